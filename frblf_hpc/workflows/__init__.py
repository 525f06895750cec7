"""Fits, campaigns and Slurm submission, which tie the other parts together."""
