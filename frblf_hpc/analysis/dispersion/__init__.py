"""What a fit says about DMs: against redshift, in each survey, and in the hosts."""
