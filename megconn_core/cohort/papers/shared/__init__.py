"""What the papers' analyses have in common."""
