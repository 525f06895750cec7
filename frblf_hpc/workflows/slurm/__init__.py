"""Submitting a fit or a campaign to Slurm, as a chain of batch jobs."""
