"""The trial behind docs/validation.md. `validate.py` runs it."""
