"""megconn without the window."""
