import json
from dataclasses import replace

import pygraphviz
import pytest
import stormpy
from lxml import etree

import nddft
from nddft.controller.automaton import Condition, Transition
from nddft.evaluation.curves import curves
from nddft.evaluation.evaluator import Evaluator
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.output.dot import dot
from nddft.output.drawing import drawn
from nddft.output.plot import curves_figure, rendered
from tests.support.common import EXAMPLES, close
from tests.support.tables import described, later

ODD = r"<b>&amp; \N $x^$ é\\"


@pytest.mark.parametrize("name", ["memory", "generators"])
def test_storm_reads_the_markov_automaton_and_finds_the_same_optimum(run, tmp_path, name):
    assert run("synth", EXAMPLES / f"{name}.dft", "-o", tmp_path / "model.drn")[0] == 0
    options = stormpy.developer.DirectEncodingParserOptions()
    options.build_choice_labeling = True
    model = stormpy.build_model_from_drn(tmp_path / "model.drn", options=options)
    values = stormpy.model_checking(model, stormpy.parse_properties('Tmax=? [F "failed"]')[0])
    assert values.get_value(model.initial_states[0]) == close(
        nddft.synthesize(nddft.load(EXAMPLES / f"{name}.dft")).bound
    )
    assert {"CLAIM(SPARE1,Memory4)", "CLAIM(BusA,Diesel)"} & model.choice_labeling.get_labels()


PLANT = """toplevel T; T or G H; G wsp A S; H wsp B S; A lambda=1 repair=4; B lambda=2 repair=3;
S lambda=1 dorm=0.5 repair=5;"""
SERVING = """toplevel T; T and G H; G csp A S; H csp B S; A lambda=1; B lambda=2; S lambda=1;
X service=3 G; Y service=1 H;"""


@pytest.mark.parametrize(
    ("text", "objective", "question", "figure"),
    [
        (PLANT, "availability", 'LRAmin=? ["failed"]', "unavailability"),
        (PLANT, "mttf", 'Tmax=? [F "failed"]', "mttf"),
        (SERVING, "service", 'R{"service"}max=? [F "failed"]', "lifetime_service"),
    ],
)
def test_the_markov_automaton_is_that_of_the_objective(run, tmp_path, text, objective, question, figure):
    (tmp_path / "t.dft").write_text(text)
    status, output, _ = run("synth", tmp_path / "t.dft", "--objective", objective, "-o", tmp_path / "m.drn", "--json")
    model = stormpy.build_model_from_drn(tmp_path / "m.drn")
    values = stormpy.model_checking(model, stormpy.parse_properties(question)[0])
    assert status == 0
    assert values.get_value(model.initial_states[0]) == pytest.approx(json.loads(output)["strategy"][figure], rel=1e-4)


@pytest.mark.parametrize("form", ["automata", "rules"])
def test_names_stay_text_in_a_drawing(form):
    tree = nddft.loads(f'toplevel G; G csp A "{ODD}"; A lambda=1; "{ODD}" lambda=1;')
    picture = pygraphviz.AGraph(string=dot(nddft.synthesize(tree, form=form).strategy)).draw(format="svg", prog="dot")
    assert ODD in "".join(etree.fromstring(picture).itertext())


@pytest.mark.parametrize(("time", "scale", "quantity"), [(1, "linear", "Reliability"), (1e-3, "log", "Unreliability")])
def test_curves_that_would_lie_on_1_go_on_a_log_scale(time, scale, quantity):
    tree = nddft.load(EXAMPLES / "memory.dft")
    figure = curves_figure(curves(Evaluator(Model(tree)), nddft.synthesize(tree).strategy, time, Budget()), ODD)
    assert (figure.axes[0].get_yscale(), figure.axes[0].get_ylabel(), len(figure.axes[0].lines)) == (scale, quantity, 2)
    assert rendered(figure, ".png").startswith(b"\x89PNG")


def test_a_drawing_of_tables_has_their_state_names_tests_and_times():
    tree = nddft.loads("toplevel T; T delay=1 G; G csp A B; A lambda=1; B lambda=1; M observer G obsRate=0;")
    table = replace(
        later("G", [0.5, 1, 2], "G B"), state_names=("quiet", "<a>", "b", "c", "done"), purpose="It spares G."
    )
    ending = (Transition(state, frozenset(), 0, conditions=(Condition("alarm", "G", "off"),)) for state in (1, 2, 3))
    table = replace(table, transitions=(*table.transitions, *ending))
    picture = etree.fromstring(drawn(dot(described(tree, [table])), ".svg"))
    boxes = [" ".join(" ".join(node.itertext()).split()) for node in picture.iterfind(".//{*}g[@class='node']")]
    assert {"a0_1 <a> after 0.5 → b", "a0_3 c after 2 G claims B → done"} <= set(boxes)
    assert "a0_last After the rows of a state In any but quiet and done: G is off → quiet" in boxes
    assert "It spares G." in "".join(picture.itertext())
