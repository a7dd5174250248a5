"""The rule of one spare gate: a decision tree whose leaves say in which order to try the spares."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from nddft.tree.elements import Gate, Rename

FACT_KINDS = ("failed", "free", "in_use", "uses", "disarmed", "progress")


class Fact(NamedTuple):
    """Something that is true or not at a gate's turn.

    failed:   `element` has failed; or it is a mission phase, whose start has been reported like a failure
    free:     the unit `element` works and no gate uses it
    in_use:   the unit `element` works and a gate uses it
    uses:     the spare gate `element` runs on `unit`, which works
    disarmed: the earlier failures of the priority gate `element` keep it from failing
    progress: `steps` inputs of the pand `element` had failed, in order, when this instant began
    """

    kind: str
    element: str
    unit: str = ""
    steps: int = 0

    def renamed(self, new: Rename) -> Fact:
        return Fact(self.kind, new(self.element), self.unit and new(self.unit), self.steps)


class Test(NamedTuple):
    """True if at least `at_least` of the facts are."""

    facts: frozenset[Fact]
    at_least: int = 1


# The gate claims the first of these units that is free, and gives up if none is.
Order = tuple[str, ...]

# A truth value in each of many runs, as the bits of an integer. With one run it is 0 or 1.
Lanes = int

Branches = tuple[tuple[int, int, int], ...]

_Node = TypeVar("_Node")
_Test = TypeVar("_Test")
_Unit = TypeVar("_Unit")


def flatten(
    root: _Node, expand: Callable[[_Node], tuple[_Test, _Node, _Node] | list[_Unit]]
) -> tuple[tuple[_Test, ...], tuple[tuple[_Unit, ...], ...], Branches]:
    """The tests, orders and branches of a tree whose nodes `expand` into a test with two subtrees, or into a list."""
    tests: dict[_Test, int] = {}
    orders: dict[tuple[_Unit, ...], int] = {}
    branches: list[list[int]] = []
    stack = [(root, [0], 0)]
    while stack:
        node, parent, side = stack.pop()
        content = expand(node)
        if isinstance(content, list):
            parent[side] = ~orders.setdefault(tuple(content), len(orders))
        else:
            parent[side] = len(branches)
            branches.append([tests.setdefault(content[0], len(tests)), 0, 0])
            stack += [(content[2], branches[-1], 2), (content[1], branches[-1], 1)]
    return tuple(tests), tuple(orders), tuple((test, yes, no) for test, yes, no in branches)


@dataclass(frozen=True, slots=True)
class Decision:
    """A branch is (test, next if true, next if false). `next` is a branch, or ~n for the leaf `orders[n]`.

    The form is flat and canonical, so that equal trees are equal values and depth is no limit.
    `on_return` is the gate's decision in a reassignment, if that is not to be as under fixed order.
    """

    tests: tuple[Test, ...]
    orders: tuple[Order, ...]
    branches: Branches
    on_return: Decision | None = None

    @classmethod
    def fixed_order(cls, gate: Gate, *, repair: bool = False) -> Decision:
        """Without repair, the primary has failed by the gate's first turn, unless the gate starts on a spare."""
        return cls((), (gate.inputs if repair or gate.using else gate.inputs[1:],), ())

    @property
    def root(self) -> int:
        return 0 if self.branches else ~0

    @property
    def size(self) -> int:
        """The number of leaves."""
        return len(self.branches) + 1 + (self.on_return.size if self.on_return else 0)

    @property
    def facts(self) -> list[Fact]:
        return sorted(
            {fact for test in self.tests for fact in test.facts}.union(self.on_return.facts if self.on_return else ())
        )

    @property
    def all_orders(self) -> tuple[Order, ...]:
        return self.orders + (self.on_return.orders if self.on_return else ())

    def orders_in(self, runs: Lanes, passes: Callable[[Test], Lanes]) -> dict[Order, Lanes]:
        """The orders that the runs arrive at, each with those that do."""
        found: dict[Order, Lanes] = {}
        outcomes: dict[int, Lanes] = {}
        stack = [(self.root, runs)]
        while stack:
            at, lanes = stack.pop()
            if at < 0:
                found[self.orders[~at]] = found.get(self.orders[~at], 0) | lanes
                continue
            test, yes, no = self.branches[at]
            if test not in outcomes:
                outcomes[test] = passes(self.tests[test])
            stack += [way for way in ((yes, lanes & outcomes[test]), (no, lanes & ~outcomes[test])) if way[1]]
        return found

    def leaves(self) -> Iterator[tuple[tuple[tuple[Test, bool], ...], Order]]:
        """Each leaf with the outcomes of the tests that lead to it, true before false."""
        stack: list[tuple[int, tuple[tuple[Test, bool], ...]]] = [(self.root, ())]
        while stack:
            at, path = stack.pop()
            if at < 0:
                yield path, self.orders[~at]
            else:
                test, yes, no = self.branches[at]
                stack += [(no, (*path, (self.tests[test], False))), (yes, (*path, (self.tests[test], True)))]

    def filled(self, units: Order) -> Decision:
        """With the units that an order lacks added at its end, so that the gate gives up only if none is free."""

        def expand(at: int) -> tuple[Test, int, int] | list[str]:
            if at < 0:
                return list(dict.fromkeys([*self.orders[~at], *units]))
            test, yes, no = self.branches[at]
            return self.tests[test], yes, no

        return Decision(*flatten(self.root, expand))

    def mapped(self, new_fact: Callable[[Fact], Fact], new_unit: Rename) -> Decision:
        tests = tuple(Test(frozenset(map(new_fact, test.facts)), test.at_least) for test in self.tests)
        orders = tuple(tuple(map(new_unit, order)) for order in self.orders)
        return Decision(tests, orders, self.branches, self.on_return and self.on_return.mapped(new_fact, new_unit))

    def renamed(self, new: Rename) -> Decision:
        return self.mapped(lambda fact: fact.renamed(new), new)
