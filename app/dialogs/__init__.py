"""The questions that belong to no one page."""
