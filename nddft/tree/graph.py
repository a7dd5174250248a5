"""Walks over a directed graph, without recursion, so that depth is no limit."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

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
