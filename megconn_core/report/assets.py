"""Where the report's layout and its typeface are."""

from pathlib import Path

import megconn_resources

LAYOUT = Path(megconn_resources.__file__).parent / "report"
FONTS = LAYOUT / "fonts"
LAST_RESORT_FONTS = LAYOUT / "last-resort"
FONT_FAMILY = "Lato"
