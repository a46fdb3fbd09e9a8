"""Maximum flow by push-relabel."""
