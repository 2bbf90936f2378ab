"""What the analyses have in common: canonical states, cycles, and when to give up."""
