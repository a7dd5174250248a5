import csv
import json

import pytest

from tests.support.common import EXAMPLES, close
from tests.support.saml import SAML_EXAMPLES
from tests.support.smv import Smv

COOLING, SENSORS = EXAMPLES / "cooling.dft", SAML_EXAMPLES / "two_sensors.saml"
PLAIN = """
    constant double P;
    formula broken := x = 1;  formula worn := y = 1;  formula down := broken & worn;
    module X x : [0..1] init 0; true -> P:(x'=1) + (1-P):(x'=x); endmodule
    module Y y : [0..1] init 0; true -> P:(y'=1) + (1-P):(y'=0); endmodule"""


def test_a_strategy_is_compared_with_fixed_order(run, tmp_path):
    assert "tolerates 1 fault, and fixed order 2" in run("synth", COOLING, "-o", tmp_path / "s.json")[2]
    status, out, _ = run("critical", COOLING, "--strategy", tmp_path / "s.json", "-t", 1, "--json")
    found = json.loads(out)
    assert (status, found["fault_tolerance"], found["baseline"]["fault_tolerance"]) == (0, 1, 2)
    assert ["Pump1", "Pump2"] in found["sets"]
    assert found["count"] == len(found["sets"]) == len(found["witnesses"]) == len(found["probabilities"])
    assert (found["metrics"]["minimal"], found["metrics"]["inclusion"]) == (close(2 / 3), -1)
    text = run("critical", COOLING, "--strategy", tmp_path / "s.json", "--fmea")[1]
    assert all(part in text for part in ("Pump1 > Pump2", "Loop1 claims Twin", "Against fixed order"))


def test_an_invalid_strategy_gives_a_document_as_in_analyze(run, tmp_path):
    (tmp_path / "t.dft").write_text("toplevel T; T wsp A B; A lambda=1; B lambda=1 dorm=1;")
    claim = {"from": 0, "on": ["A"], "to": 0, "actions": [{"action": "claim", "gate": "T", "spare": "B"}]}
    automaton = {"events": ["A", "B"], "states": 1, "initial": 0, "transitions": [claim]}
    (tmp_path / "s.json").write_text(json.dumps({"format": "nddft-strategy", "version": 1, "automata": [automaton]}))
    arguments = tmp_path / "t.dft", "--strategy", tmp_path / "s.json", "--json"
    status, out, _ = run("critical", *arguments)
    assert (status, json.loads(out)["valid"], json.loads(out)["sequence"]) == (1, False, ["B", "A"])
    assert out == run("analyze", *arguments)[1]


def test_a_product_is_not_called_the_probability_of_a_set(run, tmp_path):
    (tmp_path / "m.saml").write_text(
        "failure f := transient per_time(1e-9); hazard H := n = 3;"
        "module M n : [0..3]; true -> (n' = f ? min(n + 1, 3) : 0); endmodule"
    )
    out = run("critical", tmp_path / "m.saml", "--no-confirm")[1]
    assert "order   product   set" in out
    assert "can be far off" in out
    found = json.loads(run("critical", tmp_path / "m.saml", "--no-confirm", "--json")[1])
    assert (found["probabilities"], found["probabilities_are"][:8]) == ([1e-9], "products")


def test_two_designs(run, tmp_path):
    for name, gate in (("one", "or"), ("two", "and")):
        (tmp_path / f"{name}.dft").write_text(f"toplevel T; T {gate} A B; A lambda=1; B lambda=1;")
    out = run("critical", tmp_path / "two.dft", "--baseline", tmp_path / "one.dft", "--json")[1]
    assert json.loads(out)["metrics"] == {"minimal": 2, "average": 2, "inclusion": 1}


def test_names_stay_text_in_the_table(run, tmp_path):
    (tmp_path / "t.dft").write_text('toplevel T; T or "=1+1" G; G and A B; "=1+1" prob=0.5; A lambda=1; B lambda=1;')
    assert run("critical", tmp_path / "t.dft", "-t", 1, "-o", tmp_path / "t.csv")[0] == 0
    rows = list(csv.reader((tmp_path / "t.csv").read_text("utf-8-sig").splitlines()))
    assert rows[:2] == [
        ["failure", "single_point", "order", "sets", "probability", "effect"],
        ["'=1+1", "yes", "1", "1", "0.5", "fails T"],
    ]
    assert len(rows) == 4


def test_a_model_in_plain_saml(run, tmp_path):
    (tmp_path / "m.saml").write_text(PLAIN)
    arguments = "critical", tmp_path / "m.saml", "--hazard", "down", "--failures", "broken,worn", "--set", "P=1/10"
    status, out, _ = run(*arguments, "--steps", 1, "--probability", "--no-confirm", "--json")
    found = json.loads(out)
    assert (status, found["sets"], found["probabilities"]) == (0, [["broken", "worn"]], [close(0.01)])
    assert found["hazard_probability"] == {"ever": 1, "steps": 1, "within": close(0.01)}


def test_checking_a_saml_model(run):
    status, out, _ = run("check", SENSORS, "--json")
    assert (status, json.loads(out)["states"], json.loads(out)["hazards"]) == (0, 501, ["NoSignal"])
    assert "a valid SAML model" in run("check", SENSORS)[1]
    status, _, error = run("check", SENSORS, "--set", "P_ACTIVATION=2")
    assert (status, "this probability is 2" in error) == (2, True)


def test_converting_a_saml_model(run, tmp_path):
    import stormpy

    assert run("convert", SENSORS, "-o", tmp_path / "m.prism", "-o", tmp_path / "m.smv")[0] == 0
    assert stormpy.build_model(stormpy.parse_prism_program(str(tmp_path / "m.prism"))).nr_states == 501
    assert len(Smv((tmp_path / "m.smv").read_text()).instances) == 9
    assert run("convert", SENSORS, "-o", tmp_path / "m.dft")[0] == 2


@pytest.mark.parametrize("command", ["synth", "analyze", "simulate"])
def test_other_commands_refuse_a_saml_model(run, command):
    status, _, error = run(command, SENSORS)
    assert (status, "only critical, check and convert take SAML" in error) == (2, True)


def test_whole_runs(run):
    status, out, _ = run("critical", SENSORS, "--permanent", "--full", "--no-confirm")
    assert status == 0
    assert out.count("A run with") == out.count("hazard for ever from") == out.count("and so on") == 8


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((COOLING, "--steps", 0), "--steps is for SAML models only"),
        ((COOLING, "--max-order", 0), "at least 1"),
        ((COOLING, "-o", "table.xls"), "use .csv"),
        ((COOLING, "--baseline", SENSORS), "must both be"),
        ((SENSORS, "-t", 1), "-t is for fault trees only"),
        ((SENSORS, "--top", "NoSignal"), "--top is for fault trees"),
        ((SENSORS, "--hazard", "NoSignl"), 'did you mean "NoSignal"'),
        ((SENSORS, "--steps", -1), "the number of steps"),
        ((SENSORS, "--set", "RATE"), "give each constant one value"),
    ],
)
def test_bad_usage(run, arguments, message):
    status, out, error = run("critical", *arguments)
    assert (status, out) == (2, "")
    assert message in error
