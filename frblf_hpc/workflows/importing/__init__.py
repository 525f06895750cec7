"""`frblf import`, from the source files to a folder with a job and its tables."""
