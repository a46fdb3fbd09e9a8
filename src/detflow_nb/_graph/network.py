"""The one problem form that every method solves."""

from typing import NamedTuple

import numpy as np

from detflow_nb._model.arrays import Array, Ids


class Network(NamedTuple):
    """Minimise cost · flow with 0 <= flow <= capacity < ∞ and outflow - inflow = supply, all in integers.

    Methods get int64 arrays. The scaling layer also takes arrays of Python integers.
    """

    tail: Ids
    head: Ids
    cost: Array
    capacity: Array
    supply: Array


class Solution(NamedTuple):
    """A flow that misses the supplies by the least total, and potentials that prove no cycle makes it cheaper."""

    flow: Array
    potential: Array


def outflow(tail: Array, head: Array, flow: Array, node_count: int) -> Array:
    """Outflow minus inflow at each node, in the flow's own type."""
    net = np.zeros(node_count, flow.dtype)
    np.add.at(net, tail, flow)
    np.subtract.at(net, head, flow)
    return net


def violated(reduced: Array, low: Array, high: Array) -> Array:
    """The arcs whose flow may change by `low` up to `high`, and so become cheaper at these reduced costs."""
    return ((reduced > 0) & (low < 0)) | ((reduced < 0) & (high > 0))


def open_darts(forward: Array, backward: Array) -> Array:
    """One mask over darts, from a mask for each direction."""
    is_open = np.empty(2 * len(forward), np.bool_)
    is_open[0::2], is_open[1::2] = forward, backward
    return is_open
