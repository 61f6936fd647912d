"""The limits of use, which the window and every report state."""

NOTICE = (
    "These maps are investigational. Low activity or connectivity does not show that tissue can be removed safely, "
    "nor does distance from a response. megconn is not a certified medical device."
)
