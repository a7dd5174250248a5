"""Automata as a W3C state chart."""

from collections import defaultdict

from lxml import etree

from nddft.controller.automaton import Automaton
from nddft.controller.strategy import Strategy
from nddft.errors import InputError
from nddft.output.names import identifiers
from nddft.output.words import changes
from nddft.wording import listing

SCXML, OWN = "http://www.w3.org/2005/07/scxml", "urn:nddft:strategy"

_GUIDE = """
  Each automaton is a region. For a report, send each region that watches part of it one event: the region's id,
  then failed.NAME for each failure and repaired.NAME for each repair in that part, in the order in which the
  region lists them, then "end", all joined by dots. Actions go to the parent session as claim.GATE.UNIT and
  free.GATE.UNIT. The nddft:element entries give the model's name for each id.
"""
_ALARM_GUIDE = """
  Each automaton is a region. For a report, send each region that watches part of it one event: the region's id,
  then raised.NAME for each alarm raised and cleared.NAME for each alarm cleared in that part, in the order in which
  the region lists them, then "end", all joined by dots. Actions go to the parent session as claim.GATE.UNIT. When a
  gate changes its unit, report each alarm above it that was on anew: raised again, or cleared. The nddft:element
  entries give the model's name for each id.
"""


def scxml(strategy: Strategy) -> bytes:
    if strategy.rules or strategy.procedures:
        form = "rules" if strategy.rules else "procedures"
        raise InputError(
            f"a state chart cannot hold {form}, which this strategy has; synthesize with --form automata, "
            "or write .md, .csv, .svg or .c"
        )
    actions = [action for automaton in strategy.automata for t in automaton.transitions for action in t.actions]
    events = [name for automaton in strategy.automata for name in automaton.events]
    ids = identifiers([*events, *(name for action in actions for name in (action.gate, action.spare))])
    root = etree.Element(f"{{{SCXML}}}scxml", version="1.0", initial="strategy", nsmap={None: SCXML, "nddft": OWN})
    root.append(etree.Comment(_ALARM_GUIDE if strategy.hears_alarms else _GUIDE))
    for name, stem in ids.items():
        etree.SubElement(root, f"{{{OWN}}}element", {"key": stem, "name": name})
    regions = _child(root, "parallel" if strategy.automata else "state", id="strategy")
    for number, automaton in enumerate(strategy.automata):
        _region(regions, automaton, f"a{number}", ids, changes(alarms=strategy.hears_alarms))
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)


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
            for action in t.actions:
                _child(edge, "send", event=f"{action.action}.{ids[action.gate]}.{ids[action.spare]}", target="#_parent")
            if t.declined:
                _child(edge, "log", label=f"do not claim for {listing(t.declined)}")
