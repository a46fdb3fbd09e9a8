"""Adapters for NetworkX graphs, SciPy matrices and executors."""
