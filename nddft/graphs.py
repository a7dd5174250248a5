"""Walks over a directed graph, without recursion, so that depth is no limit."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Generic, TypeVar

Node = TypeVar("Node", bound=Hashable)


def reachable(starts: Iterable[Node], successors: Callable[[Node], Iterable[Node]]) -> set[Node]:
    """The starts and all that a path leads to from one of them.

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


def components(nodes: Iterable[Node], neighbours: Callable[[Node], Iterable[Node]]) -> list[set[Node]]:
    """The connected sets that hold these nodes, in the order of their first. Each edge must be given both ways."""
    found: list[set[Node]] = []
    placed: set[Node] = set()
    for node in nodes:
        if node not in placed:
            found.append(reachable([node], neighbours))
            placed |= found[-1]
    return found


def depth_first(root: Node, successors: Callable[[Node], Iterable[Node]]) -> Iterator[tuple[str, Node, Node]]:
    """The steps of a depth-first walk: ("enter" | "meet" | "leave", node, the node it was reached from)."""
    seen = {root}
    stack = [(root, root, iter(successors(root)))]
    yield "enter", root, root
    while stack:
        node, parent, rest = stack[-1]
        for successor in rest:
            if successor in seen:
                yield "meet", successor, node
            else:
                seen.add(successor)
                yield "enter", successor, node
                stack.append((successor, node, iter(successors(successor))))
                break
        else:
            stack.pop()
            yield "leave", node, parent


def postorder(root: Node, successors: Callable[[Node], Iterable[Node]]) -> list[Node]:
    return [node for step, node, _ in depth_first(root, successors) if step == "leave"]


def independent_roots(root: Node, successors: Callable[[Node], Iterable[Node]]) -> set[Node]:
    """The nodes that are the only way in to all that they reach (after Dutuit and Rauzy).

    All visits to the nodes below such a node fall between entering and leaving it.
    """
    steps = list(depth_first(root, successors))
    first = {node: time for time, (step, node, _) in enumerate(steps) if step == "enter"}
    last = {node: time for time, (step, node, _) in enumerate(steps) if step != "leave"}
    earliest, latest = dict(first), dict(first)
    found = set()
    for time, (step, node, parent) in enumerate(steps):
        if step == "meet":
            earliest[parent] = min(earliest[parent], first[node])
        elif step == "leave":
            if earliest[node] == first[node] and latest[node] < time:
                found.add(node)
            earliest[parent] = min(earliest[parent], earliest[node])
            latest[parent] = max(latest[parent], latest[node], last[node])
    return found


class Dominators(Generic[Node]):
    """Which nodes lie on every path from the root to another (after Cooper, Harvey and Kennedy)."""

    def __init__(self, order: list[Node], predecessors: Callable[[Node], Iterable[Node]]) -> None:
        """`order` is a postorder of the graph from its root."""
        self._rank = {node: rank for rank, node in enumerate(order)}
        self.immediate = {order[-1]: order[-1]}
        changed = True
        while changed:
            changed = False
            for node in reversed(order[:-1]):
                nearest = self.common(p for p in predecessors(node) if p in self.immediate)
                changed |= self.immediate.get(node) != nearest
                self.immediate[node] = nearest

    def common(self, nodes: Iterable[Node]) -> Node:
        """The last node that lies on every path to each of these."""
        nearest, *others = nodes
        for other in others:
            while nearest != other:
                if self._rank[nearest] < self._rank[other]:
                    nearest = self.immediate[nearest]
                else:
                    other = self.immediate[other]
        return nearest
