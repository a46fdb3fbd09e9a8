"""Checks of answers. Nothing here is shared with a solver."""
