"""Pictures of a case, for the window and the PDF alike, and the PDF itself."""
