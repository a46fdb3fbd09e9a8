"""Seeded convex problems of the kinds that strain float64, and what an independent check needs to judge an answer."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from detflow_nb.costs import Linear, Power


class Case(NamedTuple):
    """The cost of an arc is c f + w f^p, on 0 <= f <= capacity."""

    tail: np.ndarray
    head: np.ndarray
    c: np.ndarray
    w: np.ndarray
    p: np.ndarray
    capacity: np.ndarray
    supply: np.ndarray
    optimum: float | None = None

    def arguments(self):
        return self.tail, self.head, Linear(self.c) + Power(self.w, self.p), self.capacity, self.supply


def _streets(rows, columns):
    node = np.arange(rows * columns).reshape(rows, columns)
    a, b = np.append(node[:, :-1], node[:-1]), np.append(node[:, 1:], node[1:])
    return np.append(a, b), np.append(b, a)


def road_grid(seed, side=None):
    """BPR streets of any width, some closed, with zones on free two-way connectors and traffic from one origin."""
    rng = np.random.default_rng(seed)
    rows, columns = (side, side) if side else rng.integers(2, 7, 2)
    tail, head = _streets(rows, columns)
    crossings, street_count = rows * columns, len(tail)
    zones = crossings + np.arange(rng.integers(2, 3 + crossings // 6))
    gates = rng.integers(crossings, size=2 * len(zones))
    linked = np.tile(zones, 2)[: len(zones) * rng.integers(1, 3)]
    tail, head = np.r_[tail, linked, gates[: len(linked)]], np.r_[head, gates[: len(linked)], linked]
    minutes = np.append(rng.uniform(0.1, 12, street_count), np.zeros(2 * len(linked)))
    width = np.exp(rng.uniform(np.log(10), np.log(50_000), len(tail))).round()
    p = rng.choice([2, 3, 5, 5, 5, 7.5, 11, 17], len(tail) if rng.random() < 0.5 else 1) * np.ones(len(tail))
    supply = np.zeros(zones[-1] + 1)
    supply[zones[1:]] = -(np.exp(rng.uniform(0, 9, len(zones) - 1)) * rng.choice([1, 10])).round(1)
    supply[zones[0]] = -supply.sum()
    capacity = np.full(len(tail), rng.choice([np.inf, supply[zones[0]]]))
    for street in rng.choice(street_count, min(street_count // 10 + 1, 40)):
        before, capacity[street] = capacity[street], 0
        if _strong_components(tail[capacity > 0], head[capacity > 0], len(supply)) > 1:
            capacity[street] = before
    return Case(tail, head, minutes, 0.15 * minutes / p / width ** (p - 1), p, capacity, supply)


def _strong_components(tail, head, size):
    return connected_components(coo_array((np.ones(len(tail)), (tail, head)), (size, size)), connection="strong")[0]


def wide_ranges(seed, size=None):
    """Flows and potentials that each span 12 orders of magnitude, and costs made to have them as their optimum.

    Flows are whole and potentials have few bits, so the supplies and the linear arcs' slopes are exact.
    """
    rng = np.random.default_rng(seed)
    size = size or int(rng.integers(3, 30))
    count = int(size * rng.uniform(1, 4))
    tail, head = rng.integers(size, size=(2, count))
    flow = (10 ** rng.uniform(0, 12, count)).round() * (rng.random(count) < 0.7)
    potential = (10 ** rng.uniform(0, 12, size)).round() * 2.0 ** rng.integers(-40, 1)
    rise, unit = potential[head] - potential[tail], potential.max() * 1e-12
    is_full = (flow > 0) & (rng.random(count) < 0.2)
    margin = unit * 10 ** rng.uniform(0, 12, count) * (rng.random(count) < 0.8)
    slope = rise + np.where(flow == 0, margin, np.where(is_full, -margin, 0))
    p = rng.choice([1.5, 2, 2, 3, 5], count)
    bend = np.maximum(np.abs(slope), unit) * 10 ** rng.uniform(-3, 0, count) * (rng.random(count) < 0.7)
    w = bend / p / np.where(flow > 0, flow, 10 ** rng.uniform(0, 12, count)) ** (p - 1)
    c = slope - np.where(flow > 0, bend, 0)
    spare = np.where(rng.random(count) < 0.5, np.inf, (10 ** rng.uniform(0, 12, count)).round())
    supply = np.bincount(tail, flow, size) - np.bincount(head, flow, size)
    scale = 2.0 ** rng.integers(-40, 1)
    terms = c * flow + w * flow**p
    case = Case(tail, head, c / scale, w / scale**p, p, np.where(is_full, flow, flow + spare) * scale, supply * scale)
    return case._replace(optimum=float(sum(map(Fraction, terms))))


def dual_bound(case, result):
    """The Lagrangian bound of the result's potentials, from each arc's minimiser in closed form."""
    price = [Fraction(a) + Fraction(b) for a, b in zip(result.potential, result.potential_rest, strict=True)]
    reduced = np.array([float(Fraction(c) + price[u] - price[v]) for u, v, c in zip(*case[:3], strict=True)])
    reduced[np.abs(reduced) <= 1e-14 * np.abs(case.c)] = 0
    with np.errstate(all="ignore"):
        best = np.where(reduced < 0, np.minimum((-reduced / case.w / case.p) ** (1 / (case.p - 1)), case.capacity), 0)
    flow = result.flow
    bend = np.where(case.w > 0, case.w * (flow**case.p - best**case.p), 0)
    return (case.c * flow + case.w * flow**case.p).sum() - (reduced * (flow - best) + bend).sum()


def assert_optimal(case, result):
    flow, size = result.flow, len(case.supply)
    assert (flow >= 0).all() and (flow <= case.capacity).all()
    leaving, entering = np.bincount(case.tail, flow, size), np.bincount(case.head, flow, size)
    assert (np.abs(leaving - entering - case.supply) <= 1e-12 * (leaving + entering)).all()
    rounding = 1e-13 * (np.abs(case.c * flow) + case.p * case.w * flow**case.p).sum()
    least = dual_bound(case, result) if case.optimum is None else case.optimum
    assert abs(result.objective - least) <= result.gap + rounding
    assert result.gap <= 1e-8 * abs(least) + rounding


def circles(case, flow):
    used = flow > 0
    return _strong_components(case.tail[used], case.head[used], len(case.supply)) < len(case.supply)
