"""A model as a Petri net: its places and transitions, its markings, and which transitions a marking enables."""
