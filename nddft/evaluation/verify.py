"""Verification: a strategy is run, on its reports alone, through all that the tree allows.

It is *valid* if it takes no action that docs/semantics.md calls an error. It is *safe* if that also holds past the top
event, and if a gate that never gives up beside a free unit before the top event is still *served* after it.
"""

from collections.abc import Collection, Hashable, Iterator
from functools import partial
from typing import NamedTuple

from nddft.controller.decision import Decision
from nddft.controller.procedure import Procedure
from nddft.controller.rules import RuleSet
from nddft.errors import listed
from nddft.evaluation.inspection import proved_by_inspection
from nddft.evaluation.lockstep import Lockstep
from nddft.evaluation.plan import Plan
from nddft.evaluation.random_flights import RandomFlights
from nddft.evaluation.replay import Replay
from nddft.evaluation.soundness import is_sound
from nddft.evaluation.swaps import swaps
from nddft.evaluation.timeouts import Expiring, with_any_timing
from nddft.evaluation.witness import Witness, endless, witness
from nddft.graphs import reachable
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt
from nddft.log import stage
from nddft.model.model import Model
from nddft.model.modules import alone, closure, surroundings
from nddft.statespace.circuit import Circuit
from nddft.statespace.explore import Explorer, StateSpace
from nddft.tree.elements import Gate
from nddft.tree.structure import Structure


class _Verdict(NamedTuple):
    """`declining` are the gates that give up beside a free unit in some run, by their numbers in the part.

    Those that a reassignment leaves beside a free unit are `passed_over`.
    """

    valid: bool
    declining: frozenset[str]
    passed_over: frozenset[str]


class Verifier:
    """Checks each machine among only the elements that can influence it, and equal parts only once."""

    def __init__(self, model: Model) -> None:
        self._model, self._structure = model, model.structure.unfitted
        self._verdicts: dict[Hashable, _Verdict] = {}
        self._in_step: set[Hashable] = set()

    def check(self, plan: Plan, budget: Budget, *, absorbing: bool = False) -> None:
        """Raise StrategyError if some run makes the plan take an invalid action. An `absorbing` top event ends runs.

        It is a LimitError if the lengths of the timeouts rule out the shortest such run, as another may be left.
        """
        for rules in plan.in_step:
            self._check_in_step(plan, rules, budget)
        for part, local in self._doubts(plan, budget, absorbing=absorbing):
            if absorbing:  # its surroundings may go on where the whole mission has ended
                part = self._with_top(plan, part)
                local = _including(plan.within(part), local)
            if found := self._witness(part, local, budget):
                raise found.error

    def is_valid(self, plan: Plan, budget: Budget) -> bool:
        return not any(self._doubts(plan, budget))

    def is_safe(self, plan: Plan, budget: Budget) -> bool:
        gates = [gate for machine in plan.machines for gate in machine.commanded]
        return self.is_valid(plan, budget) and not any(self._neglected(plan, gates, budget))

    def unserved(self, plan: Plan, budget: Budget) -> Witness | None:
        """For a plan that is always valid, a run in which it stops serving a gate; of a subsystem, one of its own."""
        structure, top = self._structure, self._structure.tree.top
        wanted = closure(structure, [top], {}) if structure.parents[top] else structure.position
        for part, gates in self._neglected(plan, wanted, budget):
            return self._witness(part, plan.within(part), budget, gates)
        return None

    def giving_up(self, plan: Plan, gates: Collection[str], budget: Budget) -> list[str]:
        """Those of these gates that a valid plan ever leaves without a unit while one is free, in the whole flight."""
        structure, looks, found = self._structure, plan.looks(self._structure), set[str]()
        for pool in structure.pools:
            decisions = [(gate, plan.decisions.get(gate.name)) for gate in pool if gate.name in gates]
            returns = [(gate, own.on_return) for gate, own in decisions if own and own.on_return]
            if not all(_tries_all(own, gate, structure) for gate, own in decisions + returns):
                part = alone(structure, closure(structure, [gate.name for gate in pool], looks))
                verdict = self._verdict(part, plan.within(part), budget)
                found.update(map(part.name_of, verdict.declining | verdict.passed_over))
        return [name for name in gates if name in found]

    def _doubts(self, plan: Plan, budget: Budget, *, absorbing: bool = False) -> Iterator[tuple[Structure, Plan]]:
        """The parts in which a machine can take an invalid action, each with its plan."""
        structure, looks = self._structure, plan.looks(self._structure)
        inspected = set(map(id, proved_by_inspection(plan.machines, structure)))
        for machine in plan.machines:
            if id(machine) in inspected:
                continue
            if isinstance(machine, Procedure) and is_sound(machine, plan.machines, structure):
                continue
            heard = (name for event in machine.events for name in structure.behind_alarm(event))
            own = [name for name in (*machine.commanded, *heard) if name in structure.position]
            part = (surroundings if absorbing else alone)(structure, closure(structure, own, looks))
            local = _including(plan.within(part), Plan({}, (machine,)))
            if not self._verdict(part, local, budget).valid:
                yield part, local

    def _neglected(self, plan: Plan, gates: Collection[str], budget: Budget) -> Iterator[tuple[Structure, set[str]]]:
        """Those of these gates that give up beside a free unit only after the top event, by the parts that show it."""
        structure, looks = self._structure, plan.looks(self._structure)
        for pool in map(structure.tree.hears.taking_turns, structure.pools):  # no other gate can give up
            own = {g.name for g in pool if g.name in gates and not _tries_all(plan.decisions.get(g.name), g, structure)}
            if not own:
                continue
            names = closure(structure, list(own), looks)
            part = alone(structure, names)
            if late := own & self._declining(plan, part, budget):
                few = budget.capped(thresholds.WITH_TOP_STATES)
                step = partial(self._declining, plan, self._with_top(plan, part), few)
                if isinstance(early := attempt(step, "the rest of the tree is taken to work"), TooLarge):
                    early = self._declining(plan, surroundings(structure, names), budget)
                late -= early
            if late:
                yield part, late

    def _with_top(self, plan: Plan, part: Structure) -> Structure:
        structure, top = self._structure, self._structure.tree.top
        names = [name for name in part.position if name in structure.position]
        return structure.part(closure(structure, [*names, top], plan.looks(structure)), top)

    def _declining(self, plan: Plan, part: Structure, budget: Budget) -> set[str]:
        return set(map(part.name_of, self._verdict(part, plan.within(part), budget).declining))

    def _verdict(self, part: Structure, plan: Plan, budget: Budget) -> _Verdict:
        if (key := (part.outline, plan.key(part))) not in self._verdicts:
            circuit = plan.circuit(part)
            driver = with_any_timing(circuit, plan, strict=True)
            space = self._explored(circuit, driver, budget, "verify the claims of")
            images = [swap.name for symmetry in space.symmetries for swap in swaps(part, symmetry)]
            gates = (
                frozenset(map(part.number, reachable(found, lambda gate: [image(gate) for image in images])))
                for found in (driver.declining, driver.passed_over)
            )
            self._verdicts[key] = _Verdict(not (driver.faults or endless(space).size), *gates)
        return self._verdicts[key]

    def _witness(self, part: Structure, plan: Plan, budget: Budget, served: Collection[str] = ()) -> Witness | None:
        circuit = plan.circuit(part)
        driver = with_any_timing(circuit, plan, strict=True, served=served)
        if isinstance(driver, Expiring):
            driver.dating = True
        space = self._explored(circuit, driver, budget, "seek a shortest fault of", symmetric=False)
        return witness(space, driver)

    def _check_in_step(self, plan: Plan, rules: RuleSet, budget: Budget) -> None:
        """If the states are too many, the shape of the tree is the proof (see `Plan.of`), and random runs test it."""
        elements = [name for name in rules.names if name in self._structure.position]
        part = alone(self._structure, closure(self._structure, elements, plan.looks(self._structure)))
        local = plan.within(part)
        if (key := (part.outline, local.key(part), rules.renamed(part.number))) in self._in_step:
            return
        circuit, few = Circuit(part), budget.share(0.2).capped(thresholds.LOCKSTEP_STATES)
        driver = Lockstep(circuit, local, rules)
        step = partial(self._explored, circuit, driver, few, "verify the rules of")
        whole = attempt(
            step, f"the rules are run on their first states, and in {thresholds.LOCKSTEP_RUNS:,} random flights"
        )
        if driver.faults:
            driver = Lockstep(circuit, local, rules)
            space = self._explored(circuit, driver, budget, "seek a shortest fault of", symmetric=False)
            if found := witness(space, driver):
                raise found.error
        if not whole:
            RandomFlights(circuit, driver).fly(thresholds.LOCKSTEP_RUNS, budget)
        self._in_step.add(key)

    def _explored(
        self, circuit: Circuit, driver: Replay, budget: Budget, purpose: str, *, symmetric: bool = True
    ) -> StateSpace:
        with stage(f"{purpose} {listed([gate.name for gate in circuit.spares.gates]) or 'no gate'}") as facts:
            space = Explorer.of(self._model, circuit, driver, symmetric=symmetric).everything(budget)
            facts.append(space.size)
        return space


def _tries_all(decision: Decision | None, gate: Gate, structure: Structure) -> bool:
    (units,) = Decision.fixed_order(gate, repair=gate.name in structure.restorable).orders
    return decision is not None and all(map(set(units).issubset, decision.orders))


def _including(plan: Plan, other: Plan) -> Plan:
    """The plan with the other's machines too: one that commands no gate of the tree is in no part."""
    return plan._replace(machines=(*plan.machines, *(m for m in other.machines if m not in plan.machines)))
