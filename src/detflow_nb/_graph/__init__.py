"""Graph building blocks as flat arrays and kernels."""
