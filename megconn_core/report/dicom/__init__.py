"""A case as DICOM datasets. Nothing here reads or writes a file. docs/reference/dicom.md describes what is made."""
