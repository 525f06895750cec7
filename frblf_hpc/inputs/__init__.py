"""The job file, the burst and survey tables, and importers of public catalogues."""
