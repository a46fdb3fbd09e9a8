"""Minimum-cost flow by successive shortest paths."""
