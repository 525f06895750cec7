"""A campaign's realisations: in memory, in the parts of its work, and in its result."""
