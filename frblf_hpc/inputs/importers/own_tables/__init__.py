"""Tables in no catalogue's format: users' own, and those from journals and lists of hosts."""
