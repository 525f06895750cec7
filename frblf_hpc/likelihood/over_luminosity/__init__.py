"""The likelihood as sums over apparent luminosity: the quickest way, for the paper's telescopes."""
