import json
import os
import pty
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.common import EXAMPLES, close
from tests.support.trees import pool

MEMORY = EXAMPLES / "memory.dft"


def test_synth_prints_one_json_document(run):
    status, out, err = run("synth", MEMORY, "-t", 1, "--json")
    result = json.loads(out)
    assert (status, err, result["objective"], result["mission_time"], result["gap"]) == (0, "", "reliability", 1, 0)
    assert result["fixed_order"] == {"unreliability": close(0.5451716494), "mttf": close(1.090994316)}
    assert result["strategy"] == {"unreliability": close(0.497642421), "mttf": close(1.167234489)}
    assert result["bound"] == close(0.497642421)
    assert {"model_states", "automaton_states", "automaton_transitions"} <= result["sizes"].keys()


def test_an_infinite_mttf_is_null(run, tmp_path):
    (tmp_path / "a.dft").write_text("toplevel G; G pand A B; A lambda=1; B lambda=1;")
    assert json.loads(run("analyze", tmp_path / "a.dft", "--json")[1])["fixed_order"] == {"mttf": None}


@pytest.mark.parametrize("name", ["memory", "switch", "satellite", "generators", "thrusters"])
def test_the_default_output_fits_one_page(run, name):
    status, out, _ = run("synth", EXAMPLES / f"{name}.dft")
    assert status == 0
    assert len(out.splitlines()) <= 72
    assert "longer" in out
    assert "claim" in out


def test_the_table_shows_giving_up_and_full_shows_all(run):
    assert "SPARE1 gives up on purpose" in run("synth", EXAMPLES / "switch.dft")[1]
    assert "more rows" in run("synth", EXAMPLES / "generators.dft")[1]
    assert "more rows" not in run("synth", EXAMPLES / "generators.dft", "--full")[1]


def test_a_stored_strategy_is_analysed_and_plotted(run, tmp_path):
    stored = tmp_path / "memory.json"
    assert run("synth", MEMORY, "-o", stored, "-o", tmp_path / "memory.dot")[0] == 0
    assert json.loads(run("analyze", MEMORY, "--strategy", stored, "--json")[1])["strategy"] == {
        "mttf": close(1.167234489)
    }
    for suffix, start in ((".png", b"\x89PNG"), (".pdf", b"%PDF"), (".svg", b"<?xml")):
        assert run("plot", MEMORY, "--strategy", stored, "-o", tmp_path / f"a{suffix}")[0] == 0
        assert (tmp_path / f"a{suffix}").read_bytes().startswith(start)
    stored.write_text(stored.read_text().replace('"spare": "Memory3"', '"spare": "Memory4"'))
    status, out, err = run("analyze", MEMORY, "--strategy", stored)
    assert (status, out) == (1, "")
    assert 'claims "Memory4"' in err


def test_check_lists_what_the_tree_holds(run):
    status, out, err = run("check", MEMORY, "--top", "SPARE1", "--json")
    assert (status, json.loads(out)["events"], json.loads(out)["gates"]) == (0, 6, {"or": 1, "spare": 2})
    assert '"System" cannot affect' in err
    assert "Memory3, Memory4 for SPARE1, SPARE2" in run("check", MEMORY)[1]


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ([], 2, "usage"),
        (["synth", "absent.dft"], 2, "absent.dft: cannot read it"),
        (["synth", MEMORY, "-t", "-1"], 2, "mission time"),
        (["synth", MEMORY, "--top", "Sytsem"], 2, 'did you mean "System"'),
        (["synth", MEMORY, "-o", "a.xyz"], 2, ".json"),
        (["synth", MEMORY, "-o", "absent/a.json"], 2, "no folder"),
        (["synth", MEMORY, "--max-states", 3], 3, "raise --max-states"),
    ],
)
def test_errors_have_their_status_and_no_output(run, arguments, status, cause):
    found = run(*arguments)
    assert found[:2] == (status, "")
    assert cause in found[2]


def test_a_terminal_shows_progress_and_ctrl_c_stops_cleanly(tmp_path):
    (tmp_path / "large.dft").write_text(pool(10, 12, needed=5))
    terminal, screen = pty.openpty()
    command = [sys.executable, "-m", "nddft", "synth", tmp_path / "large.dft", "-o", tmp_path / "out.json"]
    # A shell makes its background jobs ignore the signal, and the tests may be one.
    with subprocess.Popen(
        command, stderr=screen, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    ) as process:
        os.close(screen)
        shown = b""
        while b"exploring" not in shown:
            shown += os.read(terminal, 4096)
        process.send_signal(signal.SIGINT)
        while b"interrupted" not in shown:
            shown += os.read(terminal, 4096)
    os.close(terminal)
    assert process.returncode == 130
    assert b"Traceback" not in shown
    assert [path.name for path in tmp_path.iterdir()] == ["large.dft"]


def test_every_output_of_plot_is_written(run, tmp_path):
    assert run("plot", EXAMPLES / "memory.dft", "-o", tmp_path / "a.svg", "-o", tmp_path / "b.pdf")[0] == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.svg", "b.pdf"]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no device that is always full")
def test_a_full_disk_under_standard_output_is_an_error_message():
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "nddft", "check", EXAMPLES / "memory.dft"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert (done.returncode, done.stderr) == (2, "error: cannot write to standard output: No space left on device\n")
