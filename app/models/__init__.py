"""What the window shows, and all that a click can do. Nothing here uses Qt."""
