"""Binary decision diagrams, built with OxiDD, for the pieces of static logic whose gates share inputs."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import takewhile
from typing import Any

import networkx as nx
import numpy as np

from nddft.errors import LimitError
from nddft.graphs import Threshold, digraph, independent_roots, is_bottom_up, postorder
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.solvers.managers import clear, with_manager
from nddft.solvers.orders import by_neighbours, by_weight

_BYTES_PER_NODE = 300
_CHAIN = 32  # up to this height, gates keep the order of the file

Rule = Callable[[Mapping[str, Threshold], Sequence[str], Budget], list[str]]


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
    """The diagram of one region. `nodes` are (leaf, high, low), bottom up, and numbered from 2; 0 is false, 1 true.

    `leaves` are in the order of the diagram. The depth-first order is kept if the diagram stays small. Otherwise the
    rules of orders.py are tried in the same room, and then in more room, starting with the one that got furthest.
    """

    def __init__(
        self, root: str, inner: list[str], leaves: list[str], gates: Mapping[str, Threshold], budget: Budget
    ) -> None:
        from oxidd.bdd import BDDManager

        self._root, self._gates, self._budget = root, {name: gates[name] for name in inner}, budget
        self._inputs = sum(len(gate.inputs) for gate in self._gates.values())
        self._depth_first, self._capacity = leaves, thresholds.DIAGRAM_NODES
        self._orders: dict[Rule, list[str]] = {_depth_first: leaves}
        self._progress: dict[Rule, int] = dict.fromkeys((by_weight, by_neighbours, _depth_first), 0)
        if len(leaves) * self._inputs > thresholds.WEIGHING_WORK:
            del self._progress[by_weight]
        self.leaves, self.nodes, self.root = with_manager(BDDManager, len(leaves), self._work, self._admit, budget)

    def _admit(self, capacity: int) -> None:
        what = f'the decision diagram of "{"".join(takewhile(str.isprintable, self._root))}" is too large'
        if capacity > 8 * self._budget.max_states:
            raise LimitError(f"{what}; raise --max-states")
        if capacity * _BYTES_PER_NODE > 8 * self._budget.working_memory:
            raise LimitError(f"{what}; raise --memory-limit")
        self._capacity = capacity

    def _work(self, manager: Any) -> tuple[list[str], list[tuple[int, int, int]], int]:
        from oxidd.util import DDMemoryError

        tries = [(rule, math.inf) for rule in sorted(self._progress, key=lambda rule: -self._progress[rule])]
        if (small := thresholds.SMALL_DIAGRAM_NODES + thresholds.NODES_PER_INPUT * self._inputs) > self._capacity:
            tries = [(_depth_first, math.inf)]  # it is the logic that is large, so no order is to blame yet
        elif not any(self._progress.values()):
            tries.insert(0, (_depth_first, manager.approx_num_inner_nodes() + small))
        for rule, most in tries:
            if rule not in self._orders:
                self._orders[rule] = rule(self._gates, self._depth_first, self._budget)
            with suppress(DDMemoryError):
                return self._orders[rule], *listed(self._built(manager, rule, most), manager.false(), manager.true())
            clear(manager)
        raise DDMemoryError

    def _built(self, manager: Any, rule: Rule, most: float) -> Any:
        """Gates on a cycle of dependencies start as working and are built again until none changes."""
        from oxidd.util import DDMemoryError

        gates, true, false = self._gates, manager.true(), manager.false()
        value = {name: manager.var(variable) for variable, name in enumerate(self._orders[rule])}
        value |= dict.fromkeys(gates, false)
        cyclic = not is_bottom_up(gates)
        last_reader = {} if cyclic else {i: name for name, gate in gates.items() for i in gate.inputs}
        changed, self._progress[rule] = True, 0
        while changed:
            changed = False
            for name, (count, inputs, inverted) in gates.items():
                self._budget.tell("building a decision diagram")
                functions = sorted((value[i] for i in inputs), key=lambda f: -(f.node_level() or 0))
                at_least = [true] + [false] * count
                for seen, function in enumerate(functions, 1):
                    for wanted in range(min(count, seen), max(0, count - 1 - (len(inputs) - seen)), -1):
                        at_least[wanted] = (function & at_least[wanted - 1]) | at_least[wanted]
                    self._progress[rule] += 1
                    if most < math.inf and manager.approx_num_inner_nodes() > most:
                        raise DDMemoryError
                result = ~at_least[count] if inverted else at_least[count]
                changed |= cyclic and result != value[name]
                value[name] = result
                value |= {i: false for i in inputs if last_reader.get(i) == name}  # which frees their nodes
        return value[self._root]


def _depth_first(gates: Mapping[str, Threshold], leaves: Sequence[str], budget: Budget) -> list[str]:
    return list(leaves)


def listed(function: Any, false: Any, true: Any) -> tuple[list[tuple[int, int, int]], int]:
    """The nodes of any diagram of OxiDD, bottom up, as (variable, high, low) and numbered from 2; and its root."""
    found = {false: 0, true: 1}
    if function in found:
        return [], found[function]
    found[function], nodes, branches = 2, [function], []
    for node in nodes:
        for branch in node.cofactors():
            branches.append(number := found.setdefault(branch, new := len(found)))
            if number == new:
                nodes.append(branch)
    order = np.argsort([-node.node_level() for node in nodes], kind="stable")
    renumbered = np.concatenate([[0, 1], 2 + np.argsort(order)])
    variables = np.array([node.node_var() for node in nodes])[order]
    highs, lows = renumbered[branches].reshape(-1, 2)[order].T
    return list(zip(variables.tolist(), highs.tolist(), lows.tolist(), strict=True)), len(nodes) + 1
