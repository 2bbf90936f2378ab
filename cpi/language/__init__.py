"""Text to terms: the grammar, the terms, their checks and the printer."""
