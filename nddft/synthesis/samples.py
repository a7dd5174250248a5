"""The choice states of a model as examples from which to learn rules: what can be tested, and what can be done.

Gates that a symmetry maps onto each other share one set of examples, seen from the first of them. The tests
offered are those that no symmetry fixing that gate changes, so rules made of them keep the symmetry.
"""

from dataclasses import dataclass

import numpy as np

from nddft.arrays import Bools, Floats, Ints
from nddft.controller.decision import Fact, Test
from nddft.evaluation.facts import Facts
from nddft.evaluation.swaps import swaps
from nddft.graphs import components, reachable
from nddft.model.modules import MADE_UP
from nddft.statespace.explore import StateSpace
from nddft.statespace.frame import REASSIGNING, count
from nddft.statespace.mechanisms.tally import Tally
from nddft.tree.elements import ORDER_KINDS, operands

# A test's gain is divided by its price: plain facts first, and few events to follow beyond the gate's own pool.
_PRICES = {"failed": 1.0, "free": 1.01, "in_use": 1.02, "uses": 1.03, "disarmed": 1.0, "progress": 1.1, "spent": 1.2}
_PRICE_OF_WHO_HOLDS_A_SPARE = 0.5
_PRICE_PER_EVENT = 0.02
_PRICE_OF_A_PHASE = 1.1


@dataclass(frozen=True, eq=False)
class Samples:
    """`outcomes` and `known` have a line per test, `edges` a line per option, and each a column per state.

    An option is a run of equal spares, given as positions among the gate's inputs. The last option gives up.
    """

    reassigning: bool  # whether these are the choices of reassignments, or of turns
    views: dict[str, list[Test]]  # for each gate, the tests as it names them
    options: list[list[int]]
    states: Ints
    edges: Ints  # the edge that takes the option, or -1 if none of its units is free
    outcomes: Bools
    known: Bools
    prices: Floats


def samples(space: StateSpace) -> list[Samples]:
    return _Sampler(space).run()


class _Sampler:
    def __init__(self, space: StateSpace) -> None:
        self.space, self.circuit = space, space.circuit
        self.structure = space.circuit.structure
        self.facts = self._all_facts()
        number = {fact: index for index, fact in enumerate(self.facts)}
        self.tally = np.flatnonzero([fact.kind == "spent" for fact in self.facts])
        self.swaps = [
            (swap, np.array([number[swap.fact(fact)] for fact in self.facts], np.intp))
            for symmetry in space.symmetries
            for swap in swaps(self.structure, symmetry)
        ]
        self.kin = self._orbits([moves for _, moves in self.swaps])
        model = space.model
        self.open_states = model.choice_states[model.degree[model.choice_states] > 1]
        self.gate_of = np.array([self.circuit.gates[gate].slot for gate, _ in model.actions], np.intp)

    def _all_facts(self) -> list[Fact]:
        circuit, tree = self.circuit, self.structure.tree
        spares = dict.fromkeys(unit for gate in tree.spare_gates for unit in gate.inputs[self._first_unit(gate.name) :])
        # A rule set follows no during gate. It tests the gate's input, and which phases have begun.
        phased = reachable((gate.name for gate in tree.gates if gate.during), self.structure.parents.__getitem__)
        seen = (name for name in circuit.names if MADE_UP not in name and (name != tree.top or not circuit.absorbing))
        facts = [Fact("failed", name) for name in seen if name not in phased]
        facts += [Fact("failed", phase.name) for phase in tree.phases[1:]]
        facts += [
            Fact(kind, unit) for kind in ("free", "in_use") for unit in self.structure.claimants if unit in spares
        ]
        facts += [Fact("uses", gate.name, unit) for gate in tree.spare_gates for unit in gate.inputs]
        for gate in (gate for gate in tree.gates if gate.kind in ORDER_KINDS):
            facts.append(Fact("disarmed", gate.name))
            if gate.kind == "pand":
                facts += [Fact("progress", gate.name, steps=steps) for steps in range(1, len(gate.inputs))]
        if circuit.tolerated is not None:
            facts += [Fact("spent", name, steps=circuit.tolerated) for name in circuit[Tally].spent]
        finals = (gate for gate in tree.gates if gate.name not in self.structure.restorable)
        return facts + [Fact("disarmed", gate.name) for gate in finals if gate.kind == "por" and gate.inputs[1:]]

    def _test(self, group: Ints, at_least: int) -> Test | None:
        """As a strategy file has it, which asks of a plain por's inputs, not if it is disarmed. None if it cannot."""
        facts = [self.facts[fact] for fact in group]
        tree = self.structure.tree
        if facts[0].kind == "spent":
            plain = not (tree.has_repair or any(link.kind != "rdep" for link in tree.dependencies))
            counted = frozenset(Fact("failed", fact.element) if plain else fact for fact in facts)
            return Test(counted, min(at_least, facts[0].steps + 1))
        if facts[0].kind != "disarmed" or getattr(tree[facts[0].element], "kind", "") != "por":
            return Test(frozenset(facts), at_least)
        gates = [tree[fact.element] for fact in facts]
        inputs = frozenset(Fact("failed", name) for gate in gates for name in operands(gate)[1:])
        one_each = len(inputs) == len(gates) and all(len(operands(gate)) == 2 for gate in gates)
        return Test(inputs, at_least) if at_least == 1 or one_each else None

    def _orbits(self, permutations: list[Ints]) -> Ints:
        """For each fact, the least that the permutations can turn it into."""
        least = np.arange(len(self.facts))
        while True:
            before = least
            for moves in permutations:
                least = np.minimum(least, least[moves])
                least[moves] = np.minimum(least[moves], least)
            if (least == before).all():
                return least

    def run(self) -> list[Samples]:
        names = [gate.name for gate in self.structure.tree.spare_gates]
        families = components(names, lambda gate: [swap.name(gate) for swap, _ in self.swaps])
        firsts = [min(family, key=self.structure.position.__getitem__) for family in families]
        return [self._family(first, reassigning=False) for first in firsts] + [
            self._family(first, reassigning=True) for first in firsts if first in self.structure.restorable
        ]

    def _first_unit(self, gate: str) -> int:
        """Without repair, no gate can claim its primary, unless it starts on a spare."""
        return int(gate not in self.structure.restorable and not getattr(self.structure.tree[gate], "using", 0))

    def _family(self, first: str, *, reassigning: bool) -> Samples:
        # For each gate a permutation of the facts that leads to it; each further way gives one that fixes the first.
        ways = {first: np.arange(len(self.facts))}
        fixing = {}
        queue = [first]
        for gate in queue:
            for swap, moves in self.swaps:
                image, way = swap.name(gate), moves[ways[gate]]
                if image not in ways:
                    ways[image] = way
                    queue.append(image)
                elif not np.array_equal(way, ways[image]):
                    loop = np.argsort(ways[image])[way]
                    fixing[loop.tobytes()] = loop
        groups = self._groups(first, self._orbits(list(fixing.values())))
        options = self._options(first)
        parts = (
            self._examples(gate, [way[group] for group in groups], options, reassigning) for gate, way in ways.items()
        )
        states, edges, counts, known = (np.concatenate(column, axis=-1) for column in zip(*parts, strict=True))

        tests = [
            (group, at_least)
            for group, line in enumerate(counts)
            for at_least in np.flatnonzero(np.bincount(line))[1:].tolist()
            if self._test(groups[group], at_least)
        ]
        own_events = self.structure.tree.beneath(self.structure.rivals(first))
        prices = [self._price([self.facts[fact] for fact in group], own_events) for group in groups]
        distinct: dict[bytes, tuple[int, int]] = {}
        for group, at_least in sorted(tests, key=lambda test: prices[test[0]]):
            outcome = counts[group] >= at_least
            distinct.setdefault(np.packbits([outcome ^ outcome[0], known[group]]).tobytes(), (group, at_least))
        tests = list(distinct.values())
        views = {
            gate: [test for group, n in tests if (test := self._test(way[groups[group]], n))]
            for gate, way in ways.items()
        }
        outcomes = np.empty((len(tests), len(states)), bool)
        for line, (group, at_least) in zip(outcomes, tests, strict=True):
            np.greater_equal(counts[group], at_least, out=line)
        chosen = np.array([group for group, _ in tests], np.intp)
        return Samples(reassigning, views, options, states, edges, outcomes, known[chosen], np.array(prices)[chosen])

    def _groups(self, gate: str, orbit: Ints) -> list[Ints]:
        """The sets of facts that can be counted.

        What is never true at the gate's own turn joins the count of its kin, so that slots get equal rules.
        """
        kinds = ("uses",) if gate in self.structure.restorable else ("failed", "uses")
        never = np.array([fact.element == gate and fact.kind in kinds for fact in self.facts])
        is_slot = any(group.kind == "slots" and (gate,) in group.blocks for group in self.space.symmetries)
        groups: list[Ints] = [
            np.flatnonzero((orbit == least) | (never & is_slot & (self.kin == self.kin[least])))
            for least in np.unique(orbit[~never]).tolist()
        ]
        return [*groups, self.tally] if self.tally.size else groups

    def _options(self, gate: str) -> list[list[int]]:
        runs = (symmetry for symmetry in self.space.symmetries if symmetry.kind == "spares")
        run_of = {block[0]: run.blocks[0][0] for run in runs for block in run.blocks}
        options: dict[str, list[int]] = {}
        for position, unit in list(enumerate(operands(self.structure.tree[gate])))[self._first_unit(gate) :]:
            options.setdefault(run_of.get(unit, unit), []).append(position)
        return [*options.values(), []]

    def _examples(
        self, name: str, groups: list[Ints], options: list[list[int]], reassigning: bool
    ) -> tuple[Ints, Ints, Ints, Bools]:
        model, gate = self.space.model, self.circuit.gates[name]
        states = self.open_states[self.gate_of[model.label[model.start[self.open_states]]] == gate.slot]
        if gate.restorable:
            states = states[(self.space.frame(states).stage == REASSIGNING) == reassigning]
        option_of = np.full(gate.no_unit + 1, len(options) - 1)
        for option, positions in enumerate(options):
            option_of[positions] = option
        edges = np.full((len(options), len(states)), -1, np.int32)
        taken = model.edges_of(states)
        position = model.label[taken] - np.searchsorted(self.gate_of, gate.slot)
        edges[option_of[position], np.repeat(np.arange(len(states)), model.degree[states])] = taken
        facts = Facts(self.circuit, self.space.frame(states))
        holding, known = facts.holding(self.facts), facts.known(self.facts)
        shape = (len(groups), len(states))
        counts = np.array([count(holding[group]) for group in groups]).reshape(shape)
        certain = np.array([known[group].all(axis=0) for group in groups], bool).reshape(shape)
        if self.tally.size:  # which events are spent may be forgotten, but not whether they are too many
            certain[-1] = True
        return states, edges, counts, certain

    def _price(self, facts: list[Fact], own: set[str]) -> float:
        tree, fact = self.structure.tree, facts[0]
        if fact.element not in tree.by_name:
            return _PRICE_OF_A_PHASE
        price = _PRICES[fact.kind]
        if fact.kind == "uses" and fact.unit != operands(tree[fact.element])[0]:
            price += _PRICE_OF_WHO_HOLDS_A_SPARE
        followed = tree.beneath(fact.element for fact in facts) - own
        return price + _PRICE_PER_EVENT * sum(map(self.circuit.is_event, followed))
