"""The job file: its settings, their checks, and the files that it names."""
