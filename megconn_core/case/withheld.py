"""How a de-identified copy marks the inputs that it does not hold."""

# In place of a path. Nothing is ever there, so nothing leads back to the original.
WITHHELD = "left out of this de-identified copy"
NAME_OF_A_COPY = "De-identified copy"
