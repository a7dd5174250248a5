"""analyze as a gate for CI, and simulate on the command line."""

import json

import pytest

import nddft
from nddft.evaluation.figures import Figures
from nddft.evaluation.requirements import judged, requirement
from tests.support.common import EXAMPLES
from tests.support.flight import hand_written

MEMORY = EXAMPLES / "memory.dft"
MIXED = """toplevel T; T and G X; G csp A U C; U or R B; X pand W Y; D pdep=0.5 Y C; Q seq W Y;
A lambda=1 repair=1; B lambda=1; C lambda=1; R prob=0.1; W lambda=1 phases=3; Y lambda=1;"""


@pytest.fixture
def model(tmp_path):
    def write(text):
        (tmp_path / "tree.dft").write_text(text)
        return tmp_path / "tree.dft"

    return write


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("strategy") / "memory.json"
    nddft.synthesize(nddft.load(MEMORY), 1).strategy.save(path)
    return path


@pytest.mark.parametrize("limit", ["unreliability<=0.5", "reliability > 0.5", "MTTF>=1.1"])
def test_a_requirement_is_on_the_strategy_if_there_is_one(run, stored, limit):
    assert run("analyze", MEMORY, "-t", 1, "--strategy", stored, "--require", limit)[0] == 0
    status, output, errors = run("analyze", MEMORY, "-t", 1, "--require", "mttf>1", "--require", limit, "--json")
    assert (status, [check["holds"] for check in json.loads(output)["requirements"]]) == (1, [True, False])
    assert "not met" in errors


def test_requirements_on_availability(run, model):
    path = model("toplevel A; A lambda=1 repair=3;")
    limits = ["availability>=0.749", "availability>=0.751", "unavailability<0.251", "unavailability<0.249"]
    assert [run("analyze", path, "--require", limit)[0] for limit in limits] == [0, 1, 0, 1]


def test_a_requirement_must_hold_for_all_of_an_interval_and_never_for_a_missing_figure():
    tree, figures = nddft.load(MEMORY), Figures(unreliability=0.3, intervals={"unreliability": (0.1, 0.3)})
    limits = ["unreliability<=0.3", "unreliability<=0.2", "unreliability>=0.2", "reliability>=0.8", "mttf>=0"]
    assert [judged(requirement(text, tree, 1), figures).holds for text in limits] == [True, False, False, False, False]


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ("unreliability", "in quotes"),
        ("mtff>=1", 'did you mean "mttf"'),
        ("mttf>=nan", "must be a time"),
        ("availability>=99.9", "from 0 to 1"),
        ("unreliability<=0.1", "needs a mission time"),
        ("availability>=0.9", "needs a tree with repair"),
    ],
)
def test_a_requirement_that_cannot_be_judged_is_bad_usage(run, limit, message):
    status, _, errors = run("analyze", MEMORY, "--require", limit)
    assert (status, message in errors) == (2, True)


def test_an_outdated_strategy_gives_a_warning_and_a_sequence_that_trace_plays(run, model, stored):
    path = model(MEMORY.read_text().replace('"Memory4" lambda=0.5 dorm=0', '"Memory4" lambda=0.5 dorm=1'))
    status, output, errors = run("analyze", path, "--strategy", stored, "--json")
    found = json.loads(output)
    assert (status, found["valid"], len(found["sequence"]), "another version" in errors) == (1, False, 2, True)
    status, output, errors = run("simulate", path, "--strategy", stored, "--trace", *found["sequence"])
    assert (status, 'claims "Memory4", which has failed' in errors, "gives up" in output) == (1, True, False)
    status, output, _ = run("simulate", path, "--strategy", stored, "--runs", 1000, "--json")
    assert (status, json.loads(output)["valid"]) == (1, False)


def test_simulate_prints_both_sides(run, stored):
    arguments = ["simulate", MEMORY, "-t", 1, "--strategy", stored, "--runs", 20000, "--confidence", 0.999]
    found = json.loads(run(*arguments, "--json")[1])
    for side, exact in (("fixed_order", 0.5451716), ("strategy", 0.4976424)):
        low, high = found[side]["intervals"]["unreliability"]
        assert low < exact < high < low + 0.03
        assert f"{low:.4f} to {high:.4f}" in run(*arguments)[1]


@pytest.mark.parametrize("flags", [["--runs", 0], ["--seed", -1], ["--confidence", 95], ["-t", 0]])
def test_simulate_refuses_bad_settings(run, flags):
    assert run("simulate", MEMORY, *flags)[0] == 2


def effects(output):
    return [[" ".join(effect.values()) for effect in step["effects"]] for step in json.loads(output)["steps"]]


def test_a_trace_shows_draws_coins_claims_gates_and_repairs(run, model):
    status, output, _ = run("simulate", model(MIXED), "--json", "--trace", "A", "R", "W", "Y", "D", "+A")
    assert status == 0
    assert effects(output) == [
        ["A fails", "G claims U", "R fails", "U fails", "G claims C"],
        ["W fails"],
        ["Y fails", "X fails", "Q fails", "D strikes", "C fails", "G gives up", "G fails", "T fails"],
        ["A is repaired", "G claims A", "G is restored", "T is restored"],
    ]
    assert json.loads(output)["using"] == {"G": "A"}


def test_a_trace_follows_the_strategy(run, model, tmp_path):
    path = model("toplevel G; G csp A B C; A lambda=1; B lambda=1; C lambda=1;")
    strategy = hand_written(tmp_path / "s.json", (0, "A", 0, [("G", "C")]))
    output = run("simulate", path, "--strategy", strategy, "--json", "--trace", "A", "C")[1]
    assert effects(output) == [["A fails", "G claims C"], ["C fails", "G gives up", "G fails"]]


@pytest.mark.parametrize(
    ("sequence", "message"),
    [
        ("a", 'did you mean "A"'),
        ("G", "no basic event"),
        ("A A", "has failed already"),
        ("C", "cold spare"),
        ("Y", "blocks it"),
        ("W +W", "no repair rate"),
        ("+A", "is not failed"),
        ("R", "drawn once"),
        ("D", "right after"),
    ],
)
def test_an_impossible_trace_says_why(run, model, sequence, message):
    status, _, errors = run("simulate", model(MIXED), "--trace", *sequence.split())
    assert (status, message in errors) == (2, True)


def test_rounding_noise_meets_no_requirement(run):
    assert run("analyze", EXAMPLES / "memory.dft", "-t", 100, "--require", "reliability>=1e-14")[0] == 1
    assert run("analyze", EXAMPLES / "memory.dft", "-t", 100, "--require", "reliability<=1e-3")[0] == 0
