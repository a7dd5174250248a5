"""Times the three graph routines that nddft keeps as its own against doing the same with NetworkX."""

import random
import timeit
from collections.abc import Callable
from typing import Any

import networkx as nx
import numpy as np
from oxidd.bdd import BDDManager

from nddft.graphs import reachable
from nddft.solvers.diagram import listed
from nddft.statespace.markov import layered


def compare(name: str, ours: Callable[[], object], theirs: Callable[[], object]) -> None:
    own, other = (min(timeit.repeat(job, number=1, repeat=3)) for job in (ours, theirs))
    print(f"{name}: {own:.3f} s; with NetworkX {other:.3f} s, {other / own:.1f} times as long")


def main() -> None:
    r = random.Random(0)
    tree = {n: [r.randrange(n + 1, 3 * n + 4) for _ in range(3)] for n in range(300)}

    def inputs(node: int) -> list[int]:
        return tree.get(node, [])

    # Most walks follow a relation that is made up for the one question, so that no graph is at hand.
    compare(
        "300 walks in a tree of 300 gates",
        lambda: [reachable([n], inputs) for n in tree],
        lambda: [nx.descendants(nx.from_dict_of_lists({m: inputs(m) for m in tree}, nx.DiGraph), n) for n in tree],
    )

    states = 100_000
    source = np.repeat(np.arange(1, states), 8)
    target = (np.random.default_rng(0).random(len(source)) * source * 0.9).astype(np.int64)
    compare(
        "the layers of 100,000 states",
        lambda: layered(states, source, target),
        lambda: list(nx.topological_generations(nx.DiGraph(zip(target.tolist(), source.tolist(), strict=True)))),
    )

    manager: Any = BDDManager(1 << 20, 1 << 18, 1)
    variables, function = [manager.var(n) for n in manager.add_vars(30)], manager.false()
    for left, right in zip(variables[:15], variables[15:], strict=True):
        function |= left & right

    def walk() -> list[Any]:
        edges: dict[Any, Any] = {}
        reachable([function], lambda node: edges.setdefault(node, node.cofactors() or ()))
        return list(nx.dfs_postorder_nodes(nx.from_dict_of_lists(edges, nx.DiGraph), function))

    compare("a decision diagram of 65,000 nodes", lambda: listed(function, manager.false(), manager.true()), walk)


if __name__ == "__main__":
    main()
