"""The abstract shift-and-rebuild game (Definition 7.2), refereed, with the chain's own strategy as the player."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from detflow_nb._chain.strategy import ShiftStrategy
from detflow_nb._model.errors import InputError
from detflow_nb._model.validation import integer, real


class GameValue(NamedTuple):
    """Counts for each level. The start counts as a rebuild of level 0."""

    shifts: tuple[int, ...]
    rebuilds: tuple[int, ...]
    bounds: tuple[int, ...]  # Lemma 7.3: the sum over j <= i of r_j (10 Ψ k)^(i + 1 - j).
    spent: bool  # Whether the player ran out of passes, which ended the game.


def play_game(
    rounds: Iterable[tuple[float, int | None]],
    good_branch: Callable[[int, int], int],
    *,
    depth: int,
    branches: int,
    weight_range: int,
) -> GameValue:
    """Play against an adversary that continues every round for as long as the rules allow.

    Each round is (W, the level that the adversary rebuilds or None), with |log2 W| < `weight_range`, the paper's Ψ.
    Whenever the rules let the adversary choose a level's stretches, `good_branch(level, round)` names the one branch
    whose stretch is low.

    >>> play_game([(1.0, None)], lambda level, round: 2, depth=0, branches=3, weight_range=4).shifts
    (2,)
    """
    depth, branches = integer("depth", depth, 0, 16), integer("branches", branches, 1)
    weight_range = integer("weight_range", weight_range, 1, 1000)
    if not callable(good_branch):
        raise InputError(f"good_branch must be a function of a level and a round, not {good_branch!r}")
    player, levels = ShiftStrategy(depth, branches, 2 * weight_range), range(depth + 1)
    shifts, rebuilds = [0] * (depth + 1), [0] * (depth + 1)
    # For each level: the good branch, W at the representative round, and the least W since.
    good, remembered, least = [0] * (depth + 1), [0.0] * (depth + 1), [0.0] * (depth + 1)

    def choose(level: int, number: int, weight: float) -> None:
        good[level] = integer("good_branch", good_branch(level, number), 0, branches - 1)
        remembered[level] = least[level] = weight

    spent = False
    for number, entry in enumerate(rounds):
        if not isinstance(entry, tuple | list) or len(entry) != 2:
            raise InputError(f"rounds[{number}] is {entry!r}, but it must be a weight and a level or None")
        given, rebuilt = entry
        weight = real("a round's weight", given, 2.0**-weight_range, 2.0**weight_range, strict=True)
        if weight == 2.0**weight_range:
            raise InputError(f"a round's weight is {given}, but it must be below 2^weight_range")
        least[:] = [min(weight, value) for value in least]
        if number == 0 or rebuilt is not None:
            rebuilt = 0 if number == 0 else integer("a round's level", rebuilt, 0, depth)
            rebuilds[rebuilt] += 1
            player.rebuilt(rebuilt)
            for level in levels[rebuilt:]:
                choose(level, number, weight)
        while sum(remembered) > 2 * (depth + 1) * weight or player.branch != good:
            if (shifted := player.shift()) is None:
                spent = True
                break
            shifts[shifted] += 1
            if player.branch[shifted] == 0:
                choose(shifted, number, least[shifted])
            for level in levels[shifted + 1 :]:
                choose(level, number, weight)
        if spent:
            break
    growth = 10 * weight_range * branches
    bounds = tuple(sum(rebuilds[j] * growth ** (i + 1 - j) for j in range(i + 1)) for i in levels)
    return GameValue(tuple(shifts), tuple(rebuilds), bounds, spent)
