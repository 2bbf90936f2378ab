"""Answers about every run: exploration, static bounds and flow, and comparisons of behaviour."""
