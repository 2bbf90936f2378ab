"""Teller's type system (section 5), inferred: shapes, then constraints, a linear program, and an exact check."""
