"""MEG recordings of every system, with their side files and events."""
