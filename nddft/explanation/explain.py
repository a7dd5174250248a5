"""Explains each table of a strategy, as far as an allowance of states goes."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, TypeVar

from nddft.controller.automaton import Automaton
from nddft.controller.rules import RuleSet
from nddft.controller.strategy import Strategy
from nddft.errors import LimitError
from nddft.evaluation.closed_loop import ClosedLoop
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.objectives.objective import Objective
from nddft.evaluation.plan import Plan
from nddft.evaluation.swaps import Swap, swaps
from nddft.explanation import sentences
from nddft.explanation.handover import Alternatives, Handover
from nddft.explanation.need import Flows, Mission
from nddft.explanation.record import Explanation, Note, Notes, with_explanation
from nddft.explanation.survey import Outcome, Surveyor
from nddft.explanation.tracker import Row, Tracker, served
from nddft.explanation.uses import RowTracker, simulated_uses
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import TooLarge, attempt
from nddft.log import stage
from nddft.model.modules import alone, closure
from nddft.model.symmetry import Symmetry
from nddft.statespace.explore import Explorer, StateSpace
from nddft.tree.elements import Rename
from nddft.tree.structure import Structure
from nddft.wording import counted

_Driver = TypeVar("_Driver", bound=Tracker)
_Result = TypeVar("_Result")


def explained(evaluator: Evaluator, objective: Objective, strategy: Strategy, budget: Budget) -> Strategy:
    """A valid strategy, with the explanation of its tables in its record."""
    if not strategy.automata and not strategy.rules:
        return with_explanation(strategy, None)
    with stage("explain the tables") as facts:
        explanation = _Explainer(evaluator, objective, strategy, budget).run()
        facts.append(f"{sum(map(bool, explanation.tables))} of {counted(len(explanation.tables), 'table')}")
    return with_explanation(strategy, explanation if any(explanation.tables) else None)


@dataclass
class _Findings:
    """What is known of one machine so far. `gates` are those that its tables speak of."""

    machine: Automaton | RuleSet
    gates: list[str]
    narrator: sentences.Narrator | None = None
    states: Sequence[str] = ()
    outcomes: dict[Row, list[Outcome]] = field(default_factory=dict)
    needs: dict[Row, float | None] | None = None
    departing: set[Row] = field(default_factory=set)
    prices: dict[Row, str] = field(default_factory=dict)
    resolution: float | None = None  # as in `Notes`

    def need(self, rows: Sequence[Row]) -> float | None:
        """That of rows which exclude each other, to four digits."""
        needs = [None if self.needs is None else self.needs.get(row, 0.0) for row in rows]
        return None if None in needs else float(f"{sum(filter(None, needs)):.4g}")


class _Explainer:
    def __init__(self, evaluator: Evaluator, objective: Objective, strategy: Strategy, budget: Budget) -> None:
        self._objective, self._budget, self._strategy = objective, budget, strategy
        self._evaluation = Evaluation(evaluator, strategy)
        self._model, self._whole = evaluator.model, evaluator.model.structure
        self._plan = Plan.of(self._model, strategy)
        self._looks = self._plan.looks(self._whole)
        self._cyclic = self._model.tree.has_repair or self._model.tree.hears.sets_switches
        self._left = thresholds.EXPLAINED_WORK
        machines: list[Automaton | RuleSet] = [*strategy.automata, *strategy.rules]
        self._found = [_Findings(machine, served(machine, self._whole)) for machine in machines]
        self._known: dict[Hashable, tuple[Structure, Any]] = {}

    def run(self) -> Explanation:
        """What matters most comes first, and small machines before large ones, in case the allowance runs out."""
        if self._strategy.reads_as_tables:
            attempt(self._weigh_rows, "the rows get no mean uses")
        else:
            for step, what in ((self._survey, "descriptions"), (self._weigh, "chances"), (self._price, "prices")):
                for own in sorted(self._found, key=lambda own: len(own.machine.events)):
                    attempt(partial(step, own), f"a table gets no {what}")
        measure = "rate" if not self._objective.absorbing else "uses" if self._cyclic else "chance"
        time = self._objective.mission_time if self._objective.absorbing else None
        return Explanation(measure, time, [notes for own in self._found for notes in self._tables(own)])

    def _names(self, own: _Findings) -> list[str]:
        heard = (name for event in own.machine.events for name in self._whole.behind_alarm(event))
        tested = own.machine.tested("gate") if isinstance(own.machine, Automaton) else ()
        return [*own.gates, *(name for name in (*heard, *tested) if name in self._whole.position)]

    def _alone(self, own: _Findings) -> Structure:
        return alone(self._whole, closure(self._whole, self._names(own), self._looks))

    def _explored(
        self,
        own: _Findings,
        part: Structure,
        kind: type[_Driver],
        result: Callable[[StateSpace, _Driver], _Result],
        *,
        absorbing: bool = True,
    ) -> tuple[_Result, Rename]:
        """The result for this part or an earlier one of the same shape, and how to turn its names into these."""
        machine, plan = own.machine, self._plan.within(part)
        if isinstance(machine, Automaton) and machine not in plan.machines:
            plan = plan._replace(machines=(*plan.machines, machine))
        key: Hashable = kind.__name__, part.shape, plan.key(part), machine.renamed(part.number), absorbing
        if key not in self._known:

            def explore() -> _Result:
                circuit = plan.circuit(part, absorbing=absorbing)
                most = thresholds.EXPLAINED_CYCLIC_STATES if circuit.cyclic else thresholds.EXPLAINED_STATES
                most = min(most, self._left // len(circuit.names))
                self._spend(thresholds.EXPLAINED_SETUP + most * len(circuit.names))
                driver = kind(circuit, plan, machine)
                symmetries = self._symmetries(machine, part) if isinstance(machine, RuleSet) else []
                explorer = Explorer(circuit, driver, symmetries, dont_care=kind is not Surveyor)
                space = explorer.everything(self._budget.capped(most))
                self._left += (most - space.model.states) * len(circuit.names)
                return result(space, driver)

            self._known[key] = part, attempt(explore, "the tables say less")
        first, found = self._known[key]
        if isinstance(found, TooLarge):
            raise found.limit
        return found, lambda name: part.name_of(first.number(name))

    def _spend(self, work: int) -> None:
        if self._left < thresholds.EXPLAINED_SETUP:
            raise LimitError("the other tables have used up the allowance")
        self._left -= work

    def _symmetries(self, rules: RuleSet, part: Structure) -> list[Symmetry]:
        """Those under which each line of each table stays that line."""
        return [
            symmetry
            for symmetry in self._model.symmetries(part)
            if all(
                set(map(swap.name, gates)) == set(gates)
                for swap in swaps(part, symmetry)
                for gates in rules.sharing.values()
            )
        ]

    def _survey(self, own: _Findings) -> None:
        if not isinstance(automaton := own.machine, Automaton):
            return
        if max(len(automaton.transitions), automaton.states) > thresholds.EXPLAINED_ROWS:
            raise LimitError(f"it has more than {thresholds.EXPLAINED_ROWS} rows")
        (names, situations, outcomes), new = self._explored(
            own, self._alone(own).unfitted, Surveyor, lambda s, d: (s.circuit.names, d.situations(s), d.outcomes())
        )
        nodes = {new(name): line for line, name in enumerate(names)}
        gates = [gate for gate in self._whole.tree.spare_gates if gate.name in own.gates]
        own.narrator = sentences.Narrator(self._whole, automaton, gates, nodes)
        own.states = [own.narrator.description(situations.get(state)) for state in range(automaton.states)]
        own.outcomes = {row.renamed(new): found for row, found in outcomes.items()}
        own.departing = {row for row, found in own.outcomes.items() if any(o.occasion.instead for o in found)}

    def _loop(self, *, earning: bool = False) -> ClosedLoop:
        loop = self._evaluation.closed_loop(self._budget.capped(thresholds.SIDE_FIGURE_STATES), earning=earning)
        if loop.cut or loop.edges > thresholds.EXPLAINED_REST_EDGES:
            raise loop.cut or LimitError(f"composing {loop.edges:,} transitions takes long")
        return loop

    @cached_property
    def _mission(self) -> Mission | TooLarge:
        return attempt(lambda: Mission(self._loop(), self._objective.time_left, self._budget), "no table gets chances")

    def _home(self, own: _Findings, loop: ClosedLoop) -> str | None:
        """The module that holds all of the machine's elements."""
        names, modules = set(self._names(own)), loop.system.parts.modules
        return next((name for name, module in modules.items() if names <= module.position.keys()), None)

    def _module(self, own: _Findings, mission: Mission) -> tuple[str | None, Structure]:
        """That module; else None, and the machine's elements with all that the top event depends on."""
        if name := self._home(own, mission.loop):
            module = mission.loop.system.parts.modules[name]
            # In a monitored tree, the closed loop may be that of other procedures, and of modules that can come back.
            if not self._whole.tree.monitors or (
                mission.loop.system.parts.ends_with(name) and self._is_unshared(module)
            ):
                return name, module
        top = self._whole.tree.top
        return None, self._whole.part(closure(self._whole, [*self._names(own), top], self._looks), top)

    def _is_unshared(self, module: Structure) -> bool:
        return all(name in module.position for m in self._plan.within(module).machines for name in m.events)

    def _mirrored(self, own: _Findings, part: Structure) -> dict[Row, float | None] | None:
        """The needs of an automaton that a symmetry of the part, and of the plan in it, makes the twin of this one."""
        plan = self._plan.within(part)
        automata = [machine for machine in plan.machines if isinstance(machine, Automaton)]
        done = {other.machine: other.needs for other in self._found if other.needs and other.machine in automata}
        if not done or isinstance(own.machine, RuleSet) or plan.decisions or len(automata) < len(plan.machines):
            return None
        for symmetry in self._model.symmetries(part):
            for block in range(1, len(symmetry.blocks) * (symmetry.kind == "siblings")):
                swap = Swap(part, symmetry, symmetry.swap(0, block)).name
                needs = done.get(own.machine.renamed(swap))
                if needs and {a.renamed(swap).behaviour for a in automata} == {a.behaviour for a in automata}:
                    return {row.renamed(swap): need for row, need in needs.items()}
        return None

    def _weigh(self, own: _Findings) -> None:
        if isinstance(own.machine, RuleSet):
            if own.machine not in self._plan.in_step:
                raise LimitError("its rules cannot be read off the state of the tree")
            if sum(decision.size for decision, _ in own.machine.sharing) > thresholds.EXPLAINED_ROWS:
                raise LimitError(f"it has more than {thresholds.EXPLAINED_ROWS} rows")
        elif not own.narrator:
            return
        self._follow(own, Tracker)

    def _weigh_rows(self) -> None:
        """Tables describe their own states, so their rows get only uses: computed if they can be, else simulated."""
        tables = self._found[: len(self._strategy.automata)]
        if not any(table.timeouts for table in self._strategy.tables):
            for own in sorted(tables, key=lambda own: len(own.machine.events)):
                attempt(partial(self._follow, own, RowTracker), "the uses of a table's rows are simulated")
        if any(own.needs is None for own in tables):
            found = simulated_uses(self._model.tree, self._strategy, self._objective, self._budget)
            for own, uses in zip(tables, found.uses, strict=True):
                if own.needs is None:
                    own.needs = {Row(0, line=line): need for line, need in enumerate(uses)}
                    own.resolution = float(f"{found.resolution:.4g}")

    def _follow(self, own: _Findings, tracker: type[Tracker]) -> None:
        """Compute the needs of a machine's rows."""
        needs: Sequence[float | None]
        if self._objective.absorbing:
            if isinstance(mission := self._mission, TooLarge):
                raise mission.limit
            name, part = self._module(own, mission)
            if tracker is Tracker and (mirrored := self._mirrored(own, part)) is not None:
                own.needs = mirrored
                return
            is_last = name is None or mission.loop.system.parts.ends_with(name)
            flows, new = self._explored(own, part, tracker, Flows, absorbing=is_last)
            needs = mission.needs(flows, name)
        else:
            flows, new = self._explored(own, self._alone(own), tracker, Flows)
            needs = flows.in_the_long_run(self._budget).tolist() if flows.space.circuit.cyclic else []
        own.needs = {row.renamed(new): need for row, need in zip(flows.rows, needs, strict=False)}
        own.departing |= {row.renamed(new) for row in flows.departing}

    def _price(self, own: _Findings) -> None:
        rows = sorted((row for row in own.departing if own.need([row])), key=lambda row: (-(own.need([row]) or 0), row))
        if self._cyclic or not rows:
            return
        loop = self._loop(earning=self._objective.earning)
        if (name := self._home(own, loop)) is None:
            return
        alternatives, new = self._explored(own, loop.system.parts.modules[name], Handover, Alternatives)
        theirs = {row.renamed(new): row for row in alternatives.rows}

        def figure(row: Row | None) -> float:
            lifetime = alternatives.lifetime(row)
            edges = lifetime.transitions + loop.edges * (not loop.system.is_one_module)
            self._spend(thresholds.EXPLAINED_PRICE + edges)
            return self._objective.of_system(loop.system, loop.worst | {name: lifetime}, self._budget)

        base = figure(None)
        for row in rows:
            own.prices[row] = sentences.price(self._objective, base, figure(theirs[row]) if row in theirs else base)

    def _tables(self, own: _Findings) -> list[Notes | None]:
        if isinstance(own.machine, RuleSet):
            tables = range(len(own.machine.sharing))
            return [None if own.needs is None else self._rule_notes(own, own.machine, table) for table in tables]
        if self._strategy.reads_as_tables:
            lines = range(len(own.machine.transitions))
            notes = [Note(line=line, need=own.need([Row(0, line=line)])) for line in lines]
            return [None if own.needs is None else Notes(notes, resolution=own.resolution)]
        return [self._automaton_notes(own, own.machine, own.narrator) if own.narrator else None]

    def _automaton_notes(self, own: _Findings, automaton: Automaton, narrator: sentences.Narrator) -> Notes:
        """A row for each transition and each of its causes, and for each other report that costs a gate its unit.

        A trigger that the automaton never answers in some state has one row there, whatever it takes along.
        """
        listed = {(t.source, t.on, t.repaired): t for t in automaton.transitions}
        transitions = {row: listed.get((row.state, frozenset(row.on), frozenset(row.repaired))) for row in own.outcomes}
        alike = defaultdict(list)
        for row in own.outcomes:
            alike[row.state, narrator.cause(row, ambiguous=False) or row.on, row.repaired].append(row)
        notes = []
        for (state, _, repaired), rows in alike.items():
            single = not rows[0].causes or (not rows[1:] and (state, rows[0].causes, repaired) not in alike)
            silent = not repaired and not any(map(transitions.get, rows)) and len({row.causes for row in rows}) == 1
            for group in [rows] if silent else [[row] for row in rows]:
                row, transition = group[0]._replace(on=()) if group[1:] else group[0], transitions[group[0]]
                outcomes = [outcome for member in group for outcome in own.outcomes[member]]
                note = Note(
                    state=state,
                    failed=row.on,
                    repaired=repaired,
                    triggers=row.causes,
                    cause=narrator.cause(group[0], ambiguous=not (single or group[1:])),
                    effect=narrator.effect(row, outcomes, transition.declined if transition else ()),
                    need=own.need(group),
                    fixed_order=narrator.fixed_order(outcomes),
                    purpose=narrator.purpose(row, outcomes),
                    price=own.prices.get(row, ""),
                )
                notes += [note] if transition or note.effect or note.fixed_order else []
        return Notes(notes, own.states, narrator.buses([*own.outcomes]))

    def _rule_notes(self, own: _Findings, rules: RuleSet, table: int) -> Notes:
        (decision, reassigning), names = list(rules.sharing.items())[table]
        usual = "working gates stay, others claim from the left" if reassigning else "claim the leftmost free unit"
        notes = []
        for line, (path, order) in enumerate(decision.leaves()):
            note = Note(line=line, need=own.need([row := Row(table, line=line)]))
            if row in own.departing:
                purpose = sentences.rule_purpose(
                    self._whole.tree, rules, names, (t for t, holds in path if holds), order
                )
                note = note._replace(fixed_order=usual, purpose=purpose, price=own.prices.get(row, ""))
            notes.append(note)
        return Notes(notes)
