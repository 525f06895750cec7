"""What MPI, MultiNest and Slurm are installed, and whether they fit together."""
