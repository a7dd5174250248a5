import csv
import json
import random
from dataclasses import replace

import pytest

import nddft
from nddft.evaluation.evaluator import Evaluator
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.studies.design.architecture import Architecture
from nddft.studies.design.comparison import Assessment, _standing, compare
from nddft.studies.design.file import load_design
from nddft.studies.design.gain import Improver
from nddft.studies.design.unavailability import down_at
from tests.support.common import ROOT, close
from tests.support.d3h2 import Direct

DOOR = ROOT / "design_examples/train_door.toml"
BOILER = (ROOT / "design_examples/boiler.toml").read_text()
QUIET = BOILER.replace("false_positive = { failure_rate = 0.01", "false_positive = { failure_rate = 0")
PIPE = QUIET + '[alternatives]\n"=pipe $1$" = { use = ["pipe"] }\n'


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "design.toml").write_text(text)
        return tmp_path / "design.toml"

    return write


def test_redundancies_are_found_at_compatible_locations_only(file):
    design = load_design(file(BOILER))
    found = [(m.implementation.name, m.natural, m.subfunctions, m.relation) for m in design.matches]
    assert found == [
        ("pipe", True, ("Temperature",), "adjacent"),
        ("pipe", False, ("Burner",), "adjacent"),
        ("pressure", False, ("Temperature", "Burner"), "adjacent"),
    ]
    assert [a.name for a in design.alternatives] == [
        "nominal",
        "with twin",
        "with steam",
        "with pipe",
        "all redundancies",
    ]
    spanning = load_design(file(BOILER.replace('"Plant.Office"', '"Plant"')))
    assert spanning.redundancies["room"].reuses == "room"


def test_the_table_the_plot_and_the_trees(run, file, tmp_path):
    outputs = [part for name in ("t.csv", "p.svg", "trees", "x.dft") for part in ("-o", tmp_path / name)]
    status, out, _ = run("design", file(PIPE), "--json", *outputs)
    nominal, pipe = json.loads(out)["alternatives"]
    assert (status, pipe["method"], pipe["pareto"]) == (0, "exact", "yes")
    assert (nominal["equipment_cost"], pipe["equipment_cost"]) == (340, 400)  # the probe is paid for already
    assert pipe["downtime_cost"] == close(pipe["failure_probability"] * 10 * 2000)
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert [row["alternative"] for row in rows] == ["nominal", "'=pipe $1$"]
    assert float(rows[1]["failure_probability"]) == pipe["failure_probability"]
    assert "=pipe $1$" in (tmp_path / "p.svg").read_text()
    tree, strategy = nddft.load(tmp_path / "trees/pipe-1.dft"), nddft.load_strategy(tmp_path / "trees/pipe-1.json")
    assert nddft.load(tmp_path / "x-pipe-1.dft") == tree
    (gain,) = pipe["gains"]
    assert (
        down_at(Evaluator(Model(tree)), None, 10, Budget()) == close(pipe["failure_probability"]) == gain["priorities"]
    )
    assert down_at(Evaluator(Model(tree)), strategy, 10, Budget()) == close(gain["strategy"])
    assert gain["strategy"] < 0.9 * gain["priorities"]


@pytest.mark.parametrize("repair", [True, False])
def test_simulation_takes_over_beyond_the_budget_and_agrees(file, repair):
    text = PIPE if repair else PIPE.replace("repair_rate = ", "repair_rate = 0e").replace("time = 10", "time = 2")
    design = load_design(file(text))
    exact = compare(design, Budget(), strategies=False).assessments[1]
    result = compare(design, Budget(max_states=3), runs=5_000, seed=1)
    low, high = result.assessments[1].interval
    assert exact.interval is None
    assert low < exact.failure < high < 1.2 * low
    assert any("no strategy for Temperature" in note for note in result.warnings) == repair


def test_a_subfunction_gains_nothing_by_avoiding_what_the_function_needs_anyway():
    design = load_design(DOOR)
    one = replace(design.alternatives[1], added=design.alternatives[1].added[:1])
    (gain,) = Improver(design, Budget()).gains(one)
    assert (gain.subfunction, gain.ideal) == ("DCD", ("Comm", "PU_Door", "SW_DSC", "reconfiguration"))
    assert 0.99 * gain.by_priorities < gain.by_strategy < 0.999 * gain.by_priorities


def test_a_strategy_for_two_standbys(run, file, tmp_path):
    """It is chosen in a part, and flown on the whole tree. Always going back to the best is what it should find."""
    text = QUIET + '[alternatives.A]\nuse = ["steam", "pipe"]\nideal = ["Controller"]'
    _, out, err = run("design", file(text), "--json", "--max-states", 500_000, "-o", tmp_path / "trees")
    own = json.loads(out)["alternatives"][1]
    (gain,) = own["gains"]
    assert (gain["from_parts"], gain["ideal"], gain["priorities"]) == (True, [], own["failure_probability"])
    rates = {"first": (0.3, 2), "steam": (0.6, 2), "pipe": (1.2, 2), "detector": (0.2, 1), "switch": (0.2, 1)}
    direct = Direct(rates, [{"first"}, {"steam"}, {"pipe"}], [set()], [{"detector"}], [{"switch"}], switches_back=True)
    assert gain["strategy"] == close(direct.solved(10))
    assert gain["strategy"] < 0.95 * gain["priorities"]
    assert "only approximates" in err
    tree, strategy = nddft.load(tmp_path / "trees/A.dft"), nddft.load_strategy(tmp_path / "trees/A.json")
    assert strategy.record["model"]["fingerprint"] == tree.fingerprint


@pytest.mark.parametrize("seed", range(2))
def test_a_limit_does_not_pass_for_no_gain(file, seed):
    """With the lower limit the priorities can be evaluated, but the whole tree's choices are too many to explore."""
    rate = random.Random(seed).uniform(0.6, 3)
    text = QUIET.replace("failure_rate = 1.2", f"failure_rate = {rate}")
    design = load_design(file(text + '[alternatives.A]\nuse = ["pipe"]\nideal = ["Controller"]'))
    (best,), (found,) = (compare(design, Budget(limit)).assessments[1].gains for limit in (10**6, 100_000))
    assert (best.from_parts, found.from_parts) == (False, True)
    assert found.by_strategy == close(best.by_strategy)
    assert found.by_strategy < 0.98 * found.by_priorities
    assert nddft.analyze(found.tree, strategy=found.strategy).strategy.unavailability == close(
        best.strategy.record["figures"]["strategy"]["unavailability"]
    )


def test_a_wide_interval_is_a_warning(file):
    result = compare(load_design(file(PIPE)), Budget(max_states=3), runs=20, strategies=False)
    assert "rely on its interval" in result.warnings[0]


def test_the_train_door(run, file):
    short = file(DOOR.read_text().replace("mission_time = 30", "mission_time = 1"))
    status, out, _ = run("design", short, "--runs", 200, "--no-strategies")
    lines = {line.split("   ")[0].strip(): line for line in out.splitlines()}
    assert status == 0
    assert "DOD, DCD, DV, OD (confirmed)" in lines["video"]
    ideals = [f"#1, ideal {part}" for part in ("detection", "reconfiguration", "communication")]
    assert all(" to " in lines[name] for name in ("#1", "#2", "#3", "#4", "#5", *ideals))
    assert " to " not in lines["nominal"]


def test_the_nominal_train_door_by_hand():
    def up(*rates):
        return 0.5 / (rates[0] + 0.5) * (up(*rates[1:]) if rates[1:] else 1)

    design = load_design(DOOR)
    series = up(0.0387, 0.0387, 0.005, 0.01, 0.018, *[0.016] * 6)
    pairs = (1 - (1 - up(0.0387, 0.01)) ** 2) * (1 - (1 - up(0.016)) ** 2)
    assert down_at(Evaluator(Model(Architecture(design, design.alternatives[0]).tree())), None, 30, Budget()) == close(
        1 - series * pairs
    )


def test_overlapping_intervals_leave_the_front_open():
    rows = [(10, 0.5, None), (20, 0.3, (0.28, 0.32)), (30, 0.31, (0.29, 0.33)), (40, 0.4, None), (10, 0.5, None)]
    every = [Assessment(None, None, *row) for row in rows]
    assert [_standing(own, every) for own in every] == ["yes", "yes", "maybe", "no", "yes"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Temperature = {}", 'Temperature = { control = "open_loop" }', "two control configurations"),
        ("Temperature = {}", 'Temperature = { needs = ["Burner"] }', "the needs form a cycle"),
        ("confirmed = true, ", "", "say so with confirmed = true"),
        ('reuses = "pressure"', 'reuses = "room"', "is at Plant.Office"),
        ('["Thermometer"]', '["Thermomter"]', 'thermometer.resources[0]: unknown resource "Thermomter"; did you mean'),
        ("failure_rate = 0.3", "failure_rate = -0.3", "Thermometer.failure_rate: -0.3 is out of range"),
        ("failure_rate = 0.3", "failure_rate = nan", "out of range"),
        ("failure_rate = 0.3", 'failure_rate = "0,3"', "expected a number"),
        ("cost = 40", "price = 40", 'unknown key "price"'),
        ("repair_rate = 2, ", "", 'the key "repair_rate" is missing'),
        ("mission_time = 10", "mission_time = 2030-01-01", "expected a number"),
        ("mission_time = 10", "mission_time = 0", "must be positive"),
        ("mission_time = 10", "mission_time 10", "line 6"),
        ('twin = { of = "Temperature",', 'twin = { of = "Temperature", priority = 1,', "both have priority 1"),
        ('detection = [["Controller"]]', "", "must say where its detection runs"),
        ('detection = [["Controller"]]', 'detection = ["Controller"]', "a list of resources for each"),
        ('of = "Heating.Burner"', 'of = "Circulation.Pressure"', "nothing implements it"),
        ("twin = {", '"a:b" = {', "has a colon"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(run, file, old, new, message):
    status, out, err = run("design", file(BOILER.replace(old, new, 1)))
    assert (status, out) == (2, "")
    assert "design.toml: " in err
    assert message in err


def test_an_alternative_can_change_priorities_and_management(file):
    own = 'use = ["twin"], priorities = { twin = 0 }, management.reconfiguration.Temperature = [[], ["Manometer"]]'
    design = load_design(file(BOILER + f"[alternatives]\nA = {{ {own} }}"))
    tree = Architecture(design, design.alternatives[1]).tree()
    assert tree["Temperature: all failed"].inputs[0].startswith("twin")
    assert "Manometer" in tree["Temperature: reconfiguration 2 omission"].inputs
