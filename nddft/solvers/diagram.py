"""Binary decision diagrams, built with OxiDD, for the pieces of static logic whose gates share inputs."""

from collections.abc import Iterator, Mapping
from itertools import takewhile
from typing import Any

import networkx as nx

from nddft.errors import LimitError
from nddft.graphs import Threshold, digraph, independent_roots, postorder
from nddft.limits.budget import Budget
from nddft.solvers.managers import with_manager

_BYTES_PER_NODE = 300
_CHAIN = 32  # up to this height, gates keep the order of the file


def regions(top: str, gates: Mapping[str, Threshold]) -> Iterator[tuple[str, list[str], list[str]]]:
    """Each independent gate, bottom up, with the gates of its own and the independent inputs that they read."""

    def inputs(name: str) -> tuple[str, ...]:
        return gates[name].inputs if name in gates else ()

    graph = digraph(top, inputs)
    roots, bottom_up = independent_roots(graph, top), list(nx.dfs_postorder_nodes(graph, top))
    height: dict[str, int] = {}
    for name in bottom_up:
        height[name] = 1 + max((height.get(n, 0) for n in inputs(name) if n not in roots), default=0)

    def rank(name: str) -> int:
        """What is near the root of the logic belongs near the root of the diagram: plain inputs first, chains last."""
        return 0 if name in roots else max(height[name], _CHAIN)

    for root in bottom_up:
        if root in gates and root not in inputs(root) and roots.issuperset([root, *inputs(root)]):
            yield root, [root], list(dict.fromkeys(inputs(root)))
        elif root in gates and root in roots:

            def own_inputs(name: str, root: str = root) -> list[str]:
                return sorted(inputs(name), key=rank) if name == root or name not in roots else []

            order = postorder(root, own_inputs)
            inner = [name for name in order if name == root or name not in roots]
            yield root, inner, [name for name in order if name != root and name in roots]


class Diagram:
    """The diagram of one region. `nodes` are (leaf, high, low), bottom up, and numbered from 2; 0 is false, 1 true."""

    def __init__(
        self, root: str, inner: list[str], leaves: list[str], gates: Mapping[str, Threshold], budget: Budget
    ) -> None:
        from oxidd.bdd import BDDManager

        def admit(capacity: int) -> None:
            what = f'the decision diagram of "{"".join(takewhile(str.isprintable, root))}" is too large'
            if capacity > 8 * budget.max_states:
                raise LimitError(f"{what}; raise --max-states")
            if capacity * _BYTES_PER_NODE > 8 * budget.working_memory:
                raise LimitError(f"{what}; raise --memory-limit")

        def work(manager: Any) -> tuple[list[tuple[int, int, int]], int]:
            return listed(_build(manager, root, inner, leaves, gates, budget), manager.false(), manager.true())

        self.nodes, self.root = with_manager(BDDManager, len(leaves), work, admit, budget)


def listed(function: Any, false: Any, true: Any) -> tuple[list[tuple[int, int, int]], int]:
    """The nodes of one of OxiDD's diagrams, as in `Diagram`, and the number of its root.

    Not left to NetworkX, whose walk takes 3.6 times as long on a large diagram (scripts/graph_walks.py).
    """
    number, nodes, stack = {false: 0, true: 1}, [], [function]
    while stack:
        if (node := stack.pop()) not in number:
            high, low = node.cofactors()
            if high in number and low in number:
                number[node] = len(number)
                nodes.append((node.node_var(), number[high], number[low]))
            else:
                stack += [node, low, high]
    return nodes, number[function]


def _build(
    manager: Any, root: str, inner: list[str], leaves: list[str], gates: Mapping[str, Threshold], budget: Budget
) -> Any:
    """Gates on a cycle of dependencies start as working and are built again until none changes."""
    value = {name: manager.var(variable) for variable, name in enumerate(leaves)}
    value |= dict.fromkeys(inner, manager.false())
    rank = {name: position for position, name in enumerate(inner)}
    cyclic = any(rank.get(name, -1) >= rank[gate] for gate in inner for name in gates[gate].inputs)
    changed = True
    while changed:
        changed = False
        for name in inner:
            budget.tell("building a decision diagram")
            count, inputs = gates[name]
            functions = sorted((value[i] for i in inputs), key=lambda f: -(f.node_level() or 0))
            at_least = [manager.true()] + [manager.false()] * count
            for seen, function in enumerate(functions, 1):
                for wanted in range(min(count, seen), max(0, count - 1 - (len(inputs) - seen)), -1):
                    at_least[wanted] = (function & at_least[wanted - 1]) | at_least[wanted]
            changed |= cyclic and at_least[count] != value[name]
            value[name] = at_least[count]
    return value[root]
