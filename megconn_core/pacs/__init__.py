"""DICOM over the network: search an archive, fetch from it and send to it. See docs/reference/conformance.md.

Nothing here connects or listens, except during the call that was made for it.
"""
