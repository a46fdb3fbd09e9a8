"""The interior-point method of the paper's Section 4, "Flow Framework"."""
