"""Launchers, teams of ranks, pools, failures and signals: the only place that knows MPI."""
