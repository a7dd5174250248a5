"""Families of minimal sets, kept as a network in which they can be counted without being listed.

The minimal sets of monotone logic come from its binary decision diagram, after Rauzy: those of a node are those of its
low branch, and, with its variable added, those of its high branch that the low branch lacks.
"""

from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any, Generic, TypeVar

from nddft.errors import LimitError
from nddft.graphs import Threshold, reachable
from nddft.limits.budget import Budget
from nddft.solvers.diagram import Diagram, listed, regions
from nddft.solvers.managers import with_manager

# The family without a set, and the one whose only set is empty.
NEVER, ALWAYS = 0, 1

_BYTES_PER_NODE = 100

Piece = TypeVar("Piece")


class Families(Generic[Piece]):
    """A family is a number. Each of its sets is a tuple of pieces that have no member in common."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self.counts: list[dict[int, int]] = [{}, {0: 1}]  # per family, and size that it has
        self._listed: dict[int, dict[int, list[tuple[Piece, ...]]]] = {NEVER: {}, ALWAYS: {0: [()]}}
        self._joined: dict[int, tuple[int, int, int]] = {}

    def listed(self, pieces: Sequence[tuple[int, Piece]]) -> int:
        """The family of these pieces, each given with its size. None may contain another."""
        if not pieces:
            return NEVER
        by_size: dict[int, list[tuple[Piece, ...]]] = {}
        for size, piece in pieces:
            by_size.setdefault(size, []).append((piece,))
        self._listed[len(self.counts)] = by_size
        self.counts.append({size: len(sets) for size, sets in by_size.items()})
        return len(self.counts) - 1

    def of_logic(self, top: str, gates: Mapping[str, Threshold], inputs: Mapping[str, int]) -> int:
        """The minimal sets that fail the top, given those of independent inputs."""
        family = dict(inputs)
        for root, inner, leaves in regions(top, gates):
            fixed = {name: Threshold(int(family[name] == NEVER), ()) for name in leaves if family[name] <= ALWAYS}
            free = [name for name in leaves if name not in fixed]
            factors = [family[name] for name in free]
            if inner == [root] and len(leaves) == len(gates[root].inputs):
                certain = sum(family[name] == ALWAYS for name in leaves)
                family[root] = self._choose(gates[root].needed - certain, factors)
            else:
                diagram = Diagram(root, [*fixed, *inner], free, ChainMap(fixed, gates), self._budget)  # type: ignore[arg-type]
                family[root] = self.of_diagram(diagram.nodes, diagram.root, [family[n] for n in diagram.leaves])
        return family[top]

    def of_diagram(self, nodes: Sequence[tuple[int, int, int]], root: int, factors: Sequence[int]) -> int:
        """The minimal sets of a monotone function, laid out as in `Diagram`, with a family for each variable."""
        from oxidd.zbdd import ZBDDManager

        budget, family = self._budget, [NEVER, ALWAYS]
        work = partial(_minimal_sets, nodes, root, len(factors), budget)
        sets, top = with_manager(
            ZBDDManager, len(factors), work, lambda n: budget.admit_bytes(n * _BYTES_PER_NODE), budget
        )
        for variable, with_it, without in sets:
            family.append(self._join(factors[variable], family[with_it], family[without]))
        return family[top]

    def _choose(self, needed: int, factors: Sequence[int]) -> int:
        """The sets made of one set each from `needed` of the factors."""
        if needed <= 0:
            return ALWAYS
        chosen = [ALWAYS] + [NEVER] * needed
        for seen, factor in enumerate(reversed(factors), 1):
            for wanted in range(min(needed, seen), max(0, needed - 1 - len(factors) + seen), -1):
                chosen[wanted] = self._join(factor, chosen[wanted - 1], chosen[wanted])
        return chosen[needed]

    def _join(self, factor: int, high: int, low: int) -> int:
        """Each set of `factor` with each of `high`, and the sets of `low`."""
        self._budget.tell("counting the minimal sets")
        counts = dict(self.counts[low])
        for size, count in self.counts[factor].items():
            for other, times in self.counts[high].items():
                counts[size + other] = counts.get(size + other, 0) + count * times
        self._joined[len(self.counts)] = factor, high, low
        self.counts.append(counts)
        return len(self.counts) - 1

    def sets(self, family: int, sizes: Sequence[int]) -> list[tuple[Piece, ...]]:
        """All its sets of these sizes."""
        known: dict[tuple[int, int], list[tuple[Piece, ...]]] = {}
        products: dict[tuple[int, int], list[tuple[tuple[int, int], tuple[int, int]]]] = {}

        def parts(wanted: tuple[int, int]) -> Iterator[tuple[int, int]]:
            products[wanted] = list(self._products(*wanted))
            return chain(*products[wanted])

        for wanted in sorted(reachable([(family, size) for size in sizes], parts)):  # a part is older than its family
            self._budget.tell("listing the minimal sets")
            if wanted[0] in self._listed:
                known[wanted] = self._listed[wanted[0]].get(wanted[1], [])
            else:
                known[wanted] = [a + b for left, right in products[wanted] for a in known[left] for b in known[right]]
        return [found for size in sizes for found in known[family, size]]

    def _products(self, family: int, size: int) -> Iterator[tuple[tuple[int, int], tuple[int, int]]]:
        """The pairs of (family, size) whose products make up the sets of one size of a joined family."""
        if family in self._listed:
            return
        while family in self._joined and size in self.counts[family]:
            factor, high, family = self._joined[family]
            for own in self.counts[factor]:
                if size - own in self.counts[high]:
                    yield (factor, own), (high, size - own)
        if size in self.counts[family]:
            yield (family, size), (ALWAYS, 0)


def listable(counts: Mapping[int, int], max_order: int | None, bytes_per_member: int, budget: Budget) -> list[int]:
    """The sizes to be listed. Raises LimitError, with what would fit, if that makes too many sets."""
    sizes = sorted(size for size in counts if max_order is None or size <= max_order)
    total = memory = 0
    for size in sizes:
        total, memory = total + counts[size], memory + counts[size] * (size + 2) * bytes_per_member
        if total > budget.max_states or memory > budget.working_memory:
            advice = f"--max-order {size - 1} lists {total - counts[size]:,} of them"
            raise LimitError(
                f"{sum(counts[s] for s in sizes):,} minimal critical sets are too many to list, and the smallest have "
                f"{sizes[0]} members; {advice}, or raise --max-states and --memory-limit"
            )
    return sizes


def _minimal_sets(
    nodes: Sequence[tuple[int, int, int]], root: int, count: int, budget: Budget, manager: Any
) -> tuple[list[tuple[int, int, int]], int]:
    """The minimal sets of a monotone function of `count` variables, as a listed zero-suppressed diagram."""
    variables = [manager.singleton(variable) for variable in range(count)]
    minimal = [manager.empty(), manager.base()]
    for variable, high, low in nodes:
        budget.tell("finding the minimal sets")
        minimal.append(variables[variable].make_node(minimal[high] - minimal[low], minimal[low]))
    return listed(minimal[root], manager.empty(), manager.base())
