"""Answers about every run: exploration, audits, static bounds and flow, and comparisons of behaviour."""

DEFAULT_MAX_STATES = 500_000
