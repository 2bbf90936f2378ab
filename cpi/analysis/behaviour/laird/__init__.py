"""Laird, "A game semantics of the asynchronous π-calculus": plays and may-testing."""
