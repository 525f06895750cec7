"""A systematic error budget: one job, fitted under other cuts and assumptions."""
