import array
import io
import pickle
import warnings
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import detflow_nb as df

GIVEN = {
    "tail": [0, 0, 1],
    "head": [1, 2, 2],
    "cost": [1, 5, 1],
    "capacity": [3, 9, 9],
    "supply": [4, 0, -4],
    "lower": [0, 1, 0],
}


def read_only(values):
    values = np.array(values)
    values.flags.writeable = False
    return values


FORMS = {
    "tuple": tuple,
    "array": lambda values: array.array("h", values),
    "memoryview": lambda values: memoryview(array.array("q", values)),
    "strided": lambda values: np.repeat(values, 3)[::3],
    "reversed": lambda values: np.array(values[::-1])[::-1],
    "read-only": read_only,
    "unaligned": lambda values: np.frombuffer(bytearray(b"x" + np.array(values).tobytes()), np.int64, offset=1),
    "masked": np.ma.array,
    "fractions": lambda values: [Fraction(value) for value in values],
    "decimals": lambda values: [Decimal(value) for value in values],
    "scalars": lambda values: np.array([np.int8(value) for value in values], object),
    **{
        kind: lambda values, kind=kind: np.array(values, kind)
        for kind in ("i1", ">i2", "i4", ">i8", "longlong", "f2", ">f4", ">f8", "longdouble", "O")
    },
}


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_any_array_like(form):
    given = {name: form(values) for name, values in GIVEN.items()}
    answer = df.min_cost_flow(**given)
    assert (answer.flow.tolist(), answer.cost) == ([3, 1, 3], 11)
    df.verify(df.MinCostProblem(**given), form([3, 1, 3]))
    assert df.max_flow(given["tail"], given["head"], given["capacity"], 0, 2).value == 12


@pytest.mark.parametrize("kind", ["?", "u1", ">u4", "u8"])
def test_unsigned_types(kind):
    assert df.max_flow(*np.array([[0, 0], [1, 1], [1, 1]], kind), np.uint8(0), 1.0).value == 2


@pytest.mark.parametrize("unit", [1, 0.5, np.pi])
def test_inputs_are_neither_changed_nor_shared(method, unit):
    given = {name: np.array(values) * (1 if name in ("tail", "head") else unit) for name, values in GIVEN.items()}
    before = pickle.dumps(given)
    cheapest = df.min_cost_flow(**given, method=method.name)
    greatest = df.max_flow(given["tail"], given["head"], given["capacity"], 1, 2, method=method.name)
    df.verify(df.MinCostProblem(**given), cheapest)
    assert pickle.dumps(given) == before
    for result in (cheapest.flow, cheapest.potential, greatest.flow):
        assert result.dtype == type(unit)
        assert not any(np.shares_memory(result, values) for values in given.values())
    assert type(cheapest.cost) is type(greatest.value) is type(unit)


@pytest.mark.parametrize(
    "capacity", [None, np.inf, df.INF, [np.inf], [df.INF], np.array([np.inf], "f4"), [10**30], np.array([2**64 - 1])]
)
def test_ways_to_say_no_bound_keep_integers_exact(capacity):
    amount = 2**60 + 1
    assert df.min_cost_flow([0], [1], 3, capacity, [amount, -amount]).cost == 3 * amount
    with pytest.raises(df.UnboundedError):
        df.max_flow([0], [1], capacity, 0, 1)


@pytest.mark.parametrize("form", [list, tuple, lambda values: np.array(values, object)])
def test_none_among_capacities_is_no_bound(form):
    assert df.max_flow([0, 1], [1, 2], form([None, 2**60 + 1]), 0, 2).value == 2**60 + 1
    assert df.min_cost_flow([0, 0], [1, 1], [1, 2], form([0.5, None]), [2.0, -2]).cost == 3.5
    assert df.min_cost_flow([0], [1], [3], form([None]), [2, -2]).flow.tolist() == [2]


@pytest.mark.parametrize("cost", [[np.inf, 2**53 + 1], [df.INF, 7], np.array([np.inf, 0.25])])
def test_an_infinite_cost_forbids_its_arc(cost):
    problem = df.MinCostProblem([0, 0], [1, 1], cost, [9, 3], [3, -3])
    answer = df.solve(problem)
    assert (answer.flow.tolist(), answer.cost) == ([0, 3], 3 * cost[1])
    df.verify(problem, answer)
    with pytest.raises(df.VerificationError, match="arc 0"):
        df.verify(problem, [1, 2])
    with pytest.raises(df.InfeasibleError):
        df.min_cost_flow([0, 0], [1, 1], cost, [9, 3], [4, -4])
    assert df.max_flow_min_cost([0, 0], [1, 1], cost, [9, 3], 0, 1).value == 3


def test_float16_loosens_no_proof():
    problem = df.MinCostProblem([0, 0], [1, 1], [1, 2], np.float16([500, 12]), np.float16([512, -512]))
    df.verify(problem, [500, 12])
    for flow in ([500.5, 11.5], [500, 11.5]):
        with pytest.raises(df.VerificationError):
            df.verify(problem, flow)
    with pytest.raises(df.InfeasibleError):
        df.min_cost_flow([0], [1], [1], np.float16([512]), [513, -513])


def test_labels_in_another_order_get_a_warning():
    arcs = pd.DataFrame({"tail": [0, 1], "head": [1, 0], "cost": [2, 3]}, index=[7, 5])
    costs = pd.DataFrame([[0, 1], [1, 0]], index=["x", "y"], columns=["p", "q"])
    for name, call in {
        "supply": lambda: df.min_cost_flow([0, 1], [1, 0], 1, None, pd.Series({1: -1, 0: 1})),
        "cost": lambda: df.min_cost_flow(arcs["tail"], arcs["head"], arcs["cost"].sort_index()),
        "b": lambda: df.transport([1, 2], pd.Series({"q": 1, "p": 2}), costs),
    }.items():
        with pytest.warns(UserWarning, match=f"{name} is read by position") as caught:
            call()
        assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        for labels in ([0, 1], ["b", "a"], [9, 4]):
            assert (
                df.min_cost_flow(arcs["tail"], arcs["head"], arcs["cost"], None, pd.Series([1, -1], labels)).cost == 2
            )


def test_lists_that_mix_types():
    assert df.max_flow([0, 1], [1, 2], [2**60 + 1, np.inf], 0, 2).value == 2**60 + 1
    assert df.max_flow([0, 1], [1, 2], [0.5, df.INF], 0, 2).value == 0.5
    assert df.min_cost_flow([0, 0], [1, 1], [10**30, 0.5], None, [1, -1]).cost == 0.5


@pytest.mark.parametrize("supply", [None, [], [0, 0], [0.0]])
def test_no_arcs(method, supply):
    problem = df.MinCostProblem([], [], [], [], supply)
    answer = df.solve(problem, method=method.name)
    assert (answer.cost, len(answer.flow)) == (0, 0)
    df.verify(problem, answer)
    df.verify(problem, [])


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("tail", [0, -1, 1], r"tail\[1\] is -1"),
        ("tail", [0, 0.5, 1], r"tail\[1\] is 0.5"),
        ("tail", [0, np.inf, 1], r"tail\[1\] is inf"),
        ("head", [1, 2, 3], r"head\[2\] is 3.*0 to 2"),
        ("head", [1, 2], "head has 2 entries"),
        ("cost", [1, np.nan, 1], r"cost\[1\] is nan"),
        ("cost", [1, Decimal("sNaN"), 1], r"cost\[1\] is sNaN"),
        ("cost", [1, -np.inf, 1], r"cost\[1\].*finite"),
        ("cost", [1, np.inf, 1], r"lower\[1\] is 1.*forbids"),
        ("cost", [1, -(2**63), 1], r"cost\[1\]"),
        ("cost", [1, 2**64, 1], r"cost\[1\].*int64"),
        ("cost", [0.5, 10**400, 1], r"cost\[1\].*float64"),
        ("cost", [1, None, 1], r"cost\[1\] is None"),
        ("cost", [1j, 1, 1], "cost must hold real numbers"),
        ("cost", ["1", "5", "1"], "cost must hold real numbers"),
        ("cost", [[1, 5, 1]], "cost must be one-dimensional"),
        ("cost", [1, [5], 1], "cost is not an array"),
        ("cost", np.ma.array([1, 5, 1], mask=[0, 1, 0]), "cost has masked"),
        ("capacity", [3, 0, 9], r"capacity\[1\] is 0.*lower bound"),
        ("capacity", [3, 9, -np.inf], r"capacity\[2\]"),
        ("supply", 4, "supply must be one-dimensional"),
        ("supply", {0: 4, 2: -4}, "supply is .*real number"),
        ("lower", [0, -np.inf, 0], r"lower\[1\].*finite"),
        ("method", "fastest", "method is 'fastest'"),
        ("time_limit", -1, "time_limit is -1"),
        ("time_limit", np.nan, "time_limit is nan"),
        ("progress", 3, "progress must be"),
    ],
)
def test_bad_min_cost_input_is_named(name, value, message):
    with pytest.raises(df.InputError, match=message):
        df.min_cost_flow(**{**GIVEN, name: value})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0], [1], [-1], 0, 1), r"capacity\[0\] is -1"),
        (([0], [1], [1], 1, 1), "must differ"),
        (([0], [1], [1], -1, 1), "source is -1"),
        (([0], [1], [1], 0, 0.5), "sink must be an integer"),
        (([0], [1], [1], 0, 2**40), "sink is"),
        (([0], [2**40], [1], 0, 1), r"head\[0\]"),
    ],
)
def test_bad_max_flow_input_is_named(arguments, message):
    with pytest.raises(df.InputError, match=message):
        df.max_flow(*arguments)


def test_the_advice_for_a_huge_cost_works_in_a_file():
    text = "p min 5 2\nn 1 1\nn 2 -1\na 1 2 0 1 {}\na 1 2 0 1 7\n"
    with pytest.raises(df.InputError, match="such as 1e30"):
        df.solve(df.read_dimacs(io.StringIO(text.format("1e18"))))
    assert df.solve(df.read_dimacs(io.StringIO(text.format("1e30")))).cost == 7


def test_errors_keep_their_proofs_through_pickle():
    assert pickle.loads(pickle.dumps(df.InfeasibleError("no", [1, 2]))).nodes.tolist() == [1, 2]
    assert pickle.loads(pickle.dumps(df.UnboundedError("no", [3]))).arcs.tolist() == [3]
