"""How exact the figures are. One that a solver cannot vouch for is NaN."""

TOLERANCE = 1e-7
"""The relative error that is allowed, which leaves six significant digits."""
TINY = 1e-290
"""Below this, floating-point numbers are about to lose digits."""
SMALLEST = 1e-250
"""A smaller figure is given as 0, and one above its reciprocal is not given. So what is lost at `TINY` never shows."""
