"""A start in orbit on the command line: what is refused, what a file records, and the table that flies."""

import json
from dataclasses import replace

import pytest

import nddft
from nddft.controller.file import dumps
from nddft.evaluation.resuming import at_start
from nddft.evaluation.simulation import simulate
from nddft.tree.elements import Start
from tests.support.common import EXAMPLES, close

MEMORY = EXAMPLES / "memory.dft"
POOL = "toplevel T; T and G H; G csp P S; H csp Q S; P lambda=1; Q lambda=1; S lambda=1; F fdep B S; B lambda=1;"
WATCHED = "toplevel D; D delay=1 G; G csp P S; P lambda=1; S lambda=1; M observer G obsRate=20;"


@pytest.fixture
def model(tmp_path):
    def written(text):
        (path := tmp_path / "model.dft").write_text(text)
        return path

    return written


@pytest.fixture
def flying(tmp_path):
    nddft.synthesize(nddft.load(MEMORY), 1).strategy.save(path := tmp_path / "flying.json")
    return path


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (POOL, "--failed P,Q,S", 'the top event "T" has failed in it, through "P", "Q", "S"'),
        (POOL, "--using G=S,H=S", '"G" and "H" cannot both run on "S"'),
        (POOL, "--failed B --using G=S", '"G" cannot run on "S", which has failed, forced by a dependency'),
        (POOL, "--failed G", '"G" is no basic event of model; name the events beneath it'),
        (POOL, "--failed P,P", '"P" is listed twice'),
        (POOL, "--using T=G", '"T" is no spare gate'),
        (POOL, "--using G=Q", '"Q" is no unit of "G"'),
        (POOL, "--using G", "write a spare gate and its unit"),
        (POOL, "--at 2 -t 2", "it must lie after the start at 2"),
        (POOL, "--at=-1", "at least 0"),
        (POOL, "--at nan", "at least 0"),
        (WATCHED, "--using G=", "with monitors, a gate never gives up"),
        ("toplevel T; T pand A B; A lambda=1; B lambda=1;", "--failed A", 'depends on when "A" failed'),
        ("toplevel T; T and A B; R seq A B; A lambda=1; B lambda=1;", "--failed B", 'does not let "B" fail before'),
        ("toplevel T; T and A B; A prob=1; B lambda=1;", "--at 1", '"A" has the probability 1'),
    ],
)
def test_a_start_that_the_tree_rules_out(run, model, text, options, cause):
    status, _, error = run("analyze", model(text), *options.split())
    assert status == 2
    assert cause in error


def test_the_file_records_the_start_and_is_analysed_from_there(run, tmp_path):
    start = "--at", 0.5, "--failed", "Memory1", "--using", "SPARE1=Memory3"
    made = json.loads(
        run("synth", MEMORY, "-t", 1, *start, "-o", tmp_path / "s.json", "-o", tmp_path / "s.csv", "--json")[1]
    )
    assert made["start"] == {"at": 0.5, "failed": ["Memory1"], "using": [{"gate": "SPARE1", "unit": "Memory3"}]}
    assert json.loads((tmp_path / "s.json").read_text())["version"] == 4
    for name in ("s.json", "s.csv"):
        again = json.loads(run("analyze", MEMORY, "-t", 1, "--strategy", tmp_path / name, "--json")[1])
        assert (again["start"], again["warnings"]) == (made["start"], [])
        assert again["strategy"]["unreliability"] == close(made["strategy"]["unreliability"])
    assert "name that in --failed" in run("analyze", MEMORY, "--at", 0.7, "--strategy", tmp_path / "s.json")[2]


def test_a_start_with_nothing_failed_needs_no_newer_reader(run, tmp_path):
    run("synth", MEMORY, "-t", 1, "--at", 0.5, "-o", tmp_path / "s.json")
    assert json.loads((tmp_path / "s.json").read_text())["version"] == 1


def test_the_flying_table_goes_on_from_the_state_that_it_is_in(run, flying):
    status, _, error = run("analyze", MEMORY, "--failed", "Memory1", "--strategy", flying)
    assert status == 2
    assert "give --using SPARE1=Memory4" in error
    _, output, error = run(
        "analyze", MEMORY, "--failed", "Memory1", "--using", "SPARE1=Memory4", "--strategy", flying, "--json"
    )
    controller = nddft.load_strategy(flying).controller()
    controller.step({"Memory1"})
    assert f"taken to be in state {controller.state.machines[0]}" in error
    assert (json.loads(output)["valid"], json.loads(output)["distance"]) == (True, 0)


def test_a_table_that_was_not_told_of_a_switch_is_invalid(run, flying):
    status, _, error = run("analyze", MEMORY, "--failed", "Memory1", "--using", "SPARE1=Memory3", "--strategy", flying)
    assert status == 1
    assert "would not have led to this start" in error
    assert '"SPARE2" claims "Memory3", which is in use' in error


def test_using_shows_that_the_order_was_another(run, flying):
    start = "--failed", "Memory1,Memory2", "--using", "SPARE1=Memory3,SPARE2=Memory4"
    status, _, error = run("analyze", MEMORY, *start, "--strategy", flying)
    assert status == 0
    assert "but does after Memory2, then Memory1" in error


def test_a_new_table_gains_where_the_time_left_changes_the_best_choice(run, tmp_path):
    tree = EXAMPLES / "needs_clock.dft"
    run("synth", tree, "-t", 5, "-o", tmp_path / "old.json")
    found = json.loads(run("analyze", tree, "-t", 5, "--at", 4.8, "--strategy", tmp_path / "old.json", "--json")[1])
    new = nddft.synthesize(nddft.load(tree), 0.2).figures.unreliability
    assert found["synthesized"]["unreliability"] == close(new)
    assert found["distance"] == close(1 - new / found["strategy"]["unreliability"], rel=1e-4)
    assert found["distance"] > 0.01


def test_a_table_resumes_with_its_state_and_count(tmp_path):
    """It waits, switches and counts on the alarm, and from then on never switches again."""
    rows = [
        {"from": 0, "if": [{"alarm": "G", "is": "on"}], "to": 1},
        {
            "from": 1,
            "after": 0.01,
            "to": 2,
            "counts": True,
            "actions": [{"action": "claim", "gate": "G", "spare": "S"}],
        },
        {
            "from": 2,
            "if": [{"alarm": "G", "is": "on"}, {"count_below": 1}],
            "to": 2,
            "actions": [{"action": "claim", "gate": "G", "spare": "U"}],
        },
    ]
    document = {
        "format": "nddft-strategy",
        "version": 3,
        "automata": [{"events": ["G"], "states": 3, "initial": 0, "transitions": rows}],
    }
    document |= {
        "alarms": [{"name": "G", "monitor": "slow", "gates": ["G"]}],
        "primaries": [{"gate": "G", "unit": "P"}],
    }
    (tmp_path / "s.json").write_text(json.dumps(document))
    tree = nddft.loads(WATCHED.replace("P S;", "P S U; U lambda=1;"))
    strategy = nddft.load_strategy(tmp_path / "s.json")
    tree, strategy = at_start(tree, strategy, Start(0.0, ("P",)))
    assert strategy.automata[0].resumes == (2, 1)
    mttf = simulate(tree, None, strategy, runs=10_000, confidence=0.9999).strategy["mttf"]
    assert mttf.low < 1 + 1 < mttf.high  # the life of S, and the delay


@pytest.mark.parametrize("form", ["automata", "rules"])
@pytest.mark.parametrize("at", [1.25, 2.5])
def test_a_flying_strategy_knows_the_phase(form, at):
    """From Late on, S1 is the better spare, and S2 is all but useless."""
    text = "toplevel T; Early duration=1; Late duration=1; Last duration=1; T or G H; G csp P S1 S2; H csp Q S1 S2;"
    text += "P lambda=1; Q lambda=0.5; S1 lambda=0.2 dorm=0; S2 lambda=0.2 dorm=0;"
    tree = nddft.loads(text + "R1 rdep=90 Early S1; R2 rdep=90 Late S2; R3 rdep=90 Last S2;")
    flying = nddft.synthesize(tree, form=form).strategy
    assert "Late" in dumps(replace(flying, record={}))
    found = nddft.analyze(tree, strategy=flying, at=at)
    assert found.strategy.unreliability == close(nddft.synthesize(tree, at=at).figures.unreliability, rel=1e-4)


@pytest.mark.parametrize("command", ["simulate", "critical"])
def test_other_commands_say_where_they_start(run, command):
    assert (
        "Start in orbit at time 0.5: Power2 has failed."
        in run(command, MEMORY, "-t", 1, "--at", 0.5, "--failed", "Power2")[1]
    )
    assert json.loads(run(command, MEMORY, "--at", 0.5, "--json")[1])["start"]["at"] == 0.5


def test_critical_sets_are_what_is_left(run):
    found = json.loads(run("critical", MEMORY, "--failed", "Power2", "--json")[1])
    assert sorted(found["sets"]) == [["Memory1"], ["Memory2"], ["Power1"]]


def test_plot_and_report(run, model, tmp_path):
    start = "-t", 3, "--at", 2, "--failed", "P"
    assert run("plot", model(POOL), *start, "-o", tmp_path / "p.svg")[0] == 0
    assert run("report", model(WATCHED), *start, "-o", tmp_path / "r.html")[0] == 0
    assert "Start in orbit at time 2: P has failed; G runs on S." in (tmp_path / "r.html").read_text()
