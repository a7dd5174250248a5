"""An automaton as it stands in a strategy file. docs/strategy-file.md describes it."""

from typing import Any

from nddft.controller.automaton import ALARM_STATES, Action, Automaton, Condition, Transition
from nddft.controller.fields import distinct_names, names_among
from nddft.jsonfile import Value

_PLAIN_KEYS = ("from", "on", "to", "actions", "repaired", "declined")
_TABLE_KEYS = ("after", "if", "counts", "remark")
_LABELS = ("name", "purpose", "state_names")
MOST_COUNT = 255


def needs_version_3(automaton: Automaton) -> bool:
    return automaton.has_labels or not automaton.is_plain


def automaton_json(automaton: Automaton) -> dict[str, Any]:
    position = {name: index for index, name in enumerate(automaton.events)}
    labels = {"name": automaton.name, "purpose": automaton.purpose, "state_names": list(automaton.state_names)}
    return {key: label for key, label in labels.items() if label} | {
        "events": list(automaton.events),
        "states": automaton.states,
        "initial": automaton.initial,
        "transitions": [_transition_json(transition, position) for transition in automaton.transitions],
    }


def _transition_json(transition: Transition, position: dict[str, int]) -> dict[str, Any]:
    found: dict[str, Any] = {"from": transition.source}
    if transition.needs_report:
        found["on"] = sorted(transition.on, key=position.__getitem__)
    if transition.after:
        found["after"] = transition.after
    if transition.conditions or not (transition.needs_report or transition.after):
        found["if"] = [_condition_json(condition) for condition in transition.conditions]
    found["to"] = transition.target
    found["actions"] = [{"action": a.action, "gate": a.gate, "spare": a.spare} for a in transition.actions]
    extras = {
        "repaired": sorted(transition.repaired, key=position.__getitem__),
        "declined": list(transition.declined),
        "counts": transition.counts,
        "remark": transition.remark,
    }
    return found | {key: extra for key, extra in extras.items() if extra}


def _condition_json(condition: Condition) -> dict[str, Any]:
    if condition.kind == "count":
        return {"count_below" if condition.negated else "count_at_least": condition.at_least}
    verb = {"alarm": "is", "gate": "uses"}[condition.kind]
    return {condition.kind: condition.subject, f"{verb}_not" if condition.negated else verb: condition.value}


def read_automaton(value: Value, version: int) -> Automaton:
    _allow(value, version, ("events", "states", "initial", "transitions"), _LABELS)
    events, states = distinct_names(value["events"]), value["states"].integer(1)
    state_names = distinct_names(value.get("state_names", []))
    if state_names and len(state_names) != states:
        raise value["state_names"].error(f"there are {len(state_names)} names for {states} states")
    entries, known = value["transitions"].items(), set(events)
    transitions = tuple(_transition(entry, known, states, version) for entry in entries)
    if flaw := first_flaw(transitions, state_names):
        raise entries[flaw[0]].error(flaw[1])
    name, purpose = (value.get(key, "").text() for key in ("name", "purpose"))
    return Automaton(events, states, value["initial"].integer(0, states - 1), transitions, name, purpose, state_names)


def first_flaw(transitions: tuple[Transition, ...], state_names: tuple[str, ...]) -> tuple[int, str] | None:
    """Return the number of the first transition that clashes with an earlier one of its state, and how it does."""
    timeouts: dict[int, float] = {}
    settled = set()  # the triggers for which an earlier row without conditions always applies
    for number, transition in enumerate(transitions):
        state = f'"{state_names[transition.source]}"' if state_names else transition.source
        trigger = transition.source, transition.on, transition.repaired, transition.after
        if transition.after and timeouts.setdefault(transition.source, transition.after) != transition.after:
            return number, f"state {state} already has a timeout, of another time; a state has at most one"
        if trigger in settled and transition.needs_report:
            return number, f"state {state} already has a transition on these events"
        if trigger in settled:
            what = "a timeout" if transition.after else "a row that always applies"
            return number, f"state {state} already has {what}"
        if not transition.conditions:
            settled.add(trigger)
    return None


def _allow(value: Value, version: int, keys: tuple[str, ...], newer_keys: tuple[str, ...]) -> None:
    for key in newer_keys:
        if version < 3 and value.has(key):
            raise value.error(f'the key "{key}" needs "version": 3')
    value.allow(*keys, *newer_keys)


def _transition(entry: Value, events: set[str], states: int, version: int) -> Transition:
    _allow(entry, version, _PLAIN_KEYS, _TABLE_KEYS)
    on, repaired = (frozenset(names_among(entry.get(key, []), events, '"events"')) for key in ("on", "repaired"))
    source, target = (entry[key].integer(0, states - 1) for key in ("from", "to"))
    after = entry["after"].positive_number() if entry.has("after") else None
    if after and on | repaired:
        raise entry.error('a transition is either for a report or for a timeout: it cannot have "after" and events')
    if on & repaired or not (on or repaired or after or entry.has("if")):
        raise entry.error('a transition needs at least one event, and none in both "on" and "repaired"')
    return Transition(
        source,
        on,
        target,
        tuple(_action(action) for action in entry.get("actions", []).items()),
        distinct_names(entry.get("declined", [])),
        repaired,
        after,
        tuple(_condition(condition, events) for condition in entry.get("if", []).items()),
        entry.get("counts", False).flag(),
        entry.get("remark", "").text(),
    )


def _action(value: Value) -> Action:
    value.allow("action", "gate", "spare")
    return Action(value["action"].one_of(["claim", "free"]), value["gate"].name(), value["spare"].name())


def _condition(value: Value, events: set[str]) -> Condition:
    if value.has("alarm"):
        verb = "is_not" if value.has("is_not") else "is"
        value.allow("alarm", verb)
        if (alarm := value["alarm"].name()) not in events:
            raise value["alarm"].error(f'"{alarm}" is not among "events"')
        return Condition("alarm", alarm, value[verb].one_of(ALARM_STATES), verb == "is_not")
    if value.has("gate"):
        verb = "uses_not" if value.has("uses_not") else "uses"
        value.allow("gate", verb)
        return Condition("gate", value["gate"].name(), value[verb].name(), verb == "uses_not")
    for key in ("count_at_least", "count_below"):
        if value.has(key):
            value.allow(key)
            return Condition("count", negated=key == "count_below", at_least=value[key].integer(1, MOST_COUNT))
    raise value.error('a test needs one of the keys "alarm", "gate", "count_at_least" and "count_below"')
