"""A case as DICOM datasets. Nothing here reads or writes a file. docs/dicom.md describes what is made."""
