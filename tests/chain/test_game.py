"""The shift-and-rebuild game against scripted adversaries (Lemma 7.3)."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import detflow_nb as df
from detflow_nb._chain.strategy import ShiftStrategy


def test_the_strategy_counts_like_an_odometer_and_then_stops():
    strategy = ShiftStrategy(depth=1, branches=2, pass_limit=2)
    assert list(iter(strategy.shift, None)) == [1, 1, 1, 1, 0] * 4 + [1, 1, 1, 1]
    strategy.rebuilt(1)
    assert list(iter(strategy.shift, None)) == [1, 1, 1, 1]


@pytest.mark.parametrize("depth", [0, 1, 2])
def test_falling_weights_and_last_branches_stay_within_the_bound(depth):
    rounds = [(2.0 ** (3.9 - step / 4), None) for step in range(31)]
    value = df.play_game(rounds, lambda level, number: 2, depth=depth, branches=3, weight_range=4)
    assert not value.spent and all(
        0 < shifts <= bound for shifts, bound in zip(value.shifts, value.bounds, strict=True)
    )
    assert value.bounds == tuple(120 ** (level + 1) for level in range(depth + 1))


@given(st.integers(0, 2), st.integers(1, 4), st.integers(1, 4), st.integers(0, 2**32))
def test_no_adversary_spends_the_passes_or_breaks_the_bound(depth, branches, weight_range, seed):
    rng = random.Random(seed)
    levels = [None] * rng.choice([1, 30]) + list(range(depth + 1))
    rounds = [(2.0 ** (weight_range * rng.uniform(-0.99, 0.99)), rng.choice(levels)) for _ in range(25)]
    value = df.play_game(
        rounds, lambda *_: rng.randrange(branches), depth=depth, branches=branches, weight_range=weight_range
    )
    assert not value.spent and all(shifts <= bound for shifts, bound in zip(value.shifts, value.bounds, strict=True))


@pytest.mark.parametrize(
    ("rounds", "branch"), [([(16.0, None)], 0), ([(1.0, None), (1.0, 2)], 0), ([(1.0, None)], 3), ([1.0], 0)]
)
def test_an_adversary_that_breaks_the_rules_is_refused(rounds, branch):
    with pytest.raises(df.InputError):
        df.play_game(rounds, lambda *_: branch, depth=1, branches=3, weight_range=4)
