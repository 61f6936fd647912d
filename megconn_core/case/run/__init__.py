"""Analyzing a case, by a command or by the window's worker, and writing what comes of it."""
