"""What each kind of result looks like in a terminal."""
