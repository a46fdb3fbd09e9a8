"""From the caller's numbers to a bounded integer network, and back without error."""
