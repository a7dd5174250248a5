"""The minimal critical sets of a SAML model, with witnesses.

Each failure mode gets a switch that allows it, so that one fixpoint over states and switches decides all sets at
once. To confirm them, Storm builds the model anew from its PRISM text, and must agree: that each minimal set is
critical, and that no largest set without a minimal one in it is. By monotony, that settles every set.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

from nddft.critical.families import Families, listable
from nddft.critical.result import CriticalSet, CriticalSets, check_order, ranked
from nddft.errors import NddftError
from nddft.limits.budget import Budget
from nddft.solvers.diagram import listed
from nddft.solvers.prism import ask_storm
from nddft.studies.saml.checks import reachable_states
from nddft.studies.saml.model import Model
from nddft.studies.saml.prism import Prism
from nddft.studies.saml.questions import check_steps, chosen_failures, chosen_hazard, failure_probabilities
from nddft.studies.saml.space import Space, State, States, diagram_limit

_BYTES_PER_MEMBER = 5_000  # with its share of a witness
_MOST_CONFIRMED, _MOST_SUSPECTS, _SMALL_NODES = 1_000, 20_000, 50_000
# Storm confirms the sets of a model with up to so many states unasked, which mostly takes it a few seconds.
_QUICK_STATES = 20_000


def saml_critical_sets(
    model: Model,
    hazard: str | None = None,
    failures: Sequence[str] | None = None,
    *,
    steps: int | None = None,
    max_order: int | None = None,
    permanent: bool = False,
    confirm: bool | None = None,
    reduced: bool = True,
    budget: Budget | None = None,
) -> CriticalSets:
    """The minimal sets of failure modes with which a run can reach the hazard, or, if `permanent`, stay in it for ever.

    `hazard` and `failures` name formulas; by default, those that the model declares as such. Sets are ranked by the
    probability of their members within `steps` steps, or one. `confirm` says whether Storm must confirm them; by
    default it does so for a small model. Without `reduced`, none of the means that keep the diagrams small is used.
    """
    check_order(max_order)
    check_steps(steps)
    hazard, failures = chosen_hazard(model, hazard), chosen_failures(model, failures)
    budget = budget or Budget()
    with diagram_limit():
        space = Space(model, budget, failures, tuned=reduced)
        analysis = _Analysis(space, hazard, max_order, permanent=permanent, reduced=reduced, whole=bool(confirm))
        families, critical = analysis.minimal(analysis.critical)
        counts = families.counts[critical]
        sizes = listable(counts, max_order, _BYTES_PER_MEMBER, budget)
        sets = [found for members in families.sets(critical, sizes) if (found := analysis.witnessed(members))]
        if len(sets) != sum(counts[size] for size in sizes):
            raise NddftError("a critical set of this model has no witness; please report this as a bug")
        if confirm is None:
            confirm = analysis.has_all_states and space.count(analysis.reachable) <= _QUICK_STATES
        notes = analysis.confirm() if confirm else []
    chances = failure_probabilities(model, failures, 1 if steps is None else steps, budget)
    if ignored := [name for name in model.failures if name not in failures]:
        notes.append(f"these failure modes may occur in every run, as they were not named: {', '.join(ignored)}")
    if not failures and not model.failures:
        notes.append("the model declares no failure mode; name the formulas that are with --failures")
    tolerance = min(counts, default=math.inf) - 1
    if not (exact := tolerance < analysis.order or analysis.order == len(failures)):
        notes.append(f"the fault tolerance is at least {tolerance}; raise --max-order to learn more")
    complete = len(sizes) == len(counts)
    return CriticalSets(ranked(sets, chances), tolerance, exact, complete, failures, chances, tuple(notes), confirm)


class _Analysis:
    """`critical` holds for the values of the switches that are critical, and for all with more than `order` on.

    Unless the `whole` model is asked for, a low order of a large one leaves out the states with more failure modes.
    """

    def __init__(
        self, space: Space, hazard: str, max_order: int | None, *, permanent: bool, reduced: bool, whole: bool
    ) -> None:
        self._space, self._hazard, self._permanent, self._reduced = space, hazard, permanent, reduced
        self._witnessed: dict[tuple[str, ...], CriticalSet | None] = {}
        self.order = len(space.switches)
        limit = max_order if reduced and max_order is not None and max_order < self.order else None
        self.has_all_states = limit is None or whole or space.relation_nodes() <= _SMALL_NODES
        wanted = space.true
        if limit is not None and not self.has_all_states:
            wanted = ~space.more_than(limit, map(space.formula, space.switches))
        self.reachable = reachable_states(space, wanted) & wanted
        space.confine(self.reachable, few=not self.has_all_states)
        # A model that is small anyway is searched whole, which tells its fault tolerance and whether sets are left out.
        self.critical = self._search(math.inf if limit is None else _SMALL_NODES) if self.has_all_states else None
        if self.critical is None and limit is not None:
            self.order = limit
            self.critical = self._search(math.inf)

    def _search(self, most_nodes: float) -> States | None:
        """Backwards from the hazard. Gives up once a set of states takes more than `most_nodes`.

        A set is critical only if it allows some state of the goal. So if each least set that does has a witness, those
        are the answer, and the rest of the search, where the diagrams are largest, is needless.
        """
        space, beyond = self._space, self._space.more_than(self.order, self._space.switches.values())
        switched = space.all(on | ~space.formula(name) for name, on in space.switches.items())
        allowed, tried = self.reachable & switched & ~beyond, None
        once = self._permanent and not space.predecessors(space.initial, self.reachable).satisfiable()
        passing = space.initial if once else space.false  # a run that stays in the goal has other states there too
        for goal in self._goals(allowed):
            if most_nodes < math.inf and goal.node_count() > most_nodes:
                return None
            suspects = space.anywhere(goal & ~passing) | beyond
            if self._reduced and suspects != tried and self._all_critical(tried := suspects):
                return suspects
        reaching = new = goal
        while new.satisfiable():
            new = space.predecessors(new, allowed & ~reaching)
            reaching |= new
            if most_nodes < math.inf and reaching.node_count() > most_nodes:
                return None
        return space.at_start(reaching) | beyond

    def _goals(self, allowed: States) -> Iterator[States]:
        """The allowed states of the hazard; if it must be permanent, those that can stay among them ever longer."""
        yield (goal := allowed & self._space.formula(self._hazard))
        while self._permanent and (lasting := self._space.predecessors(goal, goal)) != goal:
            yield (goal := lasting)

    def _all_critical(self, suspects: States) -> bool:
        families, family = self.minimal(suspects)
        counts = self.counts(families, family)
        return sum(counts.values()) <= _MOST_SUSPECTS and all(
            map(self.witnessed, families.sets(family, sorted(counts)))
        )

    def counts(self, families: Families[str], family: int) -> dict[int, int]:
        """How many of its sets have each size, up to the order that was searched."""
        return {size: count for size, count in families.counts[family].items() if size <= self.order}

    def minimal(self, function: States, *, dual: bool = False) -> tuple[Families[str], int]:
        """The least sets of switches that make a monotone function true; if `dual`, that make it false by being off."""
        space = self._space
        families: Families[str] = Families(space.budget)
        position = {switch.node_var(): index for index, switch in enumerate(space.switches.values())}
        found, root = listed(function, *((space.true, space.false) if dual else (space.false, space.true)))
        nodes = [(position[variable], *((off, on) if dual else (on, off))) for variable, on, off in found]
        factors = [families.listed([(1, name)]) for name in space.switches]
        return families, families.of_diagram(nodes, root, factors)

    def witnessed(self, members: tuple[str, ...]) -> CriticalSet | None:
        """The set, if it is critical, with a shortest run to the hazard; if permanent, on until a state comes again."""
        if members not in self._witnessed:
            self._witnessed[members] = self._witness(members)
        return self._witnessed[members]

    def _witness(self, members: tuple[str, ...]) -> CriticalSet | None:
        space = self._space
        allowed = self.reachable & space.all(~space.formula(name) for name in space.switches if name not in members)
        goal, rings = deque(self._goals(allowed), 1)[0], []
        for ring in space.rings(allowed) if goal.satisfiable() else ():
            rings.append(ring)
            if (ring & goal).satisfiable():
                break
        else:
            return None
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
            counts = families.counts[family] if dual else self.counts(families, family)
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
        count = space.count(self.reachable)
        if (count < 2**53 and states != count) or safe != [not critical for _, critical in claims]:
            raise NddftError("Storm does not confirm the critical sets of this model; please report this as a bug")
        return notes
