"""Strategies for monitored trees that take no synthesis."""

import json

import nddft
from nddft.controller.procedure import Procedure, Symptom
from tests.support.monitored_trees import random_automata


def stored(automata, folder):
    """The strategy of these automata, which is also left in strategy.json."""
    document = {"format": "nddft-strategy", "version": 2, "hears": "alarms", "automata": automata}
    (folder / "strategy.json").write_text(json.dumps(document))
    return nddft.load_strategy(folder / "strategy.json")


def random_strategy(text, seed, folder):
    return stored(random_automata(text, seed), folder)


def procedure_for(tree):
    """One procedure for all spare gates. An alarm on a unit with no spare gate in it is that unit's own."""
    gates = [gate.name for gate in tree.spare_gates]
    beneath = {alarm: tuple(g for g in gates if g in tree.beneath([alarm])) for alarm in tree.alarms}
    units = dict.fromkeys(unit for gate in tree.spare_gates for unit in gate.inputs if beneath.get(unit) == ())
    symptoms = tuple(Symptom(alarm, own) for alarm, own in beneath.items() if own)
    return nddft.Strategy(procedures=(Procedure(tree.spare_gates, symptoms, tuple(units)),))


def automaton(*moves):
    """One state. A move is an alarm that is raised, and the unit that G then claims."""
    claims = [(alarm, [{"action": "claim", "gate": "G", "spare": unit}]) for alarm, unit in moves]
    transitions = [{"from": 0, "on": [alarm], "to": 0, "actions": actions} for alarm, actions in claims]
    return {"events": [alarm for alarm, _ in moves], "states": 1, "initial": 0, "transitions": transitions}


# It has each kind of element: a slow monitor, a prompt one with a coverage, a delay, a restart and a service.
PLANT = """toplevel Late; Late delay=2 phases=2 G; G csp A B; Work service=3 A;
Slow observer G obsRate=5; Test observer A obsRate=0 coverage=0.9;
A lambda=1 dorm=0 repair=4 observations G; B lambda=2 dorm=0;"""


def plant(folder):
    """The files of that tree, and of a strategy that claims B on either alarm."""
    (folder / "plant.dft").write_text(PLANT)
    stored([automaton(("G", "B"), ("A", "B"))], folder)
    return folder / "plant.dft", folder / "strategy.json"
