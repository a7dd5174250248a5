"""Questions to directed graphs that are given by a function from a node to its successors. NetworkX answers them."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar, cast

import networkx as nx

Node = TypeVar("Node", bound=Hashable)


class Threshold(NamedTuple):
    """A node of static logic: true while at least `needed` of its inputs are; or if it is `inverted`, while fewer are.

    Only what never changes, such as a coin, is inverted. So a failure never turns a node from true to false.
    """

    needed: int
    inputs: tuple[str, ...]
    inverted: bool = False


def is_bottom_up(gates: Mapping[str, Threshold]) -> bool:
    """Whether each gate comes after those that it reads. Gates in postorder do, unless they form a cycle."""
    rank = {name: position for position, name in enumerate(gates)}
    return all(rank.get(name, -1) < position for position, gate in enumerate(gates.values()) for name in gate.inputs)


def reachable(starts: Iterable[Node], successors: Callable[[Node], Iterable[Node]]) -> set[Node]:
    """The starts and all that a path leads to from one of them.

    Not left to NetworkX, which needs the graph built first: scripts/graph_walks.py measures 70 times as long.

    >>> sorted(reachable([2], lambda n: [n + 1] if n < 4 else []))
    [2, 3, 4]
    """
    seen = set(starts)
    stack = list(seen)
    while stack:
        for successor in successors(stack.pop()):
            if successor not in seen:
                seen.add(successor)
                stack.append(successor)
    return seen


def digraph(root: Node, successors: Callable[[Node], Iterable[Node]]) -> "nx.DiGraph[Node]":
    """All that the root reaches. Each node's successors keep their order."""
    edges: dict[Node, Iterable[Node]] = {}
    reachable([root], lambda node: edges.setdefault(node, list(successors(node))))
    return cast("nx.DiGraph[Node]", nx.from_dict_of_lists(edges, nx.DiGraph))


def postorder(root: Node, successors: Callable[[Node], Iterable[Node]]) -> list[Node]:
    """All that the root reaches, each node after its successors as far as cycles allow."""
    return list(nx.dfs_postorder_nodes(digraph(root, successors), root))


def components(nodes: Iterable[Node], neighbours: Callable[[Node], Iterable[Node]]) -> list[set[Node]]:
    """The connected sets that these nodes fall into, in the order of their first."""
    return list(nx.connected_components(nx.from_dict_of_lists({node: neighbours(node) for node in nodes})))


def dominators(graph: "nx.DiGraph[Node]", root: Node, groups: Sequence[Iterable[Node]]) -> list[Node]:
    """For each group of nodes, the last node that lies on every path from the root to any of them."""
    extended: nx.DiGraph[Hashable] = nx.DiGraph(graph.edges)
    sinks = [object() for _ in groups]
    extended.add_edges_from((node, sink) for sink, group in zip(sinks, groups, strict=True) for node in group)
    immediate = nx.immediate_dominators(extended, root)
    return [immediate[sink] for sink in sinks]


def independent_roots(graph: "nx.DiGraph[Node]", root: Node) -> set[Node]:
    """The nodes that are the only way in to all that they reach: a fault tree's modules, after Dutuit and Rauzy.

    In a depth-first walk, all visits to the nodes below such a node fall between entering and leaving it.
    """
    steps = list(nx.dfs_labeled_edges(graph, root, depth_limit=len(graph) + 1))
    first = {node: time for time, (_, node, step) in enumerate(steps) if step == "forward"}
    last = {node: time for time, (_, node, step) in enumerate(steps) if step != "reverse"}
    earliest, latest = dict(first), dict(first)
    found = set()
    for time, (parent, node, step) in enumerate(steps):
        if step == "nontree":
            earliest[parent] = min(earliest[parent], first[node])
        elif step == "reverse":
            if earliest[node] == first[node] and latest[node] < time:
                found.add(node)
            earliest[parent] = min(earliest[parent], earliest[node])
            latest[parent] = max(latest[parent], latest[node], last[node])
    return found
