"""A spanning forest that cancels fundamental cycles, in O(log n) amortised each: a link-cut tree pared down to that.

Vertex v is splay node v + 1, each edge is a splay node between its ends, and node 0 is null. An edge has room *ahead*,
which is left to right in its splay tree, and *behind*. A node fills one cache line, and rooms are exact in int64.
The forest never changes its components, so an arc takes the node of the edge that it drives out.
"""

import numpy as np

from detflow_nb._graph.forest import Forest
from detflow_nb._graph.intrinsics import prefetch
from detflow_nb._jit import inlined, inner
from detflow_nb._model.arrays import INF, Array, Ids, Ints

# `state` is twice the dart that points ahead, plus 1 if the children have yet to be reversed.
# `pending` is the flow that they have yet to see.
_NODE = np.dtype(
    [(name, np.uint32) for name in ("left", "right", "parent", "state")]
    + [(name, np.int64) for name in ("ahead", "behind", "least_ahead", "least_behind", "pending")]
    + [(name, np.float32) for name in ("cost", "total_cost")],
    align=True,
)
_AHEAD = 8


def new_tree(vertex_count: int, edge_count: int) -> Array:
    size = 1 + vertex_count + edge_count
    memory = np.zeros((size + 1) * _NODE.itemsize, np.uint8)
    offset = -memory.ctypes.data % _NODE.itemsize
    return memory[offset : offset + size * _NODE.itemsize].view(_NODE)


@inner
def plant(tree: Array, forest: Forest, cost: Array, forward: Ints, backward: Ints) -> None:
    first_edge = len(forest.parent) + 1
    for node in tree[:first_edge]:
        node.ahead = node.behind = node.least_ahead = node.least_behind = INF
    edge = first_edge
    for vertex in range(len(forest.parent)):
        if forest.parent[vertex] >= 0:
            tree[vertex + 1].parent, tree[edge].parent = edge, forest.parent[vertex] + 1
            _load(tree, edge, forest.dart[vertex] ^ 1, cost, forward, backward)
            edge += 1


@inner
def cancel(
    tree: Array, stack: Ids, arcs: Ids, tail: Ids, head: Ids, cost: Array, forward: Ints, backward: Ints
) -> None:
    """Send flow around each arc's cycle, the way that costs no more, until some room is gone."""
    for place, arc in enumerate(arcs):
        for ends in (tail, head):
            _fetch_ancestors(tree, arcs[place:], ends)
        start, top = np.uint32(head[arc] + 1), np.uint32(tail[arc] + 1)
        _expose(tree, stack, start)
        _reverse(tree, start)
        _expose(tree, stack, top)
        is_ahead = cost[arc] + tree[top].total_cost < 0.0
        amount = min(forward[arc], tree[top].least_ahead) if is_ahead else -min(backward[arc], tree[top].least_behind)
        _push(tree, top, amount)
        forward[arc] -= amount
        backward[arc] += amount
        if forward[arc] > 0 and backward[arc] > 0:
            edge = _full_edge(tree, top, is_ahead)
            _splay(tree, stack, edge)
            _unload(tree, edge, forward, backward)
            # The path's far piece now comes first, then the arc, and then its near piece.
            tree[edge].left, tree[edge].right = tree[edge].right, tree[edge].left
            _load(tree, int(edge), 2 * arc, cost, forward, backward)


@inlined
def _fetch_ancestors(tree: Array, coming: Ids, ends: Ids) -> None:
    """Each of the coming arcs gets one more node above its end. The nodes below that were fetched before."""
    for distance in range(1, min(_AHEAD, len(coming))):
        node = np.uint32(ends[coming[distance]] + 1)
        for _ in range(_AHEAD - 1 - distance):
            node = tree[node].parent
        prefetch(tree, node)


@inner
def harvest(tree: Array, stack: Ids, vertex_count: int, forward: Ints, backward: Ints) -> None:
    """Write the rooms of the forest's edges, in O(n)."""
    for top in range(1, len(tree)):
        stack[0] = top
        size = 1 if _is_top(tree, np.uint32(top)) else 0
        while size > 0:
            size -= 1
            node = np.uint32(stack[size])
            _hand_down(tree, node)
            if node > vertex_count:
                _unload(tree, node, forward, backward)
            for child in (tree[node].left, tree[node].right):
                stack[size] = child
                size += child != 0


@inner
def _load(tree: Array, edge: int, dart: int, cost: Array, forward: Ints, backward: Ints) -> None:
    node, arc = tree[edge], dart >> 1
    node.state = 2 * dart
    node.ahead, node.behind = (backward[arc], forward[arc]) if dart & 1 else (forward[arc], backward[arc])
    node.cost = -cost[arc] if dart & 1 else cost[arc]
    _pull(tree, np.uint32(edge))


@inlined
def _unload(tree: Array, edge: np.uint32, forward: Ints, backward: Ints) -> None:
    node = tree[edge]
    arc = node.state >> 2
    forward[arc], backward[arc] = (node.behind, node.ahead) if node.state & 2 else (node.ahead, node.behind)


@inlined
def _full_edge(tree: Array, node: np.uint32, is_ahead: bool) -> np.uint32:
    while (tree[node].ahead if is_ahead else tree[node].behind) != 0:
        _hand_down(tree, node)
        left = tree[tree[node].left]
        node = tree[node].left if (left.least_ahead if is_ahead else left.least_behind) == 0 else tree[node].right
    return node


@inner
def _expose(tree: Array, stack: Ids, node: np.uint32) -> None:
    """Make the path from the root to the node one splay tree, with the node on top."""
    below, above = np.uint32(0), node
    while above != 0:
        _splay(tree, stack, above)
        tree[above].right = below
        below, above = above, tree[above].parent
    _splay(tree, stack, node)
    _pull(tree, node)


@inner
def _splay(tree: Array, stack: Ids, node: np.uint32) -> None:
    """Leaves the node's own totals for the caller to `_pull`."""
    depth = 0
    stack[0] = above = node
    while not _is_top(tree, above):
        above = tree[above].parent
        depth += 1
        stack[np.uint64(depth)] = above
    for level in range(depth, -1, -1):
        _hand_down(tree, np.uint32(stack[np.uint64(level)]))
    for remaining in range(depth, 0, -2):
        if remaining > 1:
            parent = tree[node].parent
            is_in_line = (tree[parent].left == node) == (tree[tree[parent].parent].left == parent)
            _rotate(tree, parent if is_in_line else node)
        _rotate(tree, node)


@inlined
def _is_top(tree: Array, node: np.uint32) -> bool:
    parent = tree[tree[node].parent]
    return (parent.left != node) & (parent.right != node)


@inlined
def _rotate(tree: Array, node: np.uint32) -> None:
    own, above = tree[node], tree[node].parent
    parent = tree[above]
    grandparent = tree[parent.parent]
    grandparent.left = node if grandparent.left == above else grandparent.left
    grandparent.right = node if grandparent.right == above else grandparent.right
    if parent.left == node:
        parent.left = moved = own.right
        own.right = above
    else:
        parent.right = moved = own.left
        own.left = above
    tree[moved].parent = above
    own.parent, parent.parent = parent.parent, node
    _pull(tree, above)


@inlined
def _pull(tree: Array, node: np.uint32) -> None:
    own, left, right = tree[node], tree[tree[node].left], tree[tree[node].right]
    own.least_ahead = min(own.ahead, left.least_ahead, right.least_ahead)
    own.least_behind = min(own.behind, left.least_behind, right.least_behind)
    own.total_cost = own.cost + left.total_cost + right.total_cost


@inlined
def _push(tree: Array, node: np.uint32, amount: int) -> None:
    own = tree[node]
    if own.least_ahead != INF:  # A subtree with no edge is one vertex.
        own_amount = amount if own.ahead != INF else 0
        own.ahead -= own_amount
        own.behind += own_amount
        own.least_ahead -= amount
        own.least_behind += amount
        own.pending += amount


@inlined
def _reverse(tree: Array, node: np.uint32) -> None:
    own = tree[node]
    own.left, own.right = own.right, own.left
    own.ahead, own.behind = own.behind, own.ahead
    own.least_ahead, own.least_behind = own.least_behind, own.least_ahead
    own.cost, own.total_cost, own.pending = -own.cost, -own.total_cost, -own.pending
    own.state ^= 3


@inlined
def _hand_down(tree: Array, node: np.uint32) -> None:
    own = tree[node]
    if own.state & 1:
        _reverse(tree, own.left)
        _reverse(tree, own.right)
        own.state ^= 1
    if own.pending != 0:
        _push(tree, own.left, own.pending)
        _push(tree, own.right, own.pending)
        own.pending = 0
