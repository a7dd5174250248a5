"""Follows a tree's gates from the reports and the strategy's own claims. escalation.c.in does the same.

Whether an element has failed is NO, MAYBE or YES, so that `&` and `|` are Kleene's and and or. Only YES is told.
Doubt comes from *echoes*, the further reports of one instant: until the next report, it may be open whether the
gates that one can overtake have had their turns. So two memories are kept, for an instant that has ended and for one
that goes on, and the next report says which of them holds.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import reduce
from operator import and_, or_

from nddft.controller.alarms import Alarms
from nddft.controller.automaton import Action
from nddft.controller.escalation import Echo, Escalation
from nddft.controller.rules import RuleSet
from nddft.tree.elements import STATIC_KINDS, Gate

NO, MAYBE, YES = 0, 1, 3
_NOT = (YES, MAYBE, MAYBE, NO)

Names = frozenset[str]
Values = dict[str, int]
# A gate that is not static has a cell for whether it has failed. A spare gate then has one for the position of its
# unit, or one past the last if that is unknown. A priority gate has two per input: whether that has been failed since
# before this instant; and whether it failed in order after its left neighbour or, in a por, was failed as this began.
Memory = list[int]
# A flag per element that is told of, and the memory. With echoes, then the memory for an instant that goes on,
# whether each echo is to come, and whether the instant began with a repair.
Cells = tuple[int, ...]


def _any(values: Iterable[int]) -> int:
    return reduce(or_, values, NO)


def _vote(gate: Gate, values: Values) -> int:
    own = [values[name] for name in gate.inputs]
    return YES if own.count(YES) >= gate.needed else MAYBE * (len(own) - own.count(NO) >= gate.needed)


def _comes(echo: Echo, old: int, stages: Sequence[Values], acts: Sequence[Action], mending: bool) -> int:
    """Whether an echo is to come. `stages` are the values before the answer's turns, between them, and after them."""
    before, passing, after = (values[echo.trigger] for values in stages)
    if echo.kind == "delay":
        return before & (_NOT[after] | (MAYBE & _NOT[passing])) if mending else NO
    if all(stages[0][name] for name in echo.events):
        return NO
    if echo.kind == "draw":
        return old | any(act.action == "claim" and act.spare == echo.trigger for act in acts)
    if echo.kind == "fdep":
        return after | (MAYBE & passing)
    return old | (MAYBE & (passing | after) & _NOT[before & passing])


class Follower:
    """`at` is the first cell of each gate in a memory, and `limits` the greatest value of each of the `Cells`.

    With echoes, `pools` numbers the pool of each spare gate. `switchable` are the alarms above a spare gate.
    """

    def __init__(self, escalation: Escalation, alarms: Alarms | None) -> None:
        self.escalation, self.at = escalation, dict[str, int]()
        self.switchable = frozenset(alarm.name for alarm in alarms.listed if alarm.gates) if alarms else frozenset()
        self.delays = frozenset(echo.trigger for echo in escalation.echoes if echo.kind == "delay")
        self._spares = {gate.name: gate for gate in escalation.gates if gate.kind == "spare"}
        pools = RuleSet((), tuple(self._spares.values()), (), ()).pools if escalation.echoes else {}
        self.pools = {name: list(self._spares).index(pool[0].name) for name, pool in pools.items()}
        memory: list[int] = []
        for gate in escalation.gates:
            if gate.kind not in STATIC_KINDS:
                self.at[gate.name] = len(memory)
                memory += [YES, len(gate.inputs)] if gate.kind == "spare" else [YES] * (1 + 2 * len(gate.inputs))
        more = [*memory, *[YES] * len(escalation.echoes), 1] if escalation.echoes else []
        self.size, self.limits = len(memory), (*[1] * len(escalation.tells), *memory, *more)
        self._hears_alarms = alarms is not None

    def first(self, down: Names, using: Mapping[str, str | None]) -> Cells:
        """The cells at time 0, with these events failed or these alarms on, and these gates off their primaries."""
        cells, told = [0] * len(self.limits), len(self.escalation.tells)
        if not (down or using):
            return tuple(cells)
        acts = [
            Action("claim", gate, unit) if unit else Action("free", gate, self._spares[gate].inputs[0])
            for gate, unit in using.items()
            if gate in self._spares
        ]
        cells[told : told + self.size] = self._claimed([0] * self.size, acts)
        if self._hears_alarms:
            return self.after_alarms(tuple(cells), down, (), switched=False)
        return self.after_events(tuple(cells), down, Names(), Names(), ())

    def holds(self, cells: object) -> bool:
        if not isinstance(cells, tuple) or len(cells) != len(self.limits):
            return False
        return all(cell in range(limit + 1) for cell, limit in zip(cells, self.limits, strict=True))

    def told(self, cells: Cells) -> Names:
        return frozenset(name for name, cell in zip(self.escalation.tells, cells, strict=False) if cell)

    def starts(self, event: str, *, failed: bool) -> int:
        """Whether an event's failure, or its repair, shows that a report is the first of its instant."""
        own = self.escalation
        if failed:
            return NO if event in own.passive else MAYBE if event in own.effects else YES
        return NO if event in self.delays else YES

    def after_events(self, cells: Cells, down: Names, failed: Names, repaired: Names, acts: Sequence[Action]) -> Cells:
        """After a report and its answer. `down` are the events that are failed now."""
        echoes, tells = self.escalation.echoes, self.escalation.tells
        memory, coming, carried = self._resumed(cells, failed, repaired)
        events, mending = dict.fromkeys(down, YES), carried or bool(repaired)
        before, passing = self._evaluate(memory, events, turn=NO), None
        # A pool is reassigned in one step, unless a claim waits for its unit to return, or an echo cuts in.
        stepwise = carried or failed or any(act.action == "claim" and before[act.spare] for act in acts)
        if mending and (stepwise or "free" in {act.gate: act.action for act in acts}.values()):
            # Some gates return and others fail, so one above them may work or be failed for a moment.
            passing = self._evaluate(memory, events, turn=MAYBE, moving=acts, mending=True)
        ended = self._claimed(memory, acts, final=bool(echoes) and not mending)
        values = self._evaluate(ended, events, mending=mending, ending=True)
        if not echoes:
            return (*(int(values[name] == YES) for name in tells), *ended)
        stages = before, passing or values, values
        coming = [_comes(echo, old, stages, acts, mending) for echo, old in zip(echoes, coming, strict=True)]
        going = ended
        if any(coming):
            late = {gate for echo, comes in zip(echoes, coming, strict=True) if comes for gate in echo.overtakes}
            if mending:
                several = stepwise or len({self.pools.get(act.gate, 0) for act in acts}) > 1
                going = self._claimed(memory, acts, late=self.at if several else ())
            else:
                going = self._claimed(memory, acts, late=late, final=True, stages=stages)
            values = self._evaluate(going, events, turn=MAYBE if mending else YES, late=late, mending=mending)
        return (*(int(values[name] == YES) for name in tells), *ended, *going, *coming, int(mending and any(coming)))

    def after_alarms(self, cells: Cells, on: Names, acts: Sequence[Action], *, switched: bool) -> Cells:
        """After an answer. `on` are the alarms that are on and not stale.

        Here MAYBE stands for: has failed, but may be repaired by now. That is told too, but only an or passes it on.
        After a switch the strategy may try another, so only what no switch can mend is told anew.
        """
        own = self.escalation
        memory = self._claimed(list(cells[len(own.tells) :]), acts)

        def known(*, firm: bool) -> Values:
            believed = on.intersection(own.alarms) - (self.switchable if firm else Names())
            values = defaultdict(int, {name: MAYBE if name in own.lagging else YES for name in believed})
            for gate in own.gates:
                if gate.kind == "spare":
                    units = gate.inputs if firm else gate.inputs[memory[self.at[gate.name] + 1] :][:1]
                    values[gate.name] |= YES * all(values[unit] == YES for unit in units)
                elif (vote := _vote(gate, values)) == YES or gate.needed == 1:
                    values[gate.name] |= vote
            return values

        now, firm = known(firm=False), known(firm=switched)
        flags = (int(bool(firm[name] or (old and now[name]))) for name, old in zip(own.tells, cells, strict=False))
        return (*flags, *memory)

    def _resumed(self, cells: Cells, failed: Names, repaired: Names) -> tuple[Memory, list[int], bool]:
        """The memory that a report goes on from, the echoes that may still come, and whether a repair began it all."""
        own, rest = self.escalation, list(cells[len(self.escalation.tells) :])
        ended, going, coming = rest[: self.size], rest[self.size : 2 * self.size], rest[2 * self.size : -1]
        fresh, changed = YES, failed | repaired
        if any(comes and not changed.isdisjoint(e.events) for e, comes in zip(own.echoes, coming, strict=True)):
            fresh = NO if YES in coming else _any(self.starts(name, failed=name in failed) for name in changed)
        if fresh == YES:
            return ended, [NO] * len(coming), False
        if fresh == MAYBE:
            joined = [a if a == b else MAYBE for a, b in zip(ended, going, strict=True)]
            for name, gate in self._spares.items():
                at = self.at[name]
                unit, other = ended[at + 1], going[at + 1]
                joined[at + 1] = unit if unit == other or going[at] == YES else len(gate.inputs)
            going = joined
        return going, coming, bool(rest[-1])

    def _claimed(
        self,
        memory: Memory,
        acts: Sequence[Action],
        *,
        late: Collection[str] = (),
        final: bool = False,
        stages: Sequence[Values] = (),
    ) -> Memory:
        """A copy with the actions done, but for those of failed gates if failure is `final`.

        An echo may yet drop those of the `late` gates, and of the gates that the `stages` do not show to be due.
        """
        memory = list(memory)
        for act in acts:
            gate, at = self._spares.get(act.gate), self.at.get(act.gate, 0)
            if not gate or act.spare not in gate.inputs or (final and memory[at] == YES):
                continue
            old, new, unknown = memory[at + 1], gate.inputs.index(act.spare), len(gate.inputs)
            lost = [old < unknown and values[gate.inputs[old]] == YES for values in stages]
            doubtful = act.gate in late or (lost and not lost[-1] and memory[at] == NO)
            if act.action == "free":
                memory[at] |= MAYBE if doubtful else YES
            elif doubtful:
                memory[at : at + 2] = MAYBE, new if memory[at] == YES or old == new or any(lost[:1]) else unknown
            else:
                memory[at : at + 2] = NO, new
        return memory

    def _evaluate(
        self,
        memory: Memory,
        events: Mapping[str, int],
        *,
        turn: int = YES,
        late: Collection[str] = (),
        moving: Sequence[Action] = (),
        mending: bool = False,
        ending: bool = False,
    ) -> Values:
        """All gates from the bottom up. `turn` is whether those that are due have had their turns, unless `late`.

        A gate that the `moving` actions free or restore may be failed or not.
        """
        values = defaultdict(int, events)
        for gate in self.escalation.gates:
            done = turn & MAYBE if gate.name in late else turn
            if gate.kind in STATIC_KINDS:
                value = _vote(gate, values) & (values[gate.name] if gate.name in self.delays else YES)
            elif gate.kind != "spare":
                value = self._priority(gate, memory, values, done, ending)
            elif any(a.gate == gate.name and (a.action == "free" or memory[self.at[a.gate]]) for a in moving):
                value = MAYBE
            else:
                at = self.at[gate.name]
                unit = memory[at + 1]
                value = memory[at] | (done & (values[gate.inputs[unit]] if unit < len(gate.inputs) else MAYBE))
                if value == MAYBE and done and not mending and self._hopeless(gate, memory, values):
                    value = YES
                if ending or value == YES:
                    memory[at] = value
            values[gate.name] = value
        return values

    def _hopeless(self, gate: Gate, memory: Memory, values: Values) -> bool:
        """Whether each of its units has failed, or is a spare that another gate has for certain."""
        others = ((other.inputs, self.at[name]) for name, other in self._spares.items() if name != gate.name)
        held = {units[memory[at + 1]] for units, at in others if memory[at] == NO and memory[at + 1] < len(units)}
        return all(values[unit] == YES or (place and unit in held) for place, unit in enumerate(gate.inputs))

    def _priority(self, gate: Gate, memory: Memory, values: Values, turn: int, ending: bool) -> int:
        at = self.at[gate.name]
        olds, notes = (slice(first, at + 1 + 2 * len(gate.inputs), 2) for first in (at + 1, at + 2))
        down, noted = [values[name] for name in gate.inputs], memory[notes]
        old = list(map(and_, memory[olds], down))
        if gate.kind == "por":
            value = down[0] & (memory[at] | (turn & _NOT[_any([old[0], *down[1:], *noted[1:]])]))
            noted = down if ending else noted
        elif gate.kind == "por_i":
            value = down[0] & (memory[at] | _NOT[_any(old)])
        else:
            for i in range(1, len(down)):
                left = {"pand": old[i - 1], "sand": _NOT[old[i - 1]]}.get(gate.kind, YES)
                noted[i] = down[i - 1] & down[i] & (noted[i] | (left & _NOT[old[i]]))
            value = reduce(and_, noted[1:], down[0])
        memory[at], memory[olds], memory[notes] = value, down if ending else old, noted
        return value
