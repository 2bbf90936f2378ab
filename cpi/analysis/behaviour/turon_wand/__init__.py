"""Turon and Wand, "A resource analysis of the π-calculus": safety and liveness traces."""
