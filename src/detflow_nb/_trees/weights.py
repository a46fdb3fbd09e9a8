"""Multiplicative weights (Lemma 5.5): each next tree favours the edges that the earlier ones stretched. O(m) a tree."""

import numpy as np

from detflow_nb._model.arrays import Floats


def reweigh(weight: Floats, stretch: Floats) -> Floats:
    """v ← v (1 + stretch / ρ), scaled to a largest weight of 1.

    The paper takes exp(stretch / ρ) with ρ above the worst stretch, which barely moves the weights in the few rounds
    that we run. Here ρ is the mean stretch.
    """
    if not len(weight):
        return weight
    weight = weight * (1.0 + stretch / stretch.mean())
    return np.maximum(weight / weight.max(), 2.0**-40)
