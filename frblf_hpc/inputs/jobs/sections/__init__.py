"""The tables of the job file, such as [model] and [campaign], one to a file."""
