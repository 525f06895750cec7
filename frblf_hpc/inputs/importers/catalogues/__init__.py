"""The public catalogues whose layouts are known."""
