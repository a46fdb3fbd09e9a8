"""What the maximum-flow methods share: the residual graph, distance labels, and the two passes."""
