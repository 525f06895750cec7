"""The frblf command: argument parsing and printing only."""
