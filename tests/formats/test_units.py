"""Units in models and options, in what is printed, and the warnings on numbers in the wrong one."""

import json
import math
import pickle

import pytest

import nddft
from nddft import units
from nddft.evaluation.curves import curves
from nddft.evaluation.evaluator import Evaluator
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.output.models import MODEL_FORMATS
from nddft.output.plot import curves_figure
from nddft.output.tree_drawing import tree_svg
from nddft.studies.sweep.space import Space
from nddft.tree.warnings import warnings
from tests.support.common import EXAMPLES, close

LINK = "toplevel Link; Link csp Tx1 Tx2; Tx1 lambda=500FIT; Tx2 lambda=800FIT dorm=0;"
BARE = LINK.replace("FIT", "e-9")


def event(attributes, more="", **options):
    return nddft.loads(f"toplevel A; A {attributes}; {more}", **options)["A"]


@pytest.fixture
def file(tmp_path):
    def written(text):
        (tmp_path / "link.dft").write_text(text)
        return tmp_path / "link.dft"

    return written


@pytest.mark.parametrize(
    ("texts", "rate"),
    [
        (("500FIT", "500 fit", "5e2 FITs", "500*FIT", "2 * 250 FIT", "(200+300)FIT", "0.5 FPMH", "400FIT+1e-7"), 5e-7),
        (("5e-7/h", "5e-7 / hour", "5e-7 per hour", "5e-7 h^-1", "5e-7 h\u207b\u00b9", "0.5/10^6 h", "0.5/1e6h"), 5e-7),
        (("2e-3/y", "2e-3 /yr", "2E-3 per year", "1/500y", "1/(500 years)"), 2e-3 / 8760),
        (("3/d", "21/wk", "1/8h", "1/480min", "1/28800s", "91.25/mo"), 0.125),
    ],
)
def test_spellings_of_a_rate(texts, rate):
    for text in texts:
        assert event(f"lambda={text} dorm=0.5").rate == close(rate, 1e-15), text


def test_every_key_that_takes_a_time_or_a_rate():
    text = """toplevel T; T or D W L; D delay={} phases=2 A B; M observer A obsRate={} B; S service={} A;
              A mttf={} phases=2 repair={} observations A; B lambda=1e-6 dorm={} repair={};
              W shape=2 scale={}; L median={} sigma=1;"""
    with_units = nddft.loads(text.format("36 s", "1/min", "48/d", "10y", "6 /min", "100FIT", "1/8 h", "2y", "1 d"))
    in_hours = nddft.loads(text.format(0.01, 60, 2, 87600, 360, 0.1, 0.125, 17520, 24))
    assert (with_units.has_units, in_hours.has_units) == (True, False)
    assert with_units.fingerprint == in_hours.fingerprint
    assert with_units["A"].rate == close(2 / 87600)
    assert b"nddft.units" not in pickle.dumps(with_units)  # it holds plain numbers
    written = MODEL_FORMATS[".dft"](with_units)[0]
    assert all(form in written for form in ("delay=36s", "lambda=1000FIT", "scale=2y", "lambda=0.2/y", "0.125/h"))
    assert nddft.loads(written).fingerprint == in_hours.fingerprint
    assert all(form in tree_svg(with_units) for form in ("\u03c4 = 36 s", "1000 FIT", "= 2 y", "rate 1/min"))


def test_with_units_mean_and_stddev_are_those_of_the_life():
    part = event("mean=10y stddev=2y")
    mean = math.exp(part.law.shape**2 / 2) / part.rate
    assert (mean, mean * math.sqrt(math.expm1(part.law.shape**2))) == (close(87600), close(17520))


def test_a_parameter_or_an_element_wins_over_a_unit():
    assert event("lambda=2e-3/y", "param y", parameters={"y": 4}).rate == 5e-4
    assert event("lambda=2 * per dorm=0", "param per", parameters={"per": 4}).rate == 8
    assert event("lambda=x FIT", "param x", parameters={"x": 4}).rate == 4e-9
    tree = nddft.loads("toplevel D; D delay=2 s h; s lambda=1; h lambda=1")
    assert (tree["D"].time, tree["D"].inputs, tree.has_units) == (2, ("s", "h"), False)


@pytest.mark.parametrize(
    ("attributes", "cause"),
    [
        ("lambda=10y", "is a time, but lambda= takes a rate"),
        ("mttf=5FIT", "is a rate, but mttf= takes a time"),
        ("lambda=1 repair=8h", "1/8h"),
        ("lambda=1 mttr=8h", "repair=1/8h"),
        ("prob=0.1/h", "takes a plain number"),
        ("lambda=5FIT/h", "neither a time nor a rate"),
        ("lambda=5FIT+1h", "different kinds"),
        ("mttf=5m", '"m" is no unit.*min'),
        ("mttf=5 m", "is it a unit"),
        ("mttf=10p", '"p" is a parameter'),
        ("mttf=2*d", "nor a parameter"),
        ("mttf=0y", "above 0"),
        ("mttf=1e308y", "out of range"),
        ("lambda=1e-320FIT", "too small"),
        ("lambda=500-9/h", "superscript"),
        ("mttf=1.5d-3", "superscript"),
        ("lambda=5FIT dorm=6FIT", "between 0 and its active rate"),
        ("prob=0.1 dorm=6FIT", "no constant rate"),
        ("mean=10y stddev=2", "only one of"),
        ("lambda=1,5FIT", "decimal comma"),
        ("lambda=1; D delay=2 H A", 'unknown element "H"'),
    ],
)
def test_refusals(attributes, cause):
    with pytest.raises(nddft.InputError, match=f"(?s)<text>:1:.*{cause}"):
        event(attributes, "param p", parameters={"p": 1})


def test_subtraction_that_is_meant_still_works():
    assert [event(f"lambda={text}").rate for text in ("1-0.5", "1-1/2", "2*(3-1)", "5 - 3", "1-0")] == [
        0.5,
        0.5,
        4,
        2,
        1,
    ]


def test_text_has_units_and_json_has_hours(run, file):
    status, text, notes = run("analyze", file(LINK), "-t", "15y", "--require", "mttf>=300y")
    assert (status, notes) == (0, "")
    assert all(part in text for part in ("unreliability at 15 y   0.003262828", "it is 371.0046 y"))
    found = json.loads(run("analyze", file(LINK), "-t", "15y", "--json")[1])
    assert found["mission_time"] == 131400
    assert found["fixed_order"] == {"unreliability": close(0.003262828393), "mttf": close(3.25e6)}
    assert run("analyze", file(LINK), "--require", "mttf>=400y", "--time-limit", "2min")[0] == 1
    assert "371" not in run("analyze", file(BARE))[1]


def test_a_unit_in_the_question_but_none_in_the_tree(run, file):
    for option, value in (("-t", "15y"), ("--require", "mttf>1y")):
        assert (
            f"{option} has a unit, but the tree has none, so hours are" in run("analyze", file(BARE), option, value)[2]
        )
    assert run("analyze", file(BARE), "-t", "131400")[2] == ""
    status, _, error = run("analyze", file(LINK), "-t", "5FIT")
    assert (status, "is a rate" in error) == (2, True)


def test_a_parameter_brings_its_unit(run, file):
    path = file("param x;" + BARE.replace("500e-9", "2*x"))
    found = json.loads(run("check", path, "--set", "x=250FIT", "--json")[1])
    assert (found["time_unit"], found["fingerprint"]) == ("h", nddft.loads(LINK).fingerprint)
    assert "is a time, but lambda=" in run("check", path, "--set", "x=2y")[2]
    assert "just one unit" in run("check", file("param x;" + LINK.replace("500", "x ")), "--set", "x=5FIT")[2]


def test_from_fit_to_a_table_that_keeps_its_units(run, tmp_path):
    text = run("synth", EXAMPLES / "downlink.dft", "-t", "15y", "-o", tmp_path / "s.json")[1]
    assert all(part in text for part in ("reliability at time 15 y", "OldSpare (rate 1200 FIT)", "127.3124 y"))
    run("export", tmp_path / "s.json", "-o", tmp_path / "s.md")
    assert all(part in (tmp_path / "s.md").read_text() for part in ("Mission time: 15 y", "by time 15 y"))


def test_the_axis_of_a_plot():
    tree = nddft.loads(LINK)
    found = curves(Evaluator(Model(tree)), nddft.synthesize(tree).strategy, 131400, Budget(1000))
    (axes,) = curves_figure(found, "link").axes
    assert (axes.get_xlabel(), axes.get_xlim(), axes.lines[0].get_xdata()[-1]) == ("Time (y)", (0, 15), 15)


def test_ranges_of_a_sweep():
    def space(text, *requests, **parameters):
        return Space.of(lambda values: nddft.loads(text, parameters=values), parameters, requests)

    found = space("param t;" + LINK.replace("lambda=500FIT", "mttf=t"), "Tx2=100FIT:1e4 FIT:3", "t=1y,2y", t=None)
    assert [axis.values for axis in found.axes] == [(1e-7, 1e-6, 1e-5), (8760, 17520)]
    assert [axis.scale.name for axis in found.axes] == ["FIT", "y"]
    assert found.tree_at((1e-7, 8760))["Tx1"].rate == 1 / 8760
    assert "hours are assumed" in space(BARE, "Tx1=1FIT,2FIT").tree.notes[0]
    for request, cause in (
        ("Tx1=100:1000FIT", "unit to each"),
        ("Tx1=1y:2y", "takes a rate"),
        ("Tx2.dorm=0:1/h", "plain"),
    ):
        with pytest.raises(nddft.InputError, match=cause):
            space(LINK, request)


@pytest.mark.parametrize("suffix", [".dft", ".json", ".xml"])
def test_units_survive_convert(suffix):
    for rate in ("500FIT", "2e-3/y", "1/7y", "2/h", "1/3 * 1e-5/h"):
        tree = nddft.loads(f"toplevel T; T and A B; A lambda={rate}; B lambda=1e-7")
        back = nddft.loads(MODEL_FORMATS[suffix](tree)[0])
        assert (back.has_units, back.fingerprint, warnings(back)) == (True, tree.fingerprint, ())


def test_a_fitting_unit():
    hours = (1 / 7200, 0.25, 1, 36, 48, 8000, 8760, 43800, 1e5, 3.25e6)
    texts = ["500 ms", "15 min", "1 h", "36 h", "48 h", "8000 h", "1 y", "5 y", "100000 h", "371.005 y"]
    assert [units.text(value, "time", True) for value in hours] == texts


@pytest.mark.parametrize(
    ("first", "second", "warned"),
    [
        ("500", "800", True),
        ("5", "300", True),
        ("500FIT", "8", True),
        ("0.5", "11", False),
        ("1/s", "1/min", False),
        ("500FIT", "8e-7", False),
    ],
)
def test_rates_that_look_like_fit(first, second, warned):
    notes = warnings(nddft.loads(f"toplevel T; T and A B; A lambda={first}; B lambda={second}"))
    assert ["look like FIT" in note for note in notes] == [True] * warned


def test_a_dorm_that_is_a_rate():
    text = "toplevel R; R wsp M B; M lambda=1.0E-4 dorm=0.0; B lambda=1.0E-4 dorm=5.0E-5"
    (note,) = warnings(nddft.loads(text))
    assert "--dialect virsat-export" in note
    for tree in (nddft.loads(text, dialect="virsat-export"), nddft.loads(f"{text}/h")):
        assert warnings(tree) == ()
        assert nddft.analyze(tree, 1000).fixed_order.unreliability == close(0.006903698742)
    assert warnings(nddft.loads(text.replace("5.0E-5", "0.001"))) == ()


def test_a_start_that_is_drawn_only_once():
    text = """toplevel C; C csp M S; S or NoStart P; M lambda=1e-3 dorm=0 repair=0.1; P lambda=1e-3 dorm=0 repair=0.1;
              NoStart prob=0.9 dorm=0 repair=0.1"""
    (note,) = warnings(nddft.loads(text))
    assert '"NoStart" is drawn only once' in note and "demand=" in note
    assert warnings(nddft.loads(text.replace("prob", "demand"))) == ()
    assert warnings(nddft.loads(text.replace("repair=0.1", ""))) == ()


def test_check_spells_out_a_vote(run, file):
    text = run("check", file("toplevel V; V 3of4 A B C D;" + "".join(f"{n} lambda=1;" for n in "ABCD")))[1]
    assert "V (3of4) fails when 3 of its 4 inputs have failed, so it needs 2 working" in text
