"""Pictures stay legible with long names."""

import re
from dataclasses import replace

import numpy as np
import pygraphviz
import pytest
from lxml import etree

import nddft
from nddft.controller.automaton import Action, Automaton, Transition
from nddft.controller.strategy import Strategy
from nddft.evaluation.curves import Curves
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.objectives.mttf import MTTF
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.output.dot import dot
from nddft.output.drawing import drawn
from nddft.output.monitors import monitors_figure
from nddft.output.pareto import pareto_figure
from nddft.output.plot import curves_figure, new_axes
from nddft.output.tree_drawing import tree_svg
from nddft.studies.design.comparison import Assessment, Comparison
from nddft.studies.design.file import load_design
from nddft.studies.monitors.worth import assess
from tests.support.common import EXAMPLES
from tests.support.pictures import flaws

WIDE = "MAIN_POWER_MODULE_WW"


def test_flaws_are_found():
    figure, axes = new_axes("title", "x", "y")
    axes.plot([0, 1], label="curve")
    axes.legend()
    axes.set_ylabel(WIDE * 3)
    axes.text(0.5, 0.5, "one")
    axes.text(0.5, 0.5, "two")
    assert {"a legend lies on a chart", f"'{WIDE * 3}' is clipped", "'one' lies on 'two'"} <= set(flaws(figure))


@pytest.mark.parametrize(("end", "name"), [(2e-4, WIDE), (8e5, WIDE * 4)])
def test_curves(end, name):
    times = np.linspace(end / 100, end, 100)
    down = 0.3 * (times / end) ** 8
    assert not flaws(curves_figure(Curves(times, down, down / 2, (), monitored=True, simulated=True), name))


def ring(states):
    """Each state leads to the next, back to the first, and to itself."""
    names = [f"{WIDE[:-1]}{letter}" for letter in "ABC"]
    moves = [
        Transition(state, frozenset([name]), target, (Action("claim", WIDE, f"{WIDE[:-2]}{state:02}"),))
        for state in range(states)
        for name, target in zip(names, ((state + 1) % states, 0, state), strict=True)
    ]
    return Automaton(tuple(names), states, 0, tuple(moves))


@pytest.mark.parametrize(("states", "arrows"), [(4, 6), (8, 7), (30, 0)])
def test_an_automaton_fits_the_width_of_a_page_and_its_boxes_hold_every_transition(states, arrows):
    automaton = ring(states)
    svg = etree.fromstring(drawn(dot(Strategy((automaton, ring(2)))), ".svg"))
    assert float(svg.get("viewBox").split()[2]) < 1500
    parts = {g.findtext("{*}title"): g for g in svg.iter("{*}g") if g.get("class") == "node"}
    assert sum(bool(re.fullmatch(r"a0_\d+->a0_\d+", title.text)) for title in svg.iter("{*}title")) == arrows
    assert ("Each row ends in its next state" in "".join(svg.itertext())) == (states > 4)
    for t in automaton.transitions:
        box = " ".join("".join(parts[f"a0_{t.source}"].itertext()).split())
        after = "stay" if t.target == t.source else f"→ {t.target}"
        assert re.search(rf"{min(t.on)} failed (or \w+ failed )*{WIDE} claims {t.actions[0].spare} {after}\b", box)


def test_arrows_point_the_way_of_their_transitions():
    graph = pygraphviz.AGraph(string=dot(Strategy((ring(4),))))
    found = {(*reversed(edge),) if edge.attr["dir"] == "back" else (*edge,) for edge in graph.edges()}
    moves = {(f"a0_{t.source}", f"a0_{t.target}") for t in ring(4).transitions if t.source != t.target}
    assert found == moves | {("a0_start", "a0_0")}


def test_a_tree_breaks_names_between_their_words():
    name = "Spare_Processor_No_1"
    svg = etree.fromstring(tree_svg(nddft.loads(f"toplevel {name}; {name} lambda=1;")))
    assert [text.text for text in svg.iter("{*}text")][:2] == ["Spare_", "Processor_No_1"]


def test_monitors():
    a, b, gate = (WIDE[:-1] + letter for letter in "ABG")
    tree = nddft.loads(
        f"toplevel {gate}; {gate} csp {a} {b}; {a} lambda=1e-5; {b} lambda=1e-5;"
        + "".join(f"{name}_M observer {name} obsRate=0;" for name in (a, b, gate))
    )
    assert not flaws(monitors_figure(assess(Evaluator(Model(tree)), MTTF(), Budget())))


def test_alternatives_that_lie_close_together():
    design = load_design(EXAMPLES.parent / "design_examples" / "boiler.toml")
    places = [(340, 0.13), (400, 0.084), (402, 0.083), (404, 0.082), (460, 0.04), (461, 0.039)]
    every = [
        Assessment(replace(design.alternatives[0], name=f"{WIDE[:-1]}{n}"), None, *place, None, "yes")
        for n, place in enumerate(places)
    ]
    assert not flaws(pareto_figure(Comparison(replace(design, name=WIDE * 3), tuple(every), 0, 0, ())))
