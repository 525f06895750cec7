"""One module a kind of file. Each gives the tables that a file holds, as text cells."""
