"""Templates, atlases and report layouts that ship with megconn. LICENSES.md names each source."""
