"""The calculus, written plainly: states, the reduction rules, and what a collector is."""
