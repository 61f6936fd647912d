"""The limits of use, which the window and every report state."""

NOTICE = (
    "These maps are investigational. Low activity or connectivity does not show that tissue can be removed safely. "
    "megconn is not a certified medical device."
)
