"""A curve for each arc, such that parallel arcs fan out and loops nest. Points are complex numbers. O(m log m)."""

import numpy as np

from detflow_nb._model.arrays import Array, Ints

_POINTS = 17  # Odd, so that one of them is the middle.
# How far two parallel arcs, and a whole fan, spread at the middle, over their length.
_GAP, _WIDEST_FAN = 0.13, 0.7


def arc_curves(tail: Ints, head: Ints, place: Array) -> Array:
    """A row of points for each arc, from its tail to its head."""
    rank, count = _ranks(np.minimum(tail, head) * len(place) + np.maximum(tail, head))
    start, chord, along = place[tail, None], (place[head] - place[tail])[:, None], np.linspace(0, 1, _POINTS)
    bend = (rank - (count - 1) / 2) * np.minimum(_GAP, _WIDEST_FAN / count) * np.sign(head - tail)
    bows = chord * (along + 4j * bend[:, None] * along * (1 - along))
    lengths = np.abs(chord[chord != 0])
    radius = (np.median(lengths) if len(lengths) else 1.0) * 0.1 * (1 + (rank + 1) / count)
    rings = 1j * radius[:, None] * (1 - np.exp(2j * np.pi * along))
    return start + np.where(chord == 0, rings, bows)


def _ranks(key: Ints) -> tuple[Ints, Ints]:
    """Each item's place among those with its key, and how many those are."""
    _, group, size = np.unique(key, return_inverse=True, return_counts=True)
    place = np.argsort(np.argsort(group, kind="stable"))
    return place - (np.cumsum(size) - size)[group], size[group]
