"""Link-cut trees against a forest that walks every path. All values are whole, so sums are exact."""

import itertools

import networkx as nx
import numpy as np
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from detflow_nb._graph import link_cut
from detflow_nb._graph.forest import root_forest
from detflow_nb._graph.link_cut import AHEAD, BEHIND, BUDGET, CURVATURE, DART, GRADIENT, LEAST_AHEAD, SUM_CURVATURE

SIZE = 24
VERTICES, SEEDS = st.integers(0, SIZE - 1), st.integers(0, 2**16)


def facing(values, dart):
    return values[[1, 0, 2, 3, 4, 5]] * [1, 1, 1, -1, 1, 1] if dart & 1 else values.copy()


class LinkCutMachine(RuleBasedStateMachine):
    @initialize(seed=SEEDS, planted=st.sampled_from([SIZE - 1, SIZE // 2, 0]))
    def plant(self, seed, planted):
        self.rng, self.tree, self.forest = (
            np.random.default_rng(seed),
            link_cut.new_link_cut(SIZE),
            nx.empty_graph(SIZE),
        )
        later = np.arange(1, planted + 1)
        pairs = self.rng.permuted([later, np.maximum(later - self.rng.integers(1, 4, planted), 0)], axis=0)
        tail, head = np.ascontiguousarray(pairs, np.int32)
        node_of = np.zeros(planted, np.int32)
        link_cut.plant(self.tree, root_forest(SIZE, tail, head, np.arange(planted, dtype=np.int32), 0), node_of)
        self.ends, self.node, self.values = [], {}, {}
        for u, v, node in zip(tail.tolist(), head.tolist(), node_of.tolist(), strict=True):
            self.add(u, v, node)

    def add(self, tail, head, node):
        edge = len(self.ends)
        self.ends.append((tail, head))
        self.node[edge] = node
        self.forest.add_edge(tail, head, id=edge)
        self.set_values(edge)

    def set_values(self, edge):
        self.values[edge] = self.rng.integers(-20, 60, 6).astype(float)
        link_cut.describe(self.tree, self.node[edge], tuple(self.values[edge]))

    def expose(self, u, v):
        """The path's top and darts, after a check of all that the top reports."""
        top = link_cut.path(self.tree, u, v)
        assert (top != 0) == nx.has_path(self.forest, u, v)
        steps = itertools.pairwise(nx.shortest_path(self.forest, u, v) if top else [])
        darts = [2 * (edge := self.forest[a][b]["id"]) + (self.ends[edge][0] != a) for a, b in steps]
        along = np.array([facing(self.values[dart >> 1], dart) for dart in darts]).reshape(-1, 6)
        expected = [*along[:, :GRADIENT].min(axis=0, initial=np.inf), *along[:, GRADIENT:].sum(axis=0)]
        assert not top or self.tree.values[top, LEAST_AHEAD : SUM_CURVATURE + 1].tolist() == expected
        return top, darts

    @rule(u=VERTICES, v=VERTICES, backward=st.booleans())
    def link(self, u, v, backward):
        if not self.expose(u, v)[0]:
            node = link_cut.link(self.tree, u, v, 2 * len(self.ends) + backward)
            self.add(*((v, u) if backward else (u, v)), node)

    @rule(action=st.sampled_from(["read", "describe", "cut"]))
    def touch_an_edge(self, action):
        for edge in self.rng.permutation(list(self.node))[:1].tolist():
            if action == "read":
                assert link_cut.read(self.tree, self.node[edge]) == tuple(self.values[edge])
            elif action == "describe":
                self.set_values(edge)
            else:
                link_cut.cut(self.tree, self.node.pop(edge))
                self.forest.remove_edge(*self.ends[edge])

    @rule(u=VERTICES, v=VERTICES, amount=st.integers(-5, 5), spent=st.integers(0, 5))
    def push(self, u, v, amount, spent):
        top, darts = self.expose(u, v)
        if top:
            link_cut.push(self.tree, top, float(amount), float(spent))
        for dart in darts:
            own, forward = self.values[dart >> 1], -amount if dart & 1 else amount
            own[[AHEAD, BEHIND, BUDGET, GRADIENT]] += -forward, forward, -spent, forward * own[CURVATURE]

    @rule(u=VERTICES, v=VERTICES, column=st.sampled_from([AHEAD, BEHIND, BUDGET]))
    def tightest(self, u, v, column):
        top, darts = self.expose(u, v)
        if darts:
            node = link_cut.tightest(self.tree, top, column)
            value = {dart: facing(self.values[dart >> 1], dart)[column] for dart in darts}
            dart = self.tree.links[node, DART]
            assert self.node[dart >> 1] == node and value[dart] == min(value.values())

    def teardown(self):
        for edge, node in getattr(self, "node", {}).items():
            assert link_cut.read(self.tree, node) == tuple(self.values[edge])


TestLinkCut = LinkCutMachine.TestCase
TestLinkCut.settings = settings(max_examples=30, stateful_step_count=100, derandomize=True)
