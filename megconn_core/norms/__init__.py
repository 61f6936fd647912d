"""Norms: a reference file from a site's controls (`building`), and a patient set against it (`applying`)."""
