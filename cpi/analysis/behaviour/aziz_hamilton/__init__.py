"""Aziz and Hamilton's denotational semantics: a process as a tree."""
