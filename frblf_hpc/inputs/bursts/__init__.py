"""Burst tables: their columns, the checks on their rows, and what they are warned of."""
