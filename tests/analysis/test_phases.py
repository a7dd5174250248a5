"""Mission phases: reference values, closed forms, bad input, and the commands."""

import json
import math

import pytest

import nddft
from nddft.cli.main import main
from nddft.errors import InputError, StrategyError
from nddft.evaluation.simulation import simulate
from nddft.synthesis.causes import alarms_json
from nddft.tree.warnings import warnings
from tests.support.common import close, reference_cases

FILES = [f"cases/phased/{name}.jsonl" for name in ("corners", "random", "monitored")]


def assert_figures(found, expected):
    found = found.to_json()
    for name, value in expected.items():
        if name == "phases":
            assert [phase["name"] for phase in found[name]] == [phase["name"] for phase in value]
            for key in ("end", "unreliability", "success"):
                expected_values = [phase[key] for phase in value]
                assert [phase[key] for phase in found[name]] == pytest.approx(expected_values, rel=2e-7, abs=1e-12)
        else:
            assert found[name] == (value if value is None else pytest.approx(value, rel=2e-7, abs=1e-12)), name


@pytest.mark.parametrize("case", reference_cases(*FILES) + reference_cases(*FILES, repair=True))
def test_fixed_order_and_stored_strategies_have_the_reference_figures(case, tmp_path):
    tree, time = nddft.loads(case["galileo"]), case["mission_time"]
    assert_figures(nddft.analyze(tree, time).fixed_order, case["fixed_order"])
    for stored in case.get("strategies", ()):
        (tmp_path / "strategy.json").write_text(json.dumps(stored["file"]))
        strategy = nddft.load_strategy(tmp_path / "strategy.json")
        if stored["figures"] == "invalid":
            with pytest.raises(StrategyError):
                nddft.analyze(tree, time, strategy)
        else:
            assert_figures(nddft.analyze(tree, time, strategy).strategy, stored["figures"])


TWO = "Early duration=1; Late duration=2; A lambda=1 dorm=0; B lambda=1 dorm=0;"
ENGINE = """toplevel G; Transfer duration=0.5; Cruise duration=1; Disposal duration=0.5;
G during E Transfer Disposal; E lambda=1 dorm=0.2; Shake rdep=2 Transfer E;"""


@pytest.mark.parametrize(
    ("line", "word", "cause"),
    [
        ("T or A Late;", "Late", "is a mission phase"),
        ("T during Late Early;", "Late", "is a mission phase"),
        ("T or A B; F fdep Late A;", "Late", "is a mission phase"),
        ("T or A B; M observer Late obsRate=0;", "Late", "is a mission phase"),
        ("T or A B; R rdep=2 Early Late;", "Late", "is a mission phase"),
        ("T or A B; R rdep=2 Early T;", "T;", "is no basic event"),
        ("T or A B; R rdep=-2 Early A;", "-2", "out of range"),
        ("T or A B; Last duration=0;", "0", "must be above 0"),
        ("T or A B; Last duration=1/h;", "1/h", "time"),
        ("T during A B Late;", "B", "is no phase"),
        ("T during A Lat;", "Lat", "unknown phase"),
        ("T during A;", "T", "needs one input and a phase"),
        ("T pand H B; H or G A; G during A Late;", "H", 'lies above the during gate "G"'),
        ("T wsp G B; G during A Late;", "G", 'lies above the during gate "G"'),
        ("T or G B; F fdep T B; G during A Late;", "T B", 'lies above the during gate "G"'),
    ],
)
def test_bad_input_is_refused_at_its_place(line, word, cause):
    with pytest.raises(InputError, match=cause) as error:
        nddft.loads(f"toplevel T; {TWO}\n{line}")
    assert f":2:{line.index(word) + 1}:" in str(error.value)


def test_the_builder_and_the_writer_keep_the_meaning(tmp_path):
    build = nddft.Builder()
    phases = [build.phase(name, time) for name, time in (("Transfer", 0.5), ("Cruise", 1), ("Disposal", 0.5))]
    build.gate("Shake", "rdep", [phases[0], build.event("E", rate=1, dorm=0.2)], value=2)
    tree = build.tree(build.gate("G", "during", ["E", *phases[::2]]))
    assert tree.fingerprint == nddft.loads(ENGINE).fingerprint != nddft.loads(ENGINE.replace("n=1", "n=2")).fingerprint
    assert "Storm reads no mission phases" in tree.save(tmp_path / "tree.dft")[0]
    assert nddft.load(tmp_path / "tree.dft").fingerprint == tree.fingerprint
    for suffix in ("json", "xml"):
        with pytest.raises(InputError, match="has no mission phases"):
            tree.save(tmp_path / f"tree.{suffix}")


def test_warnings():
    assert not warnings(nddft.loads(ENGINE))
    assert "a missing dorm is 1" in warnings(nddft.loads(ENGINE.replace(" dorm=0.2", "")))[0]
    assert "the MTTF is infinite" in warnings(nddft.loads(ENGINE.replace("Transfer Disposal", "Transfer")))[0]


def test_a_phase_that_is_never_reached_has_no_success():
    text = "toplevel G; One duration=1; Two duration=1; Three duration=1; G during A Two; A prob=1;"
    assert [phase.success for phase in nddft.analyze(nddft.loads(text)).fixed_order.phases] == [1, 0, None]


def test_a_part_wears_by_its_own_time():
    """Outside a module that is exact. Within one it is fitted."""
    text = "One duration=1; Two duration=2; A shape=2 scale=10 dorm=0.5; R rdep=3 One A;"
    static = nddft.analyze(nddft.loads(f"toplevel T; T or A B; B lambda=0.1; {text}")).fixed_order
    assert [phase.unreliability for phase in static.phases] == [close(-math.expm1(-x)) for x in (0.19, 0.55)]
    assert not static.fitted
    fitted = nddft.analyze(nddft.loads(f"toplevel G; G during A Two; {text}")).fixed_order
    assert fitted.phases[1].unreliability == close(-math.expm1(-(0.35**2)), rel=0.02)
    assert fitted.phases[1].known["unreliability"].fitted


def test_phases_that_change_nothing_leave_a_stiff_chain_its_figures():
    """Its 1,000 states are too many for squaring, and too stiff to be followed jump by jump."""
    units = "".join(f"U{n} lambda={1 + n}e-2 phases=9 repair={100 + n};" for n in range(3))
    plain = f"toplevel T; T and U0 U1 U2; {units}"
    phased = plain.replace("toplevel T;", "toplevel G; G during T One Two; One duration=4e4; Two duration=9e4;")
    expected, found = (nddft.analyze(nddft.loads(text), 1.3e5).fixed_order for text in (plain, phased))
    assert 0 < found.unreliability == close(expected.unreliability) and not found.simulated
    assert found.mttf == close(expected.mttf)


def test_importance_sampling_finds_a_loss_in_a_short_launch():
    """Both clamps must fail within two hours, and they go on failing, without harm, for fifteen years."""
    text = """toplevel T; Launch duration=2h; Orbit duration=15y; T or Held Bus; Held during Clamps Launch;
    Clamps and A B; A lambda=1e-4/h dorm=1; B lambda=1e-4/h dorm=1; Bus and C D; C lambda=1e-9/h; D lambda=1e-9/h;"""
    exact = nddft.analyze(tree := nddft.loads(text)).fixed_order
    found = simulate(tree, runs=20_000, confidence=0.999)
    pairs = [(found.fixed_order["unreliability"], exact.unreliability)]
    pairs += [(found.phases["fixed_order"][0].known["unreliability"], exact.phases[0].unreliability)]
    for estimate, value in pairs:
        assert 0.7 * value < estimate.low <= value <= estimate.high < 1.3 * value


def test_phases_are_simulated_beside_the_exact_rest():
    events = "".join(f"{name} lambda=0.{n + 3} dorm=0.5;" for n, name in enumerate("PQRSU"))
    pool = f"toplevel T; T or G N; N during V Cruise Disposal; V and X Y; X wsp P R S U; Y wsp Q R S U; {events}"
    tree = nddft.loads(ENGINE.replace("toplevel G;", pool).replace("E lambda=1", "E lambda=0.01"))
    exact, found = (nddft.analyze(tree, **more).fixed_order for more in ({}, {"max_states": 12, "precision": 0.03}))
    assert found.phases[-1].unreliability == found.unreliability
    assert {"simulation", "Markov chain"} <= set(found.methods["unreliability"])
    for own, expected in zip(found.phases, exact.phases, strict=True):
        assert own.to_json()["simulated"] == ["unreliability", "success"]
        assert own.unreliability == close(expected.unreliability, rel=0.1)
        assert 1 - own.success == close(1 - expected.success, rel=0.1)


def test_a_phase_is_a_report_of_its_own_and_never_goes_stale(tmp_path):
    tree = nddft.loads(f"toplevel G; G csp A B; M observer G obsRate=0; {TWO}")
    claim = {"action": "claim", "gate": "G"}
    rows = [
        {"from": 0, "on": [on], "to": 0, "actions": [claim | {"spare": u}]} for on, u in (("Late", "B"), ("G", "A"))
    ]
    automaton = {"events": ["G", "Late"], "states": 1, "initial": 0, "transitions": rows}
    record = {"format": "nddft-strategy", "version": 1, "automata": [automaton], **alarms_json(tree)}
    (tmp_path / "strategy.json").write_text(json.dumps(record))
    controller = nddft.load_strategy(tmp_path / "strategy.json").controller()
    (first,) = controller.cycle({"G", "Late"})
    assert (first.failed, first.outdated) == ({"Late"}, {"G"})
    (second,) = controller.cycle({"G", "Late"})
    assert (second.failed, second.outdated) == ({"G"}, {"G"})


def test_without_monitors_an_action_for_a_phase_is_invalid(tmp_path):
    row = {"from": 0, "on": ["Late"], "to": 0, "actions": [{"action": "claim", "gate": "G", "spare": "B"}]}
    automaton = {"events": ["Late"], "states": 1, "initial": 0, "transitions": [row]}
    (tmp_path / "s.json").write_text(json.dumps({"format": "nddft-strategy", "version": 1, "automata": [automaton]}))
    tree, strategy = nddft.loads(f"toplevel G; G csp A B; {TWO}"), nddft.load_strategy(tmp_path / "s.json")
    with pytest.raises(StrategyError, match=r'after the start of "Late".*gives no turn'):
        nddft.analyze(tree, strategy=strategy)
    with pytest.raises(StrategyError, match="no turn"):
        simulate(tree, strategy=strategy, runs=100)


def test_requirements_on_a_phase(tmp_path, capsys):
    (model := tmp_path / "engine.dft").write_text(ENGINE)  # the disposal succeeds with exp(-0.7) = 0.4966
    wanted = {"success[Disposal]>=0.49": 0, "success[Disposal]>=0.5": 1, "unreliability[Cruise]<0.64": 0}
    wanted |= {"success[Disposl]>=0.5": 2, "success>=0.5": 2, "mttf[Cruise]>1": 2, "success[Cruise]>=90": 2}
    assert {text: main(["analyze", str(model), "--require", text]) for text in wanted} == wanted
    assert 'did you mean "Disposal"' in capsys.readouterr().err


def test_in_a_sweep_the_mission_time_follows_the_duration(tmp_path, capsys):
    (model := tmp_path / "engine.dft").write_text(ENGINE)
    assert main(["sweep", str(model), "--vary", "Cruise=1,6", "--jobs", "1", "--json"]) == 0
    found = [point["fixed_order"] for point in json.loads(capsys.readouterr().out)["points"]]
    assert found == [close(-math.expm1(-1.5 - 0.2 * cruise)) for cruise in (1, 6)]
