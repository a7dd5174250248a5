"""Where a given strategy loses against a synthesized one: in which group of tables, and there in which rows.

A group is all the tables, of both strategies, that set the same gates or gates that share units. Its loss is how much
worse the synthesized strategy gets with the given tables of that group in place of its own. The loss of a row is what
is gained if that row alone is changed, dropped or added: in the given strategy if that can be computed, and else in
that mixed one, where the other groups add least noise. So each loss is that of a strategy which was evaluated, and
losses need not add up.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial
from itertools import takewhile
from typing import TYPE_CHECKING, NamedTuple

from nddft.controller.automaton import Automaton
from nddft.controller.machinery import Machine
from nddft.controller.procedure import Procedure
from nddft.controller.strategy import Strategy
from nddft.errors import StrategyError
from nddft.evaluation.evaluation import Evaluation
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.figures import Figure
from nddft.evaluation.methods.simulation import Simulation
from nddft.evaluation.objectives.objective import Objective
from nddft.graphs import components
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.limits.fallback import attempt, fall_back
from nddft.log import stage
from nddft.studies.monitors.edits import Edit, edits

if TYPE_CHECKING:
    from nddft.evaluation.rest import Rest
    from nddft.simulation.simulator import Simulator

Rated = tuple[Strategy, Figure]

# All strategies that are tried here have the same random numbers, which are not those behind any printed figure.
_SEED = 5
# A gain of less than this share of the whole difference is not named. A row that gains this share explains its group.
_NEGLIGIBLE, _MOST_OF_IT = 0.01, 0.9
_ROWS_PER_GROUP = 3


class Loss(NamedTuple):
    """By what `amount` a `figure` is worse than another. That is sure to within `noise`."""

    amount: float
    noise: float
    figure: Figure
    is_simulated: bool
    is_within_noise: bool


class Group(NamedTuple):
    """The `given` machines for some `gates`, and `ours`. The `loss` is None if it could not be found.

    Of the `possible` changes of one row, so many were `tried`, and `rows` has those that gain most.
    """

    gates: tuple[str, ...]
    given: tuple[Machine, ...]
    ours: tuple[Machine, ...]
    loss: Loss | None = None
    rows: tuple[tuple[Edit, Loss], ...] = ()
    tried: int = 0
    possible: int = 0


def losses(evaluator: Evaluator, objective: Objective, given: Rated, ours: Rated, budget: Budget) -> list[Group]:
    """Return the groups in which the given strategy differs and may lose, the greatest loss first."""
    with stage("find the rows that lose") as facts:
        trials = _Trials(evaluator, objective, given, ours, budget)
        groups, whole = _differing(evaluator, given[0], ours[0]), trials.between(given[1], ours[1])
        if len(groups) == 1:
            groups = [groups[0]._replace(loss=whole)]
        else:
            groups = [trials.with_loss(group, trials.allowance / 2 / len(groups)) for group in groups]
        least = _NEGLIGIBLE * whole.amount
        groups = [group for group in groups if not group.loss or group.loss.amount + group.loss.noise > least]
        groups.sort(key=lambda group: -group.loss.amount if group.loss else math.inf)
        clear = [number for number, group in enumerate(groups) if group.loss and not group.loss.is_within_noise]
        for done, number in enumerate(clear):
            groups[number] = trials.with_rows(groups[number], least, trials.work_left / min(len(clear) - done, 2))
        facts.append(f"{trials.count} strategies")
    return groups


def _differing(evaluator: Evaluator, given: Strategy, ours: Strategy) -> list[Group]:
    structure = evaluator.model.structure
    gates = [gate.name for gate in structure.tree.spare_gates]
    linked = {gate: set(structure.rivals(gate)) for gate in gates}
    for machine in (*given.machines, *ours.machines):
        for gate in linked.keys() & machine.commanded:
            linked[gate] |= linked.keys() & machine.commanded
    found = []
    for own in map(set, components(gates, lambda gate: sorted(linked[gate]))):
        group = Group(tuple(gate for gate in gates if gate in own), _setting(given, own), _setting(ours, own))
        found += [group] * (group.given != group.ours)
    return found


def _spliced(ours: Strategy, given: Strategy, gates: Collection[str]) -> Strategy:
    """Return our strategy with the given machines for these gates, where the first of our own stood."""
    old, new = (_setting(side, gates) for side in (ours, given))
    at = ours.machines.index(old[0]) if old else len(ours.machines)
    machines = [*ours.machines[:at], *new, *(machine for machine in ours.machines[at:] if machine not in old)]
    automata = tuple(machine for machine in machines if isinstance(machine, Automaton))
    return replace(ours, automata=automata, procedures=tuple(m for m in machines if isinstance(m, Procedure)))


def _setting(strategy: Strategy, gates: Collection[str]) -> tuple[Machine, ...]:
    return tuple(machine for machine in strategy.machines if any(gate in gates for gate in machine.commanded))


class _Trials:
    """Evaluates changed strategies, within one allowance of work, counted in the steps of a simulation."""

    def __init__(self, evaluator: Evaluator, objective: Objective, given: Rated, ours: Rated, budget: Budget) -> None:
        self._evaluator, self._objective, self._budget = evaluator, objective, budget
        (self._given, self._given_figure), (self._ours, self._our_figure) = given, ours
        events = min(max(len(evaluator.model.tree.events), thresholds.BLAMED_EVENTS[0]), thresholds.BLAMED_EVENTS[1])
        self.work_left = self.allowance = thresholds.BLAMED_WORK * events
        self.count, self._is_large = 0, False

    def between(self, worse: Figure, better: Figure) -> Loss:
        amount = (better.value - worse.value) * (1 if self._objective.maximised else -1)
        noise = math.hypot(*((side.high - side.low) / 2 for side in (worse, better) if side.is_interval))
        overlaps = worse.low <= better.high and better.low <= worse.high
        return Loss(amount, noise, worse, worse.simulated or better.simulated, overlaps)

    def with_loss(self, group: Group, work: float) -> Group:
        def loss() -> Loss | None:
            mixed = _spliced(self._ours, self._given, group.gates)
            figure = self._computed(mixed) or self._simulated(mixed, work)
            return figure and self.between(figure, self._our_figure)

        return group._replace(loss=self._tried(loss))

    def with_rows(self, group: Group, least: float, work: float) -> Group:
        """Return the group with the rows that lose most, of those that can be tried with so much work."""
        assert group.loss
        ours = [machine for machine in group.ours if isinstance(machine, Automaton)]
        possible = edits(self._evaluator.model.structure, self._given, ours, group.gates)
        best: dict[object, tuple[Edit, Loss]] = {}
        end, tried = self.work_left - work, 0
        for edit in takewhile(lambda _: self.work_left > end, possible):
            tried, loss = tried + 1, self._tried(partial(self._loss_of, edit, group))
            if loss and not loss.is_within_noise and loss.amount > least:
                row = (edit.table, edit.at) if edit.old else edit.new and edit.new.actions
                if row not in best or loss.amount - loss.noise > best[row][1].amount + least:
                    best[row] = edit, loss
                if loss.amount + loss.noise > _MOST_OF_IT * group.loss.amount:
                    break
        rows = sorted(best.values(), key=lambda own: -own[1].amount)[:_ROWS_PER_GROUP]
        return group._replace(rows=tuple(rows), tried=tried, possible=len(possible))

    def _loss_of(self, edit: Edit, group: Group) -> Loss | None:
        assert group.loss
        edited, work = edit.applied(self._given), self.allowance / thresholds.BLAMED_SIMULATIONS
        if not self._given_figure.simulated and (figure := self._computed(edited)):
            return self.between(self._given_figure, figure)
        figure = self._simulated(_spliced(self._ours, edited, group.gates), work)
        return figure and self.between(group.loss.figure, figure)

    def _computed(self, strategy: Strategy) -> Figure | None:
        """Return a strategy's exact figure, if it has one. Once one was too large, no other is tried."""
        if self._is_large or any(table.timeouts for table in strategy.tables):
            return None
        evaluation, objective = Evaluation(self._evaluator, strategy), self._objective
        small = self._budget.capped(thresholds.BLAMED_STATES)

        def compute() -> Figure:
            assert evaluation.plan
            self._evaluator.verifier.check(evaluation.plan, small, absorbing=objective.absorbing)
            found = evaluation.computed(objective, small)
            if found.cut:
                raise found.cut
            self.work_left -= thresholds.BLAMED_PER_EDGE * evaluation.loop_for(objective, small).edges
            return found

        found = attempt(compute, "the changed strategies are simulated")
        self._is_large = not found
        return found or None

    def _simulated(self, strategy: Strategy, work: float) -> Figure | None:
        def measure(simulator: "Simulator", rest: "Rest") -> Figure:
            estimate = self._objective.simulated(simulator, rest, self._budget)
            self.work_left -= simulator.fleet.work
            return Figure.estimated(estimate, (Simulation.name,), (), simulator.fleet.work)

        evaluation, aim = Evaluation(self._evaluator, strategy), replace(Simulation().aim(self._budget), work=work)
        step = partial(evaluation.simulate, self._objective, measure, aim, _SEED, self._budget)
        return (self._budget.may_simulate and attempt(step, "a changed strategy is not evaluated")) or None

    def _tried(self, step: Callable[[], Loss | None]) -> Loss | None:
        """Return the loss that a step finds; or None if its strategy is invalid, or has no finite figure."""
        self.count += 1
        self.work_left -= thresholds.BLAMED_SETUP
        try:
            found = step()
        except StrategyError as error:
            fall_back("a changed strategy is set aside", error)
            return None
        return found if found and math.isfinite(found.amount + found.noise) else None
