"""A plain search over any source of successors, and the graph in which it stores them."""
