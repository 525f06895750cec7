"""Tables in any common format, read as text cells and then as checked numbers."""
