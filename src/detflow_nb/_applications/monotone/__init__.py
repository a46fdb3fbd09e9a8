"""The solvers behind `isotonic_regression`."""
