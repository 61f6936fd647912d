"""A page for each step. Its module has `load(session)`, which runs on a thread, and `build(host, loaded)`."""
