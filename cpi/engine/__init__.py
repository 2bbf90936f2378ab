"""The fast machine on SimPy: compiled terms, policies and measurements."""
