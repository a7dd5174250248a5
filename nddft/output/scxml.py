"""A strategy as a W3C state chart."""

import json
from collections import defaultdict
from dataclasses import replace

from lxml import etree

from nddft.controller.alarms import Alarms, check_described, read_alarms
from nddft.controller.automaton import Automaton
from nddft.controller.procedure import Procedure
from nddft.controller.rules import RuleSet
from nddft.controller.start import read_start
from nddft.controller.strategy import Strategy
from nddft.output import js
from nddft.output.names import identifiers
from nddft.output.words import changes
from nddft.wording import listing

SCXML, OWN = "http://www.w3.org/2005/07/scxml", "urn:nddft:strategy"

_GUIDE = """
  Each automaton or rule set is a region. For a report, send each region that watches part of it one event: the
  region's id, then failed.NAME for each failure and repaired.NAME for each repair in that part, in the order in which
  the region lists them, then "end", all joined by dots. The actions are the events claim.GATE.UNIT and free.GATE.UNIT,
  which the chart sends to itself and to any parent session. The nddft:element entries give each id's name in the model.
"""
_ALARM_GUIDE = """
  Each automaton or procedure is a region. For a report, send each region that watches part of it one event: the
  region's id, then raised.NAME for each alarm raised and cleared.NAME for each alarm cleared in that part, in the order
  in which the region lists them, then "end", all joined by dots. The actions are the events claim.GATE.UNIT, which the
  chart sends to itself and to any parent session. When a gate changes its unit, report each alarm above it that was on
  anew: raised again, or cleared. The nddft:element entries give the model's name for each id.
"""
_TABLE_GUIDE = """
  Tables test each other's claims, so all are one region, "tables". For a report, send it one event: "tables", then
  raised.NAME for each alarm raised and cleared.NAME for each alarm cleared, then "end", all joined by dots. The actions
  are the events claim.GATE.UNIT, which the chart sends to itself and to any parent session. Its timeouts are delayed
  events timeout.N; seconds_per_unit says how long the model's unit of time is. When a gate changes its unit, report
  each alarm above it that was on anew: raised again, or cleared. The nddft:element entries give the names for the ids.
"""
# Gives the answer of all machines to an event, and without one the timers that run from the start.
_TABLE_ANSWER = """
var answer = (function () {{
{runtime}
const interpreter = new Interpreter(machinesOf({machines}), new Board({primaries}, {alarms}, {on}));
const timers = new Timers(interpreter, seconds_per_unit);
return function (event) {{
  if (!event) return timers.start();
  const words = event.split(".");
  const named = (word) => words.filter((_, at) => at % 2 === 0 && words[at - 1] === word);
  return words[0] === "timeout" ? timers.fire(event) : timers.hear(named("raised"), named("cleared"));
}};
}})();
"""
# Gives the actions by which one of the machines answers an event.
_ANSWER = """
var answer = (function () {{
{runtime}
const machines = machinesOf({machines});
return function (number, event) {{
  const words = event.split(".");
  const named = (word) => words.filter((_, at) => at % 2 === 0 && words[at - 1] === word);
  const {{ actions }} = machines[number].react(named("{on}"), named("{off}"));
  return actions.map(({{ action, gate, spare }}) => [action, gate, spare].join("."));
}};
}})();
"""
# A send that fails ends its block, and that to the parent fails in a chart that has none. So it comes last.
_TARGETS: tuple[dict[str, str], ...] = ({}, {"target": "#_parent"})


def scxml(strategy: Strategy, source: str = "the strategy") -> bytes:
    """Tables, rules and procedures need the data model `ecmascript`. Its script holds ids, and no name from a model."""
    actions = [action for automaton in strategy.automata for t in automaton.transitions for action in t.actions]
    names = [name for automaton in strategy.automata for name in automaton.events]
    names += [name for action in actions for name in (action.gate, action.spare)]
    scripted: list[RuleSet | Procedure] = [*strategy.rules, *strategy.procedures]
    for machine in scripted:
        names += [*machine.events, *(name for gate in machine.gates for name in (gate.name, *gate.inputs))]
    tests = (test for table in strategy.tables for row in table.transitions for test in row.conditions)
    names += [name for test in tests if test.kind == "gate" for name in (test.subject, test.value)]
    if alarms := read_alarms(strategy, source) if strategy.tables else None:
        check_described(strategy, alarms, source)
        names += filter(None, alarms.primaries.values())
    ids, words = identifiers(names), changes(alarms=strategy.hears_alarms)
    root = etree.Element(f"{{{SCXML}}}scxml", version="1.0", initial="strategy", nsmap={None: SCXML, "nddft": OWN})
    root.append(etree.Comment(_TABLE_GUIDE if alarms else _ALARM_GUIDE if strategy.hears_alarms else _GUIDE))
    for name, stem in ids.items():
        etree.SubElement(root, f"{{{OWN}}}element", {"key": stem, "name": name})
    if alarms:
        _tables(root, strategy, alarms, ids)
        return _document(root)
    if scripted:
        rules = tuple(rules.renamed(ids.__getitem__) for rules in strategy.rules)
        procedures = tuple(procedure.renamed(ids.__getitem__) for procedure in strategy.procedures)
        root.set("datamodel", "ecmascript")
        variables = _child(root, "datamodel")
        for variable in ("actions", "action"):
            _child(variables, "data", id=variable)
        machines = json.dumps(js.machines(Strategy(rules=rules, procedures=procedures)))
        script = _ANSWER.format(runtime=js.runtime(), machines=machines, on=words[0], off=words[1])
        _child(root, "script").text = etree.CDATA(script)
    regions = _child(root, "parallel" if strategy.automata or scripted else "state", id="strategy")
    for number, automaton in enumerate(strategy.automata):
        _region(regions, automaton, f"a{number}", ids, words)
    for number, machine in enumerate(scripted):
        _scripted_region(regions, number, [ids[name] for name in machine.events])
    return _document(root)


def _document(root: etree._Element) -> bytes:
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)


def _tables(root: etree._Element, strategy: Strategy, alarms: Alarms, ids: dict[str, str]) -> None:
    """Add the script and the one region that run all machines of a strategy with tables."""
    automata = tuple(_without_labels(automaton.renamed(ids.__getitem__)) for automaton in strategy.automata)
    procedures = tuple(procedure.renamed(ids.__getitem__) for procedure in strategy.procedures)
    heard = dict.fromkeys(name for machine in strategy.machines for name in machine.events)
    facts = {
        "machines": js.machines(Strategy(automata, procedures=procedures)),
        "primaries": [(ids[gate], unit and ids[unit]) for gate, unit in alarms.primaries.items()],
        "alarms": [(ids[a.name], [ids[g] for g in a.gates if g in ids]) for a in alarms.listed if a.name in heard],
        "on": [ids[name] for name in heard if name in read_start(strategy.record)[1].down],
    }
    root.set("datamodel", "ecmascript")
    variables = _child(root, "datamodel")
    _child(variables, "data", id="seconds_per_unit", expr="3600" if strategy.has_units else "1")
    for variable in ("reply", "action", "timer"):
        _child(variables, "data", id=variable)
    script = _TABLE_ANSWER.format(runtime=js.runtime("timers"), **{key: json.dumps(own) for key, own in facts.items()})
    _child(root, "script").text = etree.CDATA(script)
    region = _child(_child(root, "parallel", id="strategy"), "state", id="tables")
    region.set(f"{{{OWN}}}watches", " ".join(ids[name] for name in heard))
    entry, edge = _child(region, "onentry"), _child(region, "transition", event="tables timeout")
    for block, event in ((entry, "null"), (edge, "_event.name")):
        _child(block, "assign", location="reply", expr=f"answer({event})")
        timers = _child(block, "foreach", array="reply.timers", item="timer")
        _child(timers, "send", eventexpr="timer.event", delayexpr="timer.delay")
    for target in _TARGETS:
        _child(_child(edge, "foreach", array="reply.actions", item="action"), "send", eventexpr="action", **target)


def _without_labels(automaton: Automaton) -> Automaton:
    rows = tuple(replace(row, remark="") for row in automaton.transitions)
    return replace(automaton, transitions=rows, name="", purpose="", state_names=())


def _child(parent: etree._Element, tag: str, **attributes: str) -> etree._Element:
    return etree.SubElement(parent, f"{{{SCXML}}}{tag}", attributes)


def _region(
    parent: etree._Element, automaton: Automaton, own: str, ids: dict[str, str], words: tuple[str, str]
) -> None:
    """Event names end in "end", since SCXML takes a transition on any event that begins with its name."""
    region = _child(parent, "state", id=own, initial=f"{own}_s{automaton.initial}")
    region.set(f"{{{OWN}}}watches", " ".join(ids[name] for name in automaton.events))
    leaving = defaultdict(list)
    for t in automaton.transitions:
        leaving[t.source].append(t)
    for number in sorted({automaton.initial, *leaving, *(t.target for t in automaton.transitions)}):
        state = _child(region, "state", id=f"{own}_s{number}")
        for t in leaving[number]:
            parts = zip(words, (t.on, t.repaired), strict=True)
            tokens = [f"{word}.{ids[name]}" for word, part in parts for name in automaton.events if name in part]
            edge = _child(state, "transition", event=".".join([own, *tokens, "end"]), target=f"{own}_s{t.target}")
            if t.declined:
                _child(edge, "log", label=f"do not claim for {listing(t.declined)}")
            for target in _TARGETS:
                for action in t.actions:
                    _child(edge, "send", event=f"{action.action}.{ids[action.gate]}.{ids[action.spare]}", **target)


def _scripted_region(parent: etree._Element, number: int, events: list[str]) -> None:
    region = _child(parent, "state", id=f"r{number}")
    region.set(f"{{{OWN}}}watches", " ".join(events))
    edge = _child(region, "transition", event=f"r{number}")
    _child(edge, "assign", location="actions", expr=f"answer({number}, _event.name)")
    for target in _TARGETS:
        _child(_child(edge, "foreach", array="actions", item="action"), "send", eventexpr="action", **target)
