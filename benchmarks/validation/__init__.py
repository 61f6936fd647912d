"""The trial behind docs/evidence/validation.md. `validate.py` runs it."""
