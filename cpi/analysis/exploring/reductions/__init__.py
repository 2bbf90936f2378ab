"""Ways to keep fewer states without changing an answer. `reduction.py` has their interface."""
