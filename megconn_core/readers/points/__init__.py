"""Implanted contacts and spike dipoles, from a table in any space to the T1."""
