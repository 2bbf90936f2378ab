"""The calculus, written plainly: resources, states and the reduction rules."""
