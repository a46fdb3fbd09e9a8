"""Maximum flow by pseudoflow."""
