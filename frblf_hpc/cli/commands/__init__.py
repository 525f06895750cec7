"""The commands. Each imports its work inside its function, to keep `--help` quick."""
