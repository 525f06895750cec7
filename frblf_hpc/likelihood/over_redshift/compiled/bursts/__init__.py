"""Bursts' densities, in three ways from the quickest to the surest: surface, tables, direct."""
