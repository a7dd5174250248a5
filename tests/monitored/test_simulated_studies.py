"""monitors, report, sweep and trim on a tree that gets tables with timeouts, so that its figures are simulated."""

import csv
import json
import math

import pytest

import nddft
from nddft.limits import thresholds
from nddft.studies.sweep.jobs import perform
from nddft.studies.sweep.workers import Local

# The strings make it too large for a search over beliefs. C2 hardly ever matters, and Echo repeats what Check says.
STRINGS = [f"S{n}" for n in range(16)]
CRAFT = f"""toplevel Loss; Loss or Frame Late Strings; Frame lambda=0.05;
Late delay=0.001 phases=2 Chain; Chain or G H; G csp A B; H csp C1 C2;
A lambda=0.3; B lambda=0.3 dorm=0; C1 lambda=0.0001; C2 lambda=0.0001 dorm=0;
Seen or G Glitch; Glitch lambda=3 repair=1e5; Check observer Seen obsRate=1e6; Echo observer H obsRate=1e6;
Strings and {" ".join(STRINGS)}; {" ".join(f"{name} lambda=0.01;" for name in STRINGS)} Work service=1 G;"""
# If every switch comes in time: the chances that the frame lasts, and that G does with and without its spare.
FRAME, PAIR, ALONE = math.exp(-0.05), 1.3 * math.exp(-0.3), math.exp(-0.3)
QUICK = ("-t", 1, "--precision", 0.1)


@pytest.fixture
def craft(tmp_path, monkeypatch):
    monkeypatch.setattr(thresholds, "WEIGHED_CANDIDATES", 2)
    (path := tmp_path / "craft.dft").write_text(CRAFT)
    return path


def test_each_monitor_is_weighed_and_noise_is_not_ranked(run, craft):
    found = json.loads(run("monitors", craft, *QUICK, "--json")[1])
    check, echo = found["monitors"]
    assert (check["name"], check["simulated"], check["within_noise"], echo["within_noise"]) == (
        "Check",
        True,
        False,
        True,
    )
    assert check["interval"][0] < FRAME * (PAIR - ALONE) < check["interval"][1]
    assert all(own.get("within_noise") or not own["worth"] for own in found["candidates"])


def test_the_report_leaves_out_no_section(run, craft, tmp_path):
    status, _, errors = run("report", craft, *QUICK, "-o", page := tmp_path / "craft.html")
    text = page.read_text()
    assert (status, "leaves out" in errors, "beyond the limits" in text) == (0, False, False)
    assert "within the noise (simulated: below" in text
    assert "only a loss for good counts" in text
    birnbaum, noise = text.split('<tr><td>Frame</td><td class="number">')[1].split("<")[0].split(" ± ")
    assert float(birnbaum) == pytest.approx(PAIR, abs=float(noise))
    assert "<td>S3</td>" in text.split('id="within-noise"')[1]


def test_a_sweep_marks_what_is_simulated_and_finds_a_true_loss(run, craft, tmp_path, monkeypatch):
    monkeypatch.setattr(Local, "run", lambda self, jobs, tick: ((number, perform(job)) for number, job in jobs))
    nddft.Strategy().save(idle := tmp_path / "idle.json")
    files = "-o", tmp_path / "a.csv", "-o", tmp_path / "a.png"
    status, text, _ = run("sweep", craft, *QUICK, "--vary", "A=1e-6,0.3", "--strategy", idle, *files)
    rare, usual = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert (status, rare["strategy"], float(rare["loss"]), usual["strategy"]) == (0, "A", 0, "B")
    assert float(usual["loss_low"]) < 1 - (1 - FRAME * PAIR) / (1 - FRAME * ALONE) < float(usual["loss_high"])
    assert {"best", "stored", "loss"} <= set(rare["simulated"].split())
    assert "within the noise, below" in text


def test_trim_removes_only_what_is_shown_to_be_within_the_tolerance(run, craft):
    found = json.loads(run("trim", craft, *QUICK, "--tolerance", 0.2, "--json")[1])
    ((removed,), (kept,)) = found["removed"], found["kept"]
    assert (removed["spare"], kept["spare"], kept["reason"], kept["simulated"]) == ("C2", "B", "loss", True)
    assert removed["loss_interval"][1] < 0.2
    assert 1 < kept["least_loss"] < FRAME * (PAIR - ALONE) / (1 - FRAME * PAIR)


def test_trim_removes_nothing_on_noise(run, craft):
    status, text, _ = run("trim", craft, *QUICK, "--tolerance", 0.001)
    assert (status, "Nothing was removed" in text, "within the noise of the tolerance" in text) == (0, True, True)


def test_the_tables_for_the_service_are_those_of_the_default(craft):
    tree = nddft.load(craft)
    usual, serving = (nddft.synthesize(tree, 1.0, objective=own, precision=0.2) for own in (None, "service"))
    assert usual.strategy.has_timeouts
    assert serving.strategy.automata == usual.strategy.automata
