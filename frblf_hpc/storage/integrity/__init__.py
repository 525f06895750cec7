"""Finding damage in a stored file before its content is trusted."""
