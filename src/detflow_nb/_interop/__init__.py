"""Ways in for NetworkX graphs, SciPy matrices, cost matrices and executors."""
