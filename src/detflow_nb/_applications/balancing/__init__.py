"""The solvers behind `entropic_transport` and `scale_matrix`, which are one problem."""
