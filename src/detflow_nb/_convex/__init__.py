"""Convex arc costs, minimised by the same interior-point driver as linear ones."""
