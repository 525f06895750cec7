"""Other people's catalogues, turned into the package's own tables."""
