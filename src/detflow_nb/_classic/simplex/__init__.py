"""The network simplex."""
