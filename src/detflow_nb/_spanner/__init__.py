"""The deterministic spanner of the paper's Section 8, "Decremental Spanner and Embedding"."""
