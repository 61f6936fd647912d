"""The limits by which registration and coregistration are judged. docs/anatomy.md gives the measured margins."""

from .head import Head

# Of `Head.score`: a warning under the first, a refusal under the second.
DOUBTFUL_SCORE = 0.6
LOWEST_SCORE = 0.45

LARGEST_BRAIN_ML = 2300
SMALLEST_CAVITY_ML = 3.0

# Of the head shape's median distance from the skin: a warning over the first, a refusal over the second.
HEAD_SHAPE_MM = 3.0, 6.0
TEMPLATE_SCALP_MM = 3.0, 9.0  # the T1 shows no skin, so the template's stands in
TEMPLATE_HEAD_MM = 4.0, 7.0  # there is no T1


def head_shape_limits_mm(head: Head) -> tuple[float, float]:
    """The head shape's median distances from this scalp above which it is warned of, and refused."""
    if head.is_template:
        return TEMPLATE_HEAD_MM
    return TEMPLATE_SCALP_MM if head.scalp_is_template else HEAD_SHAPE_MM
