"""The likelihood as sums over a grid of redshifts, which serves every model but `published`."""
