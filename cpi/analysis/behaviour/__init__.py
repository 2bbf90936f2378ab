"""Open processes: one labelled transition system, and the papers' ways to compare two of them."""
