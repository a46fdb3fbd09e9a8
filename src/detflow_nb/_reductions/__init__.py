"""Variants of the two plain problems, each reduced to a few plain solves."""
