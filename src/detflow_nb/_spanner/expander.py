"""`ConstructExpander` (Theorem 8.4): an explicit expander with prescribed degrees, in O(n + Σ w).

On the integers modulo a prime, joining x to x + 1 and to 1/x gives a known 3-regular expander. We also join x to
2x + 1, which halves its diameter. A node that asks for degree w then stands for ⌈w / 5⌉ of the integers, and
merging vertices never lowers conductance. Degrees, in which a loop counts twice, lie between w and 18 w.
"""

import numpy as np

from detflow_nb._jit import inner, kernel
from detflow_nb._model.arrays import Floats, Ids

_DEGREE = 5


@kernel
def construct_expanders(start: Ids, members: Ids, degree: Floats) -> tuple[Ids, Ids]:
    """Tails and heads of one expander on each group members[start[g]:start[g + 1]], with wanted degrees >= 1."""
    total = 0
    for node in members:
        total += int(np.ceil(degree[node] / _DEGREE))
    owner = np.empty(total, np.int32)
    inverse = np.ones(2 * total + 2, np.int64)
    tail, head = np.empty(6 * total + 6, np.int32), np.empty(6 * total + 6, np.int32)
    count = 0
    for group in range(len(start) - 1):
        size = 0
        for node in members[start[group] : start[group + 1]]:
            for _ in range(int(np.ceil(degree[node] / _DEGREE))):
                owner[size] = node
                size += 1
        prime = _prime_from(size) if size > 0 else 0
        inverse[0] = 0
        for x in range(2, prime):
            inverse[x] = (prime - prime // x) * inverse[prime % x] % prime
        for x in range(prime):
            for kind, y in enumerate(((x + 1) % prime, (2 * x + 1) % prime, inverse[x])):
                if kind < 2 or x <= y:  # Inversion pairs the integers up, so each pair is met twice.
                    tail[count], head[count] = owner[x % size], owner[y % size]
                    count += 1
    return tail[:count], head[:count]


@inner
def _prime_from(number: int) -> int:
    candidate, divisor = max(number, 2), 2
    while divisor * divisor <= candidate:
        if candidate % divisor == 0:
            candidate, divisor = candidate + 1, 2
        else:
            divisor += 1
    return candidate
