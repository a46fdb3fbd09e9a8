"""Seeded programs for OR-Tools' classes or ours, and all that they observe which does not depend on a tie.

`python ortools_calls.py COUNT` prints what OR-Tools gives. It runs apart, because its libraries clash with CVXPY's.
"""

import json
import sys

import numpy as np


def min_cost_program(kind, seed):
    rng = np.random.default_rng(seed)
    solver = kind()
    n = int(rng.integers(2, 9))
    for _ in range(4):
        tail, head = rng.integers(0, n, (2, rng.integers(0, 3 * n)))
        capacity = rng.integers(0, rng.choice([3, 12, 2**40]), len(tail))
        cost = rng.integers(-3 * (seed % 2), 20, len(tail))
        if rng.random() < 0.5:
            yield solver.add_arcs_with_capacity_and_unit_cost(tail, head.tolist(), capacity, cost + 0.5).tolist()
        else:
            yield list(map(solver.add_arc_with_capacity_and_unit_cost, tail, head.tolist(), capacity, cost))
        supply = rng.integers(-5, 6, n)
        supply[0] -= supply.sum() * (rng.random() < 0.8)
        solver.set_nodes_supplies(np.arange(1, n), supply[1:])
        solver.set_node_supply(node=0, supply=supply[0])
        arcs = range(solver.num_arcs())
        if arcs:
            solver.set_arc_capacities(rng.choice(arcs, 3), 4)
            solver.set_arc_capacity(arc=arcs[-1], capacity=7)
        status = solver.solve() if rng.random() < 0.5 else solver.solve_max_flow_with_min_cost()
        yield str(status), int(status), solver.optimal_cost(), solver.maximum_flow()
        yield [solver.supply(node) for node in range(solver.num_nodes())]
        yield [(solver.tail(arc), solver.head(arc), solver.capacity(arc), solver.unit_cost(arc)) for arc in arcs]
        if status == solver.OPTIMAL:
            yield sum(solver.flow(arc) * solver.unit_cost(arc) for arc in arcs)
            yield solver.flows(arcs).tolist() == [solver.flow(arc) for arc in arcs]


def max_flow_program(kind, seed):
    rng = np.random.default_rng(seed)
    solver = kind()
    n = int(rng.integers(2, 9))
    for _ in range(4):
        tail, head = rng.integers(0, n, (2, rng.integers(0, 2 * n)))
        capacity = rng.choice([0, 1, 2, 7, 2**40] + [2**62 + 1, 2**63 - 1] * (seed % 3 == 0), len(tail))
        if rng.random() < 0.5:
            yield solver.add_arcs_with_capacity(tail, head, capacity).tolist()
        else:
            yield list(map(solver.add_arc_with_capacity, tail, head, capacity.tolist()))
        arcs = range(solver.num_arcs())
        if arcs:
            solver.set_arcs_capacity(rng.choice(arcs, 2), [3, 4])
            solver.set_arc_capacity(arcs[0], 5)
        source, sink = rng.integers(-1 * (rng.random() < 0.1), n + 1, 2)
        status = solver.solve(source=source, sink=sink)
        yield str(status), int(status), bool(status), solver.optimal_flow(), solver.num_nodes()
        yield [(solver.tail(arc), solver.head(arc), solver.capacity(arc)) for arc in arcs]
        if status == solver.OPTIMAL and max(source, sink) < solver.num_nodes():
            yield sorted(solver.get_source_side_min_cut()), sorted(solver.get_sink_side_min_cut())
            sent = sum(solver.flow(arc) for arc in arcs if solver.tail(arc) == source)
            yield sent - sum(solver.flow(arc) for arc in arcs if solver.head(arc) == source)
            yield solver.flows(arcs).tolist() == [solver.flow(arc) for arc in arcs]


def observed(min_cost_flow, max_flow, count):
    """As JSON."""
    programs = {min_cost_flow.SimpleMinCostFlow: min_cost_program, max_flow.SimpleMaxFlow: max_flow_program}
    seen = {f"{kind.__name__} {seed}": list(run(kind, seed)) for kind, run in programs.items() for seed in range(count)}
    for kind in programs:
        seen[f"{kind.__name__} names"] = [name for name in dir(kind) if not name.startswith("_")]
        seen[f"{kind.__name__} statuses"] = {name: int(getattr(kind, name)) for name in kind.Status.__members__}
    return json.dumps(seen)


if __name__ == "__main__":
    from ortools.graph.python import max_flow, min_cost_flow

    print(observed(min_cost_flow, max_flow, int(sys.argv[1])))
