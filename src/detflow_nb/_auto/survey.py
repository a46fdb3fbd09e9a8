"""What one pass over a network tells of the methods that suit it. O(n + m)."""

from typing import NamedTuple

from detflow_nb._graph.network import Network
from detflow_nb._jit import inner
from detflow_nb._model.arrays import INF, Ints

# Paths are few and searches small with at most so many arcs a node, in two cases. Terminals are very few (times √n),
# and as few typical arcs could carry their flow. Or they have few units each, where the unit is the least supply or
# demand if every arc can carry that.
_SPARSE = 12
_FEW_UNITS = 1.5
_FEW_TERMINALS = 0.3
_SAMPLE = 31


class Survey(NamedTuple):
    capacity_bits: int
    least_capacity: int  # Above 0.
    negative_arcs: int  # Those of negative cost.
    widest_negative: int  # Their largest capacity.


def survey(network: Network) -> Survey:
    capacities, *rest = _read_arcs(network.cost, network.capacity)
    return Survey(capacities.bit_length(), *rest)


def has_few_paths(network: Network, found: Survey) -> bool:
    """An arc of negative cost starts full, and so counts as a terminal."""
    _, _, _, capacity, supply = network
    if len(capacity) > _SPARSE * len(supply) or found.negative_arcs > len(supply):
        return False
    terminals, total, unit = _read_nodes(supply)
    if found.negative_arcs:
        terminals += found.negative_arcs
        total += found.negative_arcs * found.widest_negative
        unit = 1
    if total <= _FEW_UNITS * unit * terminals and unit <= found.least_capacity:
        return True
    few = _FEW_TERMINALS * len(supply) ** 0.5
    if terminals > few:
        return False
    sample = sorted(capacity[:: 1 + len(capacity) // _SAMPLE].tolist())
    return bool(total <= 2 * few * sample[len(sample) // 2])


@inner
def _read_arcs(cost: Ints, capacity: Ints) -> tuple[int, int, int, int]:
    """A survey, with the union of the capacities' bits in place of their bit length."""
    capacities = negative_arcs = widest_negative = 0
    least_capacity = INF
    for arc in range(len(cost)):
        capacities |= capacity[arc]
        least_capacity = min(least_capacity, capacity[arc] if capacity[arc] else INF)
        negative_arcs += cost[arc] < 0
        widest_negative = max(widest_negative, capacity[arc] & (cost[arc] >> 63))
    return capacities, least_capacity, negative_arcs, widest_negative


@inner
def _read_nodes(supply: Ints) -> tuple[int, int, int]:
    """The nodes with a supply or a demand, the total of those, and the least."""
    terminals, total, least = 0, 0, INF
    for node in range(len(supply)):
        amount = abs(supply[node])
        terminals += amount != 0
        total += amount
        least = min(least, amount if amount else INF)
    return terminals, total, least
