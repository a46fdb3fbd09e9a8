"""Seeded problems on each of which some method is very slow. Nodes and arcs come in a random order.

Each `shape(arc_count, seed=0)` has integer data, an optimum, and roughly `arc_count` arcs.
"""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

import detflow_nb as df

from .generators import both_ways, columns, neighbours, square

Problem = df.MinCostProblem | df.MaxFlowProblem
HARD_SHAPES: dict[str, Callable[..., Problem]] = {}


def _shuffled(build: Callable[[int, np.random.Generator], Problem]) -> Callable[..., Problem]:
    def shape(arc_count: int, seed: int = 0) -> Problem:
        rng = np.random.default_rng(seed)
        problem = build(arc_count, rng)
        arcs = rng.permutation(len(problem.tail))
        number = rng.permutation(max(problem.tail.max(), problem.head.max()) + 1)
        changes = {"tail": number[problem.tail[arcs]], "head": number[problem.head[arcs]]}
        if isinstance(problem, df.MaxFlowProblem):
            changes |= {"source": int(number[problem.source]), "sink": int(number[problem.sink])}
        else:
            changes |= {"cost": problem.cost[arcs], "supply": problem.supply[np.argsort(number)]}
        return dataclasses.replace(problem, capacity=problem.capacity[arcs], **changes)

    HARD_SHAPES[build.__name__] = shape
    return shape


def _balanced(rng: np.random.Generator, nodes: int, most: int) -> np.ndarray:
    amount = rng.integers(0, most + 1, nodes)
    return amount - rng.permutation(amount)


@_shuffled
def residues(arc_count: int, rng: np.random.Generator) -> Problem:
    """Phase unwrapping: pairs of opposite unit charges on a grid, most of them close together and a few far apart."""
    node = square(arc_count // 4)
    place = rng.integers(0, len(node), (2, node.size // 25 + 1))
    partner = np.clip(place + rng.standard_cauchy(place.shape).astype(int), 0, len(node) - 1)
    charge = np.bincount(node[*place], minlength=node.size) - np.bincount(node[*partner], minlength=node.size)
    start, end = neighbours(node)
    cost = np.tile(rng.integers(1, 60, len(start)), 2)
    return df.MinCostProblem(*both_ways(start, end), cost, np.full(len(cost), df.INF), charge)


@_shuffled
def ring_road(arc_count: int, rng: np.random.Generator) -> Problem:
    """One two-way cycle with supply or demand at every node."""
    node = np.arange(arc_count // 2)
    tail, head = both_ways(node, np.roll(node, 1))
    cost, capacity = rng.integers(1, 100, len(tail)), np.full(len(tail), df.INF)
    return df.MinCostProblem(tail, head, cost, capacity, _balanced(rng, len(node), 30))


@_shuffled
def lot_sizing(arc_count: int, rng: np.random.Generator) -> Problem:
    """A plant joined to every period of a long path, along which stock is cheap to hold."""
    period = np.arange(arc_count // 2)
    demand = rng.integers(0, 40, len(period))
    making = (len(period), period, rng.integers(1000, 9000, len(period)), rng.integers(40, 400, len(period)))
    arcs = columns(making, (period[:-1], period[1:], 1, df.INF))
    return df.MinCostProblem(*arcs, np.append(-demand, demand.sum()))


@_shuffled
def hubs(arc_count: int, rng: np.random.Generator) -> Problem:
    """Three hubs joined to every node both ways, all at the same cost."""
    count = arc_count // 6
    tail, head = both_ways(np.repeat(np.arange(count), 3), count + np.tile(np.arange(3), count))
    supply = np.append(_balanced(rng, count, 9), [0, 0, 0])
    return df.MinCostProblem(tail, head, np.ones_like(tail), rng.integers(3, 9, len(tail)), supply)


@_shuffled
def pipeline(arc_count: int, rng: np.random.Generator) -> Problem:
    """A strip eight nodes wide, crowded from one end to the other."""
    node = np.arange(arc_count // 32 * 8).reshape(-1, 8)
    tail, head = both_ways(*neighbours(node))
    supply = np.zeros(node.size, np.int64)
    supply[node[0]], supply[node[-1]] = 300, -300
    return df.MinCostProblem(tail, head, rng.integers(1, 1000, len(tail)), rng.integers(300, 700, len(tail)), supply)


@_shuffled
def bookings(arc_count: int, rng: np.random.Generator) -> Problem:
    """Choose the most valuable stays that fit in 50 rooms: a time line, and an arc of negative cost for each stay."""
    day = np.arange(arc_count // 5)
    start = rng.integers(0, len(day) - 1, 4 * len(day))
    end = np.minimum(start + rng.geometric(0.03, len(start)), len(day) - 1)
    arcs = columns((day[:-1], day[1:], 0, 50), (start, end, (start - end) * rng.integers(50, 150, len(start)), 1))
    supply = np.zeros(len(day), np.int64)
    supply[[0, -1]] = 50, -50
    return df.MinCostProblem(*arcs, supply)


@_shuffled
def quotas(arc_count: int, rng: np.random.Generator) -> Problem:
    """Points in the plane go to eight centres, each of which must take an equal share."""
    count = arc_count // 64 * 8
    point, centre = rng.normal(size=(count, 2)) @ [1, 1j], rng.normal(size=(8, 2)) @ [1, 1j]
    cost = (2000 * np.abs(point[:, None] - centre) ** 2).astype(np.int64)
    arcs = columns((np.arange(count)[:, None], count + np.arange(8), cost, 1))
    return df.MinCostProblem(*arcs, np.repeat([1, -count // 8], [count, 8]))


@_shuffled
def drift(arc_count: int, rng: np.random.Generator) -> Problem:
    """Mass moves from one corner of a cube of cells towards the other, at one unit a step."""
    side = max(2, round((arc_count / 6) ** (1 / 3)))
    node = np.arange(side**3).reshape(side, side, side)
    tail, head = both_ways(*columns(neighbours(node), (node[:-1], node[1:])))
    mass = rng.poisson(1 + 40 * np.indices(node.shape).sum(axis=0).ravel() / side)
    return df.MinCostProblem(tail, head, np.ones_like(tail), np.full(len(tail), df.INF), mass - mass[::-1])


@_shuffled
def debts(arc_count: int, rng: np.random.Generator) -> Problem:
    """Cancel as much debt as can be round cycles, among firms of very unequal size."""
    firms = arc_count // 6
    tail, head = (firms * rng.random((2, arc_count)) ** 3).astype(np.int64)
    owed = rng.lognormal(6, 2, arc_count).astype(np.int64) + 1
    return df.MinCostProblem(tail, head, np.full(arc_count, -1), owed, np.zeros(max(tail.max(), head.max()) + 1, int))


@_shuffled
def products(arc_count: int, rng: np.random.Generator) -> Problem:
    """An assignment whose costs are a row's weight times a column's, so that all rows want the same columns."""
    side = math.isqrt(arc_count)
    cost = np.outer(*rng.integers(1, 3000, (2, side)))
    arcs = columns((np.arange(side)[:, None], side + np.arange(side), cost, 1))
    return df.MinCostProblem(*arcs, np.repeat([1, -1], side))


@_shuffled
def tariffs(arc_count: int, rng: np.random.Generator) -> Problem:
    """A small world whose costs span nine orders of magnitude."""
    node = np.arange(arc_count // 6)
    near = [(node, np.roll(node, step)) for step in (1, 2)]
    tail, head = both_ways(*columns(*near, (node, rng.permutation(node))))
    cost = (10 ** rng.uniform(0, 9, len(tail))).astype(np.int64)
    return df.MinCostProblem(tail, head, cost, rng.integers(20, 200, len(tail)), _balanced(rng, len(node), 30))


@_shuffled
def river(arc_count: int, rng: np.random.Generator) -> Problem:
    """A wide path that gathers water all along its upper half, and gives it away all along its lower half."""
    node = np.arange(arc_count // 4 * 2)
    upper, lower = np.split(node, 2)
    source, sink = len(node), len(node) + 1
    springs, wells = rng.integers(1, 20, (2, len(upper)))
    arcs = columns((node[:-1], node[1:], 10 * len(node)), (source, upper, springs), (lower, sink, wells))
    return df.MaxFlowProblem(*arcs, source, sink)


@_shuffled
def projects(arc_count: int, rng: np.random.Generator) -> Problem:
    """A maximum closure: each project needs three of the hundred before it, and most cost more than they earn."""
    node = np.arange(arc_count // 4)
    needs = np.maximum(node[:, None] - rng.integers(1, 100, (len(node), 3)), 0)
    value, source, sink = rng.integers(-1000, 1000, len(node)), len(node), len(node) + 1
    terminal = np.where(value > 0, source, node), np.where(value > 0, node, sink), np.abs(value)
    return df.MaxFlowProblem(*columns((node[:, None], needs, 10**6), terminal), source, sink)


@_shuffled
def crossing(arc_count: int, rng: np.random.Generator) -> Problem:
    """The most that a grid of uneven streets can carry from its left edge to its right."""
    node = square(arc_count // 4)
    start, end = both_ways(*neighbours(node))
    source, sink = node.size, node.size + 1
    streets = start, end, rng.integers(1, 1000, len(start))
    return df.MaxFlowProblem(*columns(streets, (source, node[:, 0], 10**4), (node[:, -1], sink, 10**4)), source, sink)


@_shuffled
def courses(arc_count: int, rng: np.random.Generator) -> Problem:
    """Each student takes three of eight ranked courses, a few of which nearly all want, or pays for going without."""
    student, count = np.arange(arc_count // 9), arc_count // 225 + 1
    fame = rng.pareto(1.2, count) + 1
    course, end = len(student) + np.arange(count), len(student) + count
    wishes = student[:, None], rng.choice(course, (len(student), 8), p=fame / fame.sum()), np.arange(8) ** 2, 1
    arcs = columns(wishes, (course, end, 0, rng.integers(40, 130, count)), (student, end, 500, 3))
    return df.MinCostProblem(*arcs, np.repeat([3, 0, -3 * len(student)], [len(student), count, 1]))


@_shuffled
def evacuation(arc_count: int, rng: np.random.Generator) -> Problem:
    """A floor plan with four exits, copied for each moment. People move or wait, and the last ones cost most."""
    plan = square(int((arc_count / 15) ** (2 / 3)) + 4)
    room = np.arange(3 * len(plan) * plan.size).reshape(-1, plan.size)
    start, end = both_ways(*neighbours(plan))
    moves = room[:-1, start], room[1:, end], 1, rng.integers(2, 20, len(start))
    exits = room[:, rng.choice(plan.size, 4, replace=False)], room.size, 0, 40
    arcs = columns(moves, (room[:-1], room[1:], 1, df.INF), exits, (room[-1], room.size, 1000, df.INF))
    supply = np.zeros(room.size + 1, np.int64)
    supply[room[0]] = rng.integers(0, 9, plan.size)
    supply[-1] = -supply.sum()
    return df.MinCostProblem(*arcs, supply)


@_shuffled
def comb(arc_count: int, rng: np.random.Generator) -> Problem:
    """Each node of one long path leaks a unit to the start of another, so that every way has a length of its own."""
    node = np.arange(arc_count // 3)
    count = len(node)
    arcs = columns((node[:-1], node[1:], count - node[:-1]), (node, count, 1), (count + node, count + node + 1, count))
    return df.MaxFlowProblem(*arcs, 0, 2 * count)
