"""Problems, results, errors and proofs: plain data that every other part shares."""
