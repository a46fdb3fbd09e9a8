"""Seeded problems in the shapes that users solve, in time about linear in their size.

Each `shape(arc_count, seed=0)` has integer data, an optimum, and roughly `arc_count` arcs.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

import detflow_nb as df

Ints = NDArray[np.int64]


def random_sparse(arc_count: int, seed: int = 0) -> df.MinCostProblem:
    """An expander with six arcs a node. A dear ring through all nodes keeps it feasible."""
    rng = np.random.default_rng(seed)
    nodes = max(4, arc_count // 6)
    ring, count = rng.permutation(nodes), 5 * nodes
    supply = _scattered_supply(rng, nodes, math.isqrt(nodes), 400)
    tail, head, cost, capacity = columns(
        (*rng.integers(0, nodes, (2, count)), rng.integers(1, 5000, count), rng.integers(1, 600, count)),
        (ring, np.roll(ring, 1), 5000, np.abs(supply).sum()),
    )
    return df.MinCostProblem(tail, head, cost, capacity, supply)


def grid(arc_count: int, seed: int = 0) -> df.MinCostProblem:
    """A square grid with arcs both ways, whose left edge supplies its right edge."""
    rng = np.random.default_rng(seed)
    node = square(arc_count // 4)
    tail, head = both_ways(*neighbours(node))
    supply = np.zeros(node.size, np.int64)
    supply[node[:, 0]], supply[node[:, -1]] = 40, -40
    return df.MinCostProblem(tail, head, rng.integers(1, 300, len(tail)), rng.integers(40, 160, len(tail)), supply)


def roads(arc_count: int, seed: int = 0) -> df.MinCostProblem:
    """Jittered junctions, unlimited slow streets with gaps, and a fast road of limited capacity every 12 blocks."""
    rng = np.random.default_rng(seed)
    node = square(arc_count // 3)
    row, column = np.divmod(node.ravel(), len(node))
    place = row + 1j * column + rng.uniform(-0.35, 0.35, (node.size, 2)) @ [1, 1j]
    start, end = neighbours(node)
    along_row = row[start] == row[end]
    is_main = np.where(along_row, row[start], column[start]) % 12 == 0
    kept = along_row | is_main | (rng.random(len(start)) < 0.3)
    streets, mains = both_ways(start[kept], end[kept]), both_ways(start[is_main], end[is_main])
    tail, head, pace, capacity = columns((*streets, 900, df.INF), (*mains, 250, 120))
    cost = np.ceil(pace * np.abs(place[tail] - place[head])).astype(np.int64)
    return df.MinCostProblem(tail, head, cost, capacity, _scattered_supply(rng, node.size, 1 + node.size // 40, 60))


def dense_transport(arc_count: int, seed: int = 0) -> df.MinCostProblem:
    """Every point of one cloud to every point of another, at the squared distance."""
    rng = np.random.default_rng(seed)
    side = max(2, math.isqrt(arc_count))
    point = rng.integers(0, 700, (2 * side, 2))
    tail, head = np.repeat(np.arange(side), side), side + np.tile(np.arange(side), side)
    mass = rng.integers(1, 250, side)
    cost = ((point[tail] - point[head]) ** 2).sum(axis=1)
    return df.MinCostProblem(tail, head, cost, np.full(len(tail), df.INF), np.append(mass, -rng.permutation(mass)))


def sparse_assignment(arc_count: int, seed: int = 0) -> df.MinCostProblem:
    """Twelve jobs a worker, one of them from a hidden perfect matching."""
    rng = np.random.default_rng(seed)
    side = max(2, arc_count // 12)
    job = np.column_stack((rng.permutation(side), rng.integers(0, side, (side, 11)))).ravel()
    worker, cost = np.repeat(np.arange(side), 12), rng.integers(0, 20_000, len(job))
    return df.MinCostProblem(worker, side + job, cost, np.ones_like(job), np.repeat([1, -1], side))


def scheduling(arc_count: int, seed: int = 0) -> df.MinCostProblem:
    """Depots copied for each period. Demand is met by stock that waits, moves, or comes from one plant."""
    rng = np.random.default_rng(seed)
    node = square(arc_count // 5)  # By period and depot.
    early, plant, depots = node[:-1].ravel(), node.size, len(node)
    start = np.repeat(early, 3)
    arrival = np.minimum(start // depots + rng.integers(1, 4, len(start)), depots - 1)
    end = node[arrival, (start + rng.integers(-4, 5, len(start))) % depots]
    is_cheap = rng.random(node.size) < 0.1
    making = np.where(is_cheap, rng.integers(20, 90, node.size), 2000), np.where(is_cheap, 150, df.INF)
    tail, head, cost, capacity = columns(
        (early, early + depots, 3, 200),
        (start, end, rng.integers(10, 70, len(start)), rng.integers(5, 50, len(start))),
        (plant, node.ravel(), *making),
    )
    demand = rng.integers(0, 25, node.size)
    return df.MinCostProblem(tail, head, cost, capacity, np.append(-demand, demand.sum()))


def tracking(arc_count: int, seed: int = 0) -> df.MinCostProblem:
    """A circulation of tracks through video frames. A likely detection is an arc of negative cost."""
    rng = np.random.default_rng(seed)
    detection = square(arc_count // 7)  # By frame and position.
    count, width = detection.size, len(detection)
    entry, hub = detection.ravel(), 2 * count
    start = np.repeat(detection[:-1].ravel(), 4)
    jump = rng.integers(-3, 4, len(start))
    end = detection[start // width + 1, (start + jump) % width]
    tail, head, cost = columns(
        (entry, count + entry, rng.integers(-700, 250, count)),
        (count + start, end, 45 * jump**2 + rng.integers(0, 120, len(start))),
        (hub, entry, 800),
        (count + entry, hub, 800),
    )
    return df.MinCostProblem(tail, head, cost, np.ones_like(tail), np.zeros(hub + 1, np.int64))


def segmentation(arc_count: int, seed: int = 0) -> df.MaxFlowProblem:
    """A noisy image of blobs. Each pixel leans to the source or the sink, and like neighbours hold together."""
    rng = np.random.default_rng(seed)
    pixel = square(arc_count // 5)
    wave = np.sin(np.linspace(0, 11, len(pixel)))
    shade = (50 * np.outer(wave, wave[::-1]) + rng.normal(0, 35, pixel.shape)).astype(np.int64).ravel()
    start, end = both_ways(*neighbours(pixel))
    source, sink = pixel.size, pixel.size + 1
    tail, head, capacity = columns(
        (start, end, 1 + 1800 // (30 + np.abs(shade[start] - shade[end]))),
        (np.where(shade > 0, source, pixel.ravel()), np.where(shade > 0, pixel.ravel(), sink), np.abs(shade)),
    )
    return df.MaxFlowProblem(tail, head, capacity, source, sink)


def stacked_frames(arc_count: int, seed: int = 0) -> df.MaxFlowProblem:
    """Square grids of wide arcs, each joined to the next by a random matching of narrow ones."""
    rng = np.random.default_rng(seed)
    side = max(2, round((arc_count / 10) ** (1 / 3)))
    node = np.arange(2 * side**3).reshape(2 * side, side, side)
    within = both_ways(*neighbours(node))
    landing = rng.permuted(node[1:].reshape(-1, side**2), axis=1).ravel()
    tail, head, capacity = columns(
        (*within, 500 * side**2), (node[:-1].ravel(), landing, rng.integers(1, 500, len(landing)))
    )
    return df.MaxFlowProblem(tail, head, capacity, 0, node.size - 1)


def layered(arc_count: int, seed: int = 0) -> df.MaxFlowProblem:
    """Layers of equal width, with four random arcs from each node to the next layer."""
    rng = np.random.default_rng(seed)
    node = square(arc_count // 4)
    start, source, sink = np.repeat(node[:-1].ravel(), 4), node.size, node.size + 1
    end = node[start // len(node) + 1, rng.integers(0, len(node), len(start))]
    tail, head, capacity = columns(
        (start, end, rng.integers(1, 3000, len(start))), (source, node[0], 12_000), (node[-1], sink, 12_000)
    )
    return df.MaxFlowProblem(tail, head, capacity, source, sink)


_MIN_COST = (random_sparse, grid, roads, dense_transport, sparse_assignment, scheduling, tracking)
_MAX_FLOW = (segmentation, stacked_frames, layered)
SHAPES: dict[str, Callable[..., df.MinCostProblem | df.MaxFlowProblem]] = {
    shape.__name__: shape for shape in (*_MIN_COST, *_MAX_FLOW)
}


def square(node_count: int) -> Ints:
    side = max(2, math.isqrt(node_count))
    return np.arange(side * side).reshape(side, side)


def neighbours(node: Ints) -> list[Ints]:
    """The pairs that are adjacent along either of the last two axes."""
    return columns((node[..., :-1], node[..., 1:]), (node[..., :-1, :], node[..., 1:, :]))


def both_ways(start: Ints, end: Ints) -> list[Ints]:
    return columns((start, end), (end, start))


def columns(*groups: tuple[ArrayLike, ...]) -> list[Ints]:
    """Groups of arcs as one table. A scalar stands for every arc of its group."""
    spread = [np.broadcast_arrays(*group) for group in groups]
    return [np.concatenate(column, axis=None) for column in zip(*spread, strict=True)]


def _scattered_supply(rng: np.random.Generator, nodes: int, pairs: int, most: int) -> Ints:
    supply, amount = np.zeros(nodes, np.int64), rng.integers(1, most, pairs)
    supply[rng.choice(nodes, 2 * pairs, replace=False)] = np.append(amount, -amount)
    return supply
