"""A procedure in plain words: how any procedure runs, and the steps of a given one."""

from collections import defaultdict

from nddft.controller.procedure import Procedure, Try
from nddft.wording import counted, listing

HEADER = ("step", "if", "do")
_GATES_IN_TITLE = 6

_REROUTING = (
    "Re-routing comes first, on every report: a gate whose unit has its alarm on claims the first of its units that "
    "is free and has no alarm on. If there is none, it takes one from another gate, which moves on in the same way, "
    "by the shortest such chain; failing that, it stays. A re-routing is kept."
)
_ENDS_TRIES = " It ends the tries under way, and a symptom above it starts them anew if it is raised again."
_TRYING = (
    "Each report is answered with the next try that applies, passing over any for a unit that its gate is on. "
    "A try is kept if the next report leaves fewer symptoms on and adds none; the tries then begin again for the rest. "
    "Otherwise it is undone, in the same answer as the next try. After the last, the gates are as they were before."
)
_MAKING_WAY = (
    "A gate that makes way claims its first free unit that has no alarm on; without one, the try is passed over."
)


def notes(procedures: tuple[Procedure, ...]) -> list[str]:
    """What holds for all of them."""
    tries = [own for procedure in procedures for own in procedure.tries]
    found = [_REROUTING + _ENDS_TRIES * bool(tries)] if any(procedure.units for procedure in procedures) else []
    return found + [_TRYING] * bool(tries) + [_MAKING_WAY] * any(own.displacing for own in tries)


def title(procedure: Procedure) -> str:
    names = list(procedure.commanded)
    if len(names) > _GATES_IN_TITLE:
        names[_GATES_IN_TITLE - 1 :] = [f"{len(names) - _GATES_IN_TITLE + 1:,} more gates"]
    return f"Procedure for {listing(names) or 'no gate'}"


def introduction(procedure: Procedure) -> str:
    """What starts it, and the bound on its steps."""
    sentences = ["It re-routes when the alarm of a unit is raised or cleared."] * bool(procedure.units)
    if procedure.tries:
        again = ", or when a unit's alarm is cleared while a symptom is on" * bool(procedure.units)
        symptoms = listing([alarm for alarm, _ in procedure.symptoms], "or")
        sentences.append(f"Its tries start when the alarm of {symptoms}, a symptom, is newly raised{again}.")
    most = counted(procedure.most_reports, "report")
    return " ".join([*sentences, f"While nothing fails, it answers at most {most} in a row."])


def reroutings(procedure: Procedure) -> list[tuple[str, str, str]]:
    """A row for each gate that re-routing can move."""
    watched, claimants, rows = set(procedure.units), _claimants(procedure), []
    for gate in procedure.gates if watched else ():
        own = [unit for unit in gate.inputs if unit in watched]
        reasons = [f"the alarm of its unit is on ({listing(own, 'or')})"] * bool(own)
        reasons += ["it must make way"] * any(claimants[unit][1:] for unit in gate.inputs)
        if reasons and gate.inputs[1:]:
            rows.append((f"re-route {gate.name}", ", or ".join(reasons), f"choose from {', '.join(gate.inputs)}"))
    return rows


def tries(procedure: Procedure) -> list[tuple[str, str, str]]:
    """A row for each try, numbered from 1."""
    claimants = _claimants(procedure)

    def row(number: int, own: Try) -> tuple[str, str, str]:
        gate = procedure.gates[own.gate]
        unit = gate.inputs[own.place]
        rivals = [name for name, place in claimants[unit] if name != gate.name and (place or own.place)]
        symptoms = [alarm for alarm, _ in procedure.symptoms if alarm in procedure.above[own.gate]]
        conditions = [f"trying for {listing(symptoms, 'or')}"]
        if own.displacing:
            conditions.append(f"{listing(rivals, 'or')} is on {unit} and has a free unit to go to")
        elif rivals:
            conditions.append(f"{unit} is free")
        if unit in procedure.units:
            conditions.append(f"the alarm of {unit} is off")
        way = f"; {rivals[0] if len(rivals) == 1 else 'that gate'} makes way" if own.displacing else ""
        return f"try {number}", "; and ".join(conditions), f"{gate.name} claims {unit}{way}"

    return [row(number, own) for number, own in enumerate(procedure.tries, 1)]


def rows(procedure: Procedure) -> list[tuple[str, ...]]:
    return [*reroutings(procedure), *tries(procedure)] or [("any", "always", "nothing")]


def _claimants(procedure: Procedure) -> dict[str, list[tuple[str, int]]]:
    """For each unit, the gates that have it, each with its position there."""
    found = defaultdict(list)
    for gate in procedure.gates:
        for place, unit in enumerate(gate.inputs):
            found[unit].append((gate.name, place))
    return found
