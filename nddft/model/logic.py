"""Simplifies static logic whose gates share inputs, so that its decision diagrams get fewer variables.

The rewrites change neither when the top fails nor its minimal cut sets.
"""

from collections import Counter, defaultdict

from nddft.graphs import Threshold, digraph, independent_roots, is_bottom_up

_ROUNDS = 6

Gates = dict[str, Threshold]


def simplified(top: str, gates: Gates, mark: str) -> Gates:
    """Gates for the same top event over the same leaves. New ones have the `mark` in their names."""
    if max(_times_read(gates).values(), default=0) < 2:
        return gates
    if not is_bottom_up(gates):  # dependencies make a cycle
        return gates
    apart = independent_roots(digraph(top, lambda name: gates[name].inputs if name in gates else ()), top)
    for number in range(_ROUNDS):
        before = len(gates)
        gates = _grouped(_coalesced(top, _without_doubles(top, gates), apart), f"{mark}{number}")
        if number and len(gates) == before:
            break
    return gates


def _kind(gate: Threshold) -> str | None:
    if gate.inverted:
        return None
    return "or" if gate.needed == 1 else "and" if gate.needed == len(gate.inputs) else None


def _over(gate: Threshold, inputs: list[str]) -> Threshold:
    """A gate of the same kind. To an and or an or, it is all one how often it reads an input."""
    if not (kind := _kind(gate)):
        return gate._replace(inputs=tuple(inputs))
    distinct = tuple(dict.fromkeys(inputs))
    return Threshold(1 if kind == "or" else len(distinct), distinct)


def _times_read(gates: Gates) -> Counter[str]:
    return Counter(name for gate in gates.values() for name in gate.inputs)


def _without_doubles(top: str, gates: Gates) -> Gates:
    """A gate that only passes its input on gives way to that, and one that equals an earlier gate to that gate."""
    kept: Gates = {}
    instead: dict[str, str] = {}
    first: dict[object, str] = {}
    for name, old in gates.items():
        gate = _over(old, [instead.get(i, i) for i in old.inputs])
        passes = len(gate.inputs) == 1 and _kind(gate)
        same = gate.inputs[0] if passes else first.setdefault((gate.needed, gate.inverted, *sorted(gate.inputs)), name)
        if same == name or name == top:
            kept[name] = gate
        else:
            instead[name] = same
    return kept


def _coalesced(top: str, gates: Gates, apart: set[str]) -> Gates:
    """An or that only an or reads becomes part of that one, and so does an and of an and.

    Independent gates stay `apart`, so that each keeps a diagram of its own.
    """
    times, kept, needed = _times_read(gates), {}, {top}
    for name in (name for name in reversed(gates) if name in needed):
        kind, inputs, stack = _kind(gates[name]), [], list(reversed(gates[name].inputs))
        while stack:
            below = stack.pop()
            if kind and times[below] == 1 and below in gates and below not in apart and _kind(gates[below]) == kind:
                stack += reversed(gates[below].inputs)
            else:
                inputs.append(below)
        kept[name] = _over(gates[name], inputs)
        needed.update(inputs)
    return dict(reversed(kept.items()))


def _grouped(gates: Gates, mark: str) -> Gates:
    """Independent inputs that the same or gates read, or the same and gates, get a gate of their own: one variable."""
    readers = defaultdict(list)
    for name, gate in gates.items():
        for below in gate.inputs:
            readers[below].append(name)
    tangled: set[str] = set()  # the gates that have something shared beneath them
    for name, gate in gates.items():
        if any(below in tangled or len(readers[below]) > 1 for below in gate.inputs):
            tangled.add(name)
    groups = defaultdict(list)
    for name, above in readers.items():
        if name not in tangled and above[0] in tangled:
            groups[tuple(above)].append(name)
    added: dict[str, Gates] = defaultdict(dict)
    instead: dict[str, str] = {}
    for group, members in groups.items():
        if len(members) > 1 and {_kind(gates[name]) for name in group} in ({"or"}, {"and"}):
            added[group[0]][new := f"{members[0]}{mark}"] = _over(gates[group[0]], members)
            instead |= dict.fromkeys(members, new)
    kept: Gates = {}
    for name, gate in gates.items():
        kept |= added.get(name, {})
        kept[name] = _over(gate, [instead.get(i, i) for i in gate.inputs])
    return kept
