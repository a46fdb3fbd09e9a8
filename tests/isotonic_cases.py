"""Seeded isotonic problems, and their exact least-squares fits."""

from fractions import Fraction

import networkx as nx
import numpy as np


def lattice(side):
    node = np.arange(side * side).reshape(side, side)
    return np.append(node[:, :-1], node[:-1]), np.append(node[:, 1:], node[1:])


def hostile_case(seed, size=None):
    """A path, a tree, a DAG or a graph with cycles; with ties, outliers, and weights from 0 to 1e12."""
    rng = np.random.default_rng(seed)
    size = size or int(rng.integers(2, 25))
    later = np.arange(1, size)
    tail, head = [
        (later - 1, later),
        (rng.integers(later), later),
        (later, rng.integers(later)),
        np.sort(rng.integers(size, size=(2, 2 * size)), axis=0),
        rng.integers(size, size=(2, size)),
    ][seed % 5]
    name = rng.permutation(size) if rng.random() < 0.7 else np.arange(size)
    y = rng.normal(size=size) if rng.random() < 0.6 else rng.integers(-3, 4, size) / 10
    y = y + rng.choice([0, 0, 1e6]) + (rng.random(size) < 0.1) * rng.choice([0, 1e5, -1e9])
    weight = [np.ones(size), 10 ** rng.uniform(0, 12, size), rng.choice([1e-3, 1, 1e12], size)][rng.integers(3)]
    weight[1:] *= rng.random(size - 1) >= rng.choice([0, 0.3])
    return name[tail], name[head], y, weight


def exact_fit(tail, head, y, weight):
    """In rationals, by splitting at NetworkX's minimum cuts. A node without weight gets None."""
    x, groups = [None] * len(y), [set(range(len(y)))]
    while groups:
        group = groups.pop()
        mass = sum(Fraction(weight[node]) for node in group)
        if not mass:
            continue
        mean = sum(Fraction(weight[node]) * Fraction(y[node]) for node in group) / mass
        graph = nx.DiGraph((u, v) for u, v in zip(tail.tolist(), head.tolist(), strict=True) if {u, v} <= group)
        urges = {node: Fraction(weight[node]) * (Fraction(y[node]) - mean) for node in group}
        for node, urge in urges.items():
            graph.add_edge("source", node, capacity=max(urge, 0))
            graph.add_edge(node, "sink", capacity=max(-urge, 0))
        cut, (upper, _) = nx.minimum_cut(graph, "source", "sink", flow_func=nx.flow.edmonds_karp)
        if cut < sum(max(urge, 0) for urge in urges.values()):
            groups += [group & upper, group - upper]
        else:
            for node in group:
                x[node] = float(mean) if weight[node] else None
    return x
