"""The parts of a fit's report: its figures with their captions, and its tables."""
