"""Interference from the room and from implants, and what a recording knows of the head's movement."""

from .implants import Implants, spoiled_frequencies
from .inspection import Content, Inspected, Inspection, inspect_fields, no_brain
from .movement import Movement, Tracking, track_head
from .plan import Method, Plan, make_plan
from .treatment import Treated, TreatedRoom, as_recorded, own_noise, treat, treat_room, without_implants

__all__ = [
    "Content",
    "Implants",
    "Inspected",
    "Inspection",
    "Method",
    "Movement",
    "Plan",
    "Tracking",
    "Treated",
    "TreatedRoom",
    "as_recorded",
    "inspect_fields",
    "make_plan",
    "no_brain",
    "own_noise",
    "spoiled_frequencies",
    "track_head",
    "treat",
    "treat_room",
    "without_implants",
]
