"""Simulations as games, and the bisimilarities of Milner, Parrow and Walker."""
