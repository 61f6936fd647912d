"""The megconn window."""
