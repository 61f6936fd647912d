"""A copy of a case without names, IDs, dates, paths or face. docs/reference/exports.md says what it keeps.

No file is copied. Each is built anew from the parts that are listed here, so whatever is not listed stays behind.
"""

from .copying import copy_deidentified

__all__ = ["copy_deidentified"]
