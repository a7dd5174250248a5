"""The tries by which a table seeks the failure behind a symptom, in their order."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, islice, product
from typing import NamedTuple

from nddft.synthesis.tables.draft import Conditions, Shift, all_in_use, by_preference, in_order, possible, taking_back
from nddft.synthesis.tables.evidence import Evidence
from nddft.synthesis.tables.suspicion import Suspect, Suspicion
from nddft.tree.elements import Gate

# A try that moves all gates off one supply has a row for each setting that they can be in, up to so many.
_MOST_SETTINGS = 16


class Move(NamedTuple):
    """One way to make a try: if the `conditions` hold, make the `shifts`. If that does not help, it `is_undone`.

    Before that, the tries `within` the new unit are made, as a gate in there may be on a unit that has failed unseen.
    """

    conditions: Conditions
    shifts: tuple[Shift, ...]
    is_undone: bool = True
    within: tuple["Try", ...] = ()


class Try(NamedTuple):
    """The first of the `moves` that is possible is made. `remark` says what the try is for."""

    remark: str
    moves: tuple[Move, ...]


def tries_for(suspicion: Suspicion, *, going_back: bool) -> list[Try]:
    """Return one round of tries. Only if `going_back` does it try units that a gate has left before."""
    evidence, suspects = suspicion.evidence, suspicion.suspects
    if suspicion.is_about_one_gate and not is_in_a_pool(evidence, suspects[0].gate):
        return _rotation(evidence, suspects[0].gate)
    return _tries_among(suspicion, suspects, going_back=going_back)


def _tries_among(suspicion: Suspicion, suspects: Sequence[Suspect], *, going_back: bool) -> list[Try]:
    evidence, outer = suspicion.evidence, {gate for suspect in suspects for gate, _ in suspect.uses}
    found = []
    for group in ([s for s in suspects if (s.gate.name in outer) == is_outer] for is_outer in (False, True)):
        weighed = [(suspect.unexplained, own) for suspect in group for own in _onward(suspicion, suspect)]
        if group and group[0].gate.name not in outer:
            weighed = sorted([*weighed, *_off_supplies(suspicion, group)], key=lambda pair: -pair[0])
        found += [own for _, own in weighed]
        found += [own for suspect in group for own in _backward(evidence, suspect) if going_back]
        found += [own for suspect in group for own in _displacing(evidence, suspect, going_back=going_back)]
    return [own for own in found if own.moves]


def is_in_a_pool(evidence: Evidence, gate: Gate) -> bool:
    return len(evidence.structure.rivals(gate.name)) > 1


def _move(evidence: Evidence, suspects: Sequence[Suspect], shifts: Sequence[Shift]) -> Move:
    path = (test for suspect in suspects for test in all_in_use(suspect.uses))
    return Move((*path, *possible(evidence, shifts)), tuple(shifts))


def _rotation(evidence: Evidence, gate: Gate) -> list[Try]:
    """The gate goes on to its next unit until it has been on all. The last step brings it back to where it was."""
    units, moves = in_order(evidence, gate), []
    for place, unit in enumerate(units):
        for other in (*units[place + 1 :], *units[:place]):
            shifts = (Shift(gate.name, unit, other),)
            moves.append(Move(possible(evidence, shifts), shifts, is_undone=False))
    return [*(Try("the next unit", tuple(moves)) for _ in units[1:]), Try("back to where it was", tuple(moves))]


def _onward(suspicion: Suspicion, suspect: Suspect) -> Iterator[Try]:
    """Yield the tries of the units after the present one: the next, the one after that, and so on."""
    name, units = suspect.gate.name, in_order(suspicion.evidence, suspect.gate)
    within = {unit: _within(suspicion, suspect, unit) for unit in units[1:]}
    for step in range(1, len(units)):
        shifts = (Shift(name, old, new) for old, new in zip(units, units[step:], strict=False))
        moves = (_move(suspicion.evidence, [suspect], [shift])._replace(within=within[shift.new]) for shift in shifts)
        yield Try(f"{name} may have failed", tuple(moves))


def _within(suspicion: Suspicion, outer: Suspect, unit: str) -> tuple[Try, ...]:
    """Return the tries of the suspects that are in use only while the outer one is on this unit."""
    path = (*outer.uses, (outer.gate.name, unit))
    inner = [suspect for suspect in suspicion.suspects if suspect.uses[: len(path)] == path]
    return tuple(_tries_among(suspicion, inner, going_back=False))


def _backward(evidence: Evidence, suspect: Suspect) -> Iterator[Try]:
    name, units = suspect.gate.name, in_order(evidence, suspect.gate)
    for place, earlier in enumerate(units[:-1]):
        shifts = (Shift(name, old, earlier) for old in units[place + 1 :])
        yield Try(f"{earlier} may be well", tuple(_move(evidence, [suspect], [shift]) for shift in shifts))


def _displacing(evidence: Evidence, suspect: Suspect, *, going_back: bool) -> Iterator[Try]:
    """Yield for each shared unit the try that takes it from the gate that has it, which moves to a unit of its own."""
    gate = suspect.gate
    for unit in by_preference(evidence, gate.name, gate.inputs[1:]):
        moves = []
        for rival in (evidence.gates[n] for n in evidence.structure.claimants[unit] if n in evidence.gates):
            for way_out in (*rival.inputs[1:], *rival.inputs[:1] * going_back):
                if way_out not in gate.inputs:
                    shifts = Shift(rival.name, unit, way_out), Shift(gate.name, gate.inputs[0], unit)
                    moves.append(_move(evidence, [suspect], shifts))
        for old in (old for old in gate.inputs if old != unit):
            for tests, both in taking_back(evidence, Shift(gate.name, old, unit)):
                moves.append(Move((*all_in_use(suspect.uses), *tests), tuple(both)))
        yield Try(f"{gate.name} may need {unit} more", tuple(moves))


def _off_supplies(suspicion: Suspicion, suspects: Sequence[Suspect]) -> Iterator[tuple[float, Try]]:
    """Yield for each supply that can fail unnoticed beneath several gates how often it does, and the try for it."""
    evidence, names = suspicion.evidence, {suspect.gate.name for suspect in suspects}
    times, fed = defaultdict[str, float](float), defaultdict[str, set[tuple[str, str]]](set)
    for finding, event in suspicion.failures:
        if finding.uses and finding.uses[-1][0] in names and finding.missed:
            times[event.name] = max(times[event.name], evidence.odds.failures(event) * finding.missed)
            if evidence.depends_on(finding.uses[-1][1], event.name):
                fed[event.name].add(finding.uses[-1])
    alike = defaultdict(list)
    for name, pairs in fed.items():
        alike[frozenset(pairs)].append(name)
    for loads, supplies in alike.items():
        leaving = {suspect: own for suspect in suspects if (own := _shifts_off(evidence, suspect.gate, loads))}
        if moves := tuple(islice(_joint_moves(evidence, leaving), _MOST_SETTINGS)):
            yield sum(map(times.__getitem__, supplies)), Try(f"{' or '.join(supplies)} may have failed", moves)


def _shifts_off(evidence: Evidence, gate: Gate, fed: frozenset[tuple[str, str]]) -> list[Shift]:
    others = [unit for unit in by_preference(evidence, gate.name, gate.inputs) if (gate.name, unit) not in fed]
    return [Shift(gate.name, unit, others[0]) for unit in gate.inputs if (gate.name, unit) in fed and others]


def _joint_moves(evidence: Evidence, leaving: dict[Suspect, list[Shift]]) -> Iterator[Move]:
    """Yield the moves of two or more of these gates together, those of the most gates first."""
    for size in range(len(leaving), 1, -1):
        for group in combinations(leaving, size):
            for shifts in product(*(leaving[suspect] for suspect in group)):
                if all(len(set(column)) == size for column in zip(*shifts, strict=True)):  # no gate or unit twice
                    yield _move(evidence, group, shifts)
