"""Answers about every run: exploration, audits, static bounds and flow, and comparisons of behaviour."""
