"""The minimal critical sets of a SAML model, with witnesses.

Each failure mode gets a switch that allows it, so that one fixpoint over states and switches decides all sets at
once. Storm then builds the model anew from its PRISM text, and must agree: that each minimal set is critical, and that
no largest set without a minimal one in it is. By monotony, that settles every set.
"""

import math
from collections.abc import Sequence
from typing import Any

from nddft.errors import NddftError
from nddft.limits.budget import Budget
from nddft.solvers.diagram import listed
from nddft.solvers.prism import ask_storm
from nddft.studies.critical.families import Families, listable
from nddft.studies.critical.result import CriticalSet, CriticalSets, check_order, ranked
from nddft.studies.saml.checks import reachable_states
from nddft.studies.saml.model import Model
from nddft.studies.saml.prism import Prism
from nddft.studies.saml.questions import check_steps, chosen_failures, chosen_hazard, failure_probabilities
from nddft.studies.saml.space import Space, State, States, diagram_limit

_BYTES_PER_MEMBER = 5_000  # with its share of a witness
_MOST_CONFIRMED = 1_000


def saml_critical_sets(
    model: Model,
    hazard: str | None = None,
    failures: Sequence[str] | None = None,
    *,
    steps: int | None = None,
    max_order: int | None = None,
    permanent: bool = False,
    confirm: bool = True,
    budget: Budget | None = None,
) -> CriticalSets:
    """The minimal sets of failure modes with which a run can reach the hazard, or, if `permanent`, stay in it for ever.

    `hazard` and `failures` name formulas; by default, those that the model declares as such. Sets are ranked by the
    probability of their members within `steps` steps, or one. Without `confirm`, Storm is not asked to confirm them.
    """
    check_order(max_order)
    check_steps(steps)
    hazard, failures = chosen_hazard(model, hazard), chosen_failures(model, failures)
    budget = budget or Budget()
    with diagram_limit():
        analysis = _Analysis(Space(model, budget, failures), hazard, permanent=permanent)
        families, critical = analysis.minimal(analysis.critical)
        counts = families.counts[critical]
        sizes = listable(counts, max_order, _BYTES_PER_MEMBER, budget)
        sets = [analysis.witnessed(members) for members in families.sets(critical, sizes)]
        notes = analysis.confirm() if confirm else []
    chances = failure_probabilities(model, failures, 1 if steps is None else steps, budget)
    if ignored := [name for name in model.failures if name not in failures]:
        notes.append(f"these failure modes may occur in every run, as they were not named: {', '.join(ignored)}")
    if not failures and not model.failures:
        notes.append("the model declares no failure mode; name the formulas that are with --failures")
    tolerance = min(counts, default=math.inf) - 1
    return CriticalSets(
        ranked(sets, chances), tolerance, True, len(sizes) == len(counts), failures, chances, tuple(notes)
    )


class _Analysis:
    def __init__(self, space: Space, hazard: str, *, permanent: bool) -> None:
        self._space, self._hazard, self._permanent = space, hazard, permanent
        self._reachable = reachable_states(space)
        allowed = self._reachable & space.all(on | ~space.formula(name) for name, on in space.switches.items())
        reaching = new = self._goal(allowed)
        while new.satisfiable():
            new = space.predecessors(new, allowed & ~reaching)
            reaching |= new
        self.critical = space.at_start(reaching)

    def _goal(self, allowed: States) -> States:
        """The allowed states of the hazard; if it must be permanent, those from which a run can stay among them."""
        goal = allowed & self._space.formula(self._hazard)
        while self._permanent and (lasting := self._space.predecessors(goal, goal)) != goal:
            goal = lasting
        return goal

    def minimal(self, function: States, *, dual: bool = False) -> tuple[Families[str], int]:
        """The least sets of switches that make a monotone function true; if `dual`, that make it false by being off."""
        space = self._space
        families: Families[str] = Families(space.budget)
        position = {switch.node_var(): index for index, switch in enumerate(space.switches.values())}
        found, root = listed(function, *((space.true, space.false) if dual else (space.false, space.true)))
        nodes = [(position[variable], *((off, on) if dual else (on, off))) for variable, on, off in found]
        factors = [families.listed([(1, name)]) for name in space.switches]
        return families, families.of_diagram(nodes, root, factors)

    def witnessed(self, members: tuple[str, ...]) -> CriticalSet:
        """The set with a shortest run to the hazard; if that must be permanent, on until a state comes again."""
        space = self._space
        allowed = self._reachable & space.all(~space.formula(name) for name in space.switches if name not in members)
        goal, rings = self._goal(allowed), []
        for ring in space.rings(allowed):
            rings.append(ring)
            if (ring & goal).satisfiable():
                break
        useful = [rings.pop() & goal]
        while rings:
            useful.append(space.predecessors(useful[-1], rings.pop()))
        run = [space.pick(useful.pop())]
        while useful:
            run.append(space.pick(space.successors(space.of(run[-1])) & useful.pop(), run[-1]))
        loop, since = None, {tuple(run[-1].values()): len(run) - 1}
        while self._permanent and loop is None:
            state = space.pick(space.successors(space.of(run[-1])) & goal, run[-1])
            if (loop := since.get(key := tuple(state.values()))) is None:
                since[key] = len(run)
                run.append(state)
        return CriticalSet(tuple(sorted(members)), tuple(self._steps(run, members)), loop=loop)

    def _steps(self, run: Sequence[State], members: Sequence[str]) -> list[dict[str, Any]]:
        """Per state, the variables that have changed, and the failure modes that have begun."""
        steps: list[dict[str, Any]] = []
        before: State = {}
        present: list[str] = []
        for state in run:
            here = self._space.of(state)
            now = [name for name in members if (here & self._space.formula(name)).satisfiable()]
            changes = {name: value for name, value in state.items() if before.get(name) != value}
            steps.append({"values": changes, "failed": sorted(set(now) - set(present))})
            before, present = state, now
        return steps

    def confirm(self) -> list[str]:
        """Raises NddftError unless Storm agrees. Returns a warning if there is too much to ask it."""
        space, writer = self._space, Prism(self._space.model)
        claims: list[tuple[Sequence[str], bool]] = []  # failure modes that are barred, and whether the rest is critical
        notes = []
        for dual in (False, True):
            families, family = self.minimal(self.critical, dual=dual)
            counts = families.counts[family]
            sizes = [size for size in counts if sum(n for s, n in counts.items() if s <= size) <= _MOST_CONFIRMED]
            if len(sizes) < len(counts):
                notes = ["there are too many sets for Storm to confirm each; it confirmed the states and some sets"]
            for names in families.sets(family, sizes):
                claims.append((names if dual else [name for name in space.switches if name not in names], not dual))
        questions = []
        for barred, _ in claims:
            allowed = " & ".join(f'!"{writer.names[name]}"' for name in barred) or "true"
            goal = f'{allowed} & "{writer.names[self._hazard]}"'
            if self._permanent:  # every branch is a choice here, so that one run is as good as probability 1
                goal = f"!(P>0 [F !({goal})])"
            questions.append(("holds", f"P<=0 [({allowed}) U ({goal})]"))
        program = writer.program(list(dict.fromkeys([self._hazard, *space.switches])), qualitative=self._permanent)
        states, safe = ask_storm(program, questions, space.budget)
        # Storm counts in doubles, and hands the result over in 64 bits.
        count = space.count(self._reachable)
        if (count < 2**53 and states != count) or safe != [not critical for _, critical in claims]:
            raise NddftError("Storm does not confirm the critical sets of this model; please report this as a bug")
        return notes
