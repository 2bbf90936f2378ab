"""Teller, "A π-calculus with limited resources, garbage-collection and guarantees": barbed simulation."""
