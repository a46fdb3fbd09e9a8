"""A near-linear solver for weighted Laplacian systems, which batch steps need."""
