"""The tables that `synth` writes: what they do on a bench, that they are valid on any tree, and what they reach."""

import json
from functools import cache
from itertools import combinations

import numpy as np
import pytest

import nddft
from nddft.evaluation.inspection import proved_by_inspection
from nddft.evaluation.objectives import objective_of
from nddft.evaluation.simulation import as_written
from nddft.limits.budget import Budget
from nddft.simulation.fleet import Course
from nddft.simulation.sampling import Aim
from nddft.synthesis.tables.waits import FRUGAL, round_times
from nddft.synthesis.tables.writing import written_tables
from nddft.tree.structure import Structure
from scripts.systems import plant, spacecraft
from tests.support.common import EXAMPLES, SHARED
from tests.support.flight import seeds
from tests.support.monitored_trees import monitored_tree
from tests.support.tables import Bench, TimedFlights, described

MINUTE, DAY, YEAR = 1 / 60, 24, 8760
SATELLITE = (EXAMPLES / "weather_satellite.dft").read_text()


@cache
def tables_for(text, time=8 * YEAR):
    tree = nddft.loads(text)
    return tree, described(tree, written_tables(Structure(tree), objective_of(tree, time), FRUGAL))


def bench(text=SATELLITE, time=8 * YEAR, **options):
    return Bench(*tables_for(text, time), **options)


def test_it_waits_for_a_restart_and_for_a_glitch():
    for event in ("Upset1", "Blinded"):
        assert bench().after(MINUTE, fail=[event]).after(DAY, mend=[event]).claims == []


def test_it_acts_on_a_bus_alarm_at_once():
    claims = bench().after(1e-9, fail=["MainBus"]).claims
    assert sorted(claims) == [f"{name}:{name}2" for name in ("Computer", "Gyro", "Heater", "Radio", "Recorder")]


def test_it_goes_safe_first_tries_there_and_comes_back():
    assert bench().after(DAY, fail=["Coil1"]).claims == ["Attitude:SunSafe", "Gyro:Gyro2", "Attitude:Pointing"]


def test_it_believes_the_more_specific_monitor():
    claims = bench().after(DAY, fail=["Tracker1"]).claims
    assert [claim for claim in claims if not claim.startswith("Attitude")] == ["Tracker:Tracker2"]


def test_it_undoes_the_tries_that_have_not_helped():
    found = bench(blind=["Wheel2"]).after(DAY, fail=["Wheel2"])
    assert {gate: unit for gate, unit in found.using.items() if unit != bench().using[gate]} == {
        "PitchWheel": "SkewWheel"
    }
    assert "Gyro:Gyro2" in found.claims


def test_it_mends_the_safe_mode_while_that_is_in_use():
    found = bench().after(DAY, fail=["Rods1"]).after(DAY, fail=["Coil1", "Coil2"])
    assert (found.using["Attitude"], found.is_down("Attitude")) == ("SunSafe", False)


def test_it_retries_a_unit_whose_restart_was_due_and_stops_when_nothing_is_left():
    found = bench().after(15 * MINUTE, fail=["Board1", "Upset2"]).after(DAY, mend=["Upset2"])
    assert not found.is_down("Computer")
    found.after(YEAR, fail=["Board2"])
    assert (len(found.claims) < 60, found.controller.due) == (True, None)


CHAIN = """toplevel Late; Late delay=10h phases=2 Chain; Chain or G H; G csp A B; H csp C D; Feed fdep Bus A C;
A lambda=500FIT; B lambda=500FIT; C lambda=500FIT; D lambda=500FIT; Bus lambda=300FIT;
M observer Chain obsRate=1/1min;"""


def test_one_try_moves_all_gates_off_a_supply_that_has_no_alarm():
    assert bench(CHAIN).after(DAY, fail=["Bus"]).using == {"G": "B", "H": "D"}


def test_a_safe_mode_is_left_again_even_without_an_alarm_of_the_nominal_chain():
    text = """toplevel Late; Late delay=10h phases=2 Mode; Mode wsp Nominal Safe; Work service=1 Nominal;
    Nominal lambda=1/y repair=1/1d; Safe lambda=100FIT; M observer Mode obsRate=1/1min;"""
    found = bench(text).after(DAY, fail=["Nominal"])
    assert found.using["Mode"] == "Safe"
    assert found.after(YEAR, mend=["Nominal"]).using["Mode"] == "Nominal"


PUMPS = """toplevel Late; Late delay=2h One Two; One csp P1 P3; Two csp P2 P3; M observer One Two obsRate=1/1min;
P1 lambda=1/y repair=1/3d; P2 lambda=1/y repair=1/3d; P3 lambda=1/y repair=1/3d;"""


def test_a_shared_spare_is_taken_back_from_a_gate_whose_primary_was_repaired():
    found = bench(PUMPS, None).after(DAY, fail=["P1"]).after(DAY, mend=["P1"]).after(10 * MINUTE, fail=["P2"])
    assert found.using == {"One": "P1", "Two": "P3"}


def test_where_all_is_repaired_it_never_stops_but_does_not_race():
    found = bench(PUMPS, None).after(100 * DAY, fail=["P1", "P2"])
    assert len(found.claims) < 100 * DAY * 4
    assert not found.after(DAY, mend=["P2"]).is_down("Late")


def test_a_switch_that_nothing_bridges_is_not_made():
    assert not tables_for("toplevel G; G csp A B switch=1; A lambda=1; B lambda=1; M observer G obsRate=0;")[1].machines


def test_a_wait_follows_the_deadline():
    def wait(deadline):
        text = SATELLITE.replace("delay=6h phases=3", f"delay={deadline} phases=1")
        (table,) = (own for own in tables_for(text)[1].automata if own.name == "Alarm Computer")
        return table.timeouts.get(table.state_names.index("waiting"), 0) if "waiting" in table.state_names else 0

    assert wait("1h") < wait("300d") <= 10 * MINUTE


@pytest.mark.parametrize("seed", seeds(3))
def test_any_two_units_with_working_spares_are_replaced_in_few_switches(seed):
    text = spacecraft(2, seed) if seed else SATELLITE
    tree = tables_for(text)[0]
    primaries = {gate.inputs[0]: gate for gate in tree.spare_gates if "Chain" not in gate.inputs[0] != "Pointing"}
    for units in combinations(primaries, 2):
        if set(primaries[units[0]].inputs).isdisjoint(primaries[units[1]].inputs):
            first, second = (min(tree.beneath([unit]) & {event.name for event in tree.events}) for unit in units)
            found = bench(text).after(30 * DAY, fail=[first]).after(30 * DAY, fail=[second])
            serving = [name for service in tree.services for name in service.inputs]
            assert not any(map(found.is_down, [tree.top, *serving])), units
            assert (len(found.claims) < 25, any("Safe" in unit for unit in found.using.values())) == (True, False)


def test_the_tables_of_large_systems_are_proved_valid_by_their_rows():
    for seed in seeds(6):
        for text, time in ((spacecraft(8, seed, switching=seed % 2), 8 * YEAR), (plant(6, seed), None)):
            tree, strategy = tables_for(text, time)
            assert proved_by_inspection(strategy.machines, Structure(tree)) == list(strategy.machines)
            assert all(table.purpose and table.name for table in strategy.automata)
            assert len({table.name for table in strategy.automata}) == len(strategy.automata)


def test_the_tables_of_odd_trees_are_valid_in_the_naive_semantics():
    """Those that their rows do not prove are set aside by a synthesis, so only the proved ones count."""
    proved = 0
    for seed in seeds(40):
        text = monitored_tree(seed, slow=seed % 3 > 0, repair=seed % 2, delay=True, switching=seed % 4 > 1)
        tree, strategy = tables_for(text, 2)
        if strategy.tables and len(proved_by_inspection(strategy.machines, Structure(tree))) == len(strategy.machines):
            flights, proved = TimedFlights(text, strategy, seed), proved + 1
            assert max(flights.fly(5)[1] for _ in range(10)) < 10_000
    assert proved > 15


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_the_unit_of_time_changes_no_row(scale):
    text = f"""toplevel T; T delay={scale} phases=2 G; G csp A B; Seen or G X; M observer Seen obsRate={100 / scale};
    A lambda={1e-3 / scale}; B lambda={1e-3 / scale}; X lambda={0.1 / scale} repair={100 / scale};"""
    (table,) = tables_for(text, 100 * scale)[1].automata
    assert (len(table.transitions), [time / scale for time in table.timeouts.values()]) == (12, [pytest.approx(0.015)])


def test_waits_are_round_times():
    assert [round(time * 3600) for time in round_times(50 / 3600, 200 / 3600, in_hours=True)] == [
        45,
        60,
        90,
        120,
        180,
        240,
    ]
    assert round_times(0.25, 1.1, in_hours=False) == [0.2, 0.3, 0.5, 0.7, 1, 1.5]


@pytest.mark.skipif(not SHARED.is_dir(), reason="the reference material is absent")
@pytest.mark.parametrize("name", ["imager", "spacecraft_3_1", "spacecraft_8_5", "spacecraft_24_6"])
def test_whole_spacecraft_against_the_plain_procedure(name):
    """A short run, which allows for its noise. scripts/whole_systems.py makes the long one."""
    lines = map(json.loads, (SHARED / "cases/systems/expected.jsonl").read_text().splitlines())
    case = next(case for case in lines if case["file"] == f"{name}.dft")
    time, plain = case["mission_time"], {figure: mean for figure, (mean, _) in case["plain"].items()}
    tree, strategy = tables_for((SHARED / "cases/systems" / case["file"]).read_text(), time)
    runs = round(300 / plain["unreliability"])
    outcomes = as_written(tree, strategy, Aim(0.03, 1e8), 0, Budget()).fleet.fly(Course(time), runs, "").outcomes
    limits = (
        (np.isfinite(outcomes["failed_at"]), 1.05 * plain["unreliability"]),
        (time - outcomes["earned"], 1.15 * (time - plain["service"])),
        (outcomes["switches"], 1.5 * plain["switches"]),
    )
    for values, limit in limits:
        assert values.mean() - 3 * values.std() / np.sqrt(runs) < limit


def test_synth_gives_a_whole_satellite_tables_and_says_what_is_simulated(run, tmp_path):
    model, options = EXAMPLES / "weather_satellite.dft", ("-t", "8y", "--precision", 0.2, "--max-states", 50_000)
    status, output, _ = run("synth", model, *options, "--json", "-o", tmp_path / "s.json")
    result = json.loads(output)
    assert (status, result["methods"]["synthesis"], result["gap"] < 0.4) == (0, ["tuned tables"], True)
    assert {"unreliability", "service", "switches"} <= set(result["strategy"]["simulated"])
    assert json.loads((tmp_path / "s.json").read_text())["version"] == 3
    assert json.loads(run("analyze", model, *options, "--strategy", tmp_path / "s.json", "--json")[1])["proved"]
