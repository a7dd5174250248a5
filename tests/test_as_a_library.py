"""The library does no harm to the program that calls it: in threads, when it is killed, or with odd arguments."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import nddft
from nddft.child import in_child
from nddft.limits import thresholds
from nddft.limits.budget import Budget
from nddft.tree.warnings import warnings
from tests.support.common import EXAMPLES, ROOT

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux ends a child with its parent")

IN_THREADS = """
import json, os, signal, sys, warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
import numpy, openpyxl, scipy.sparse.linalg, scipy.special, stormpy
import nddft
from nddft.limits import thresholds

folder, examples = map(Path, sys.argv[1:])
book = openpyxl.Workbook()
for row in [["Name", "FIT", "Date"], ["A", 5, 1e12]]:
    book.active.append(row)
book.active["C2"].number_format = "yyyy-mm-dd"  # no such date exists, which openpyxl warns of
book.save(folder / "parts.xlsx")
BRIDGE = "toplevel T; T or X Y Z; X and A B; Y and B C; Z and A C; A lambda=1; B lambda=2; C lambda=3;"

def settings():
    streams = [os.fstat(descriptor).st_ino for descriptor in (0, 1, 2)]
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGALRM, signal.SIGCHLD)]
    libraries = stormpy.developer.get_log_level(), numpy.geterr()
    return streams, handlers, libraries, list(warnings.filters), dict(os.environ)

def work(name):
    found = [nddft.loads("toplevel A; A;", rates=folder / "parts.xlsx").fingerprint]
    found.append(nddft.analyze(nddft.loads(BRIDGE), 1, progress=lambda activity: None).fixed_order.unreliability)
    for model, time in [("memory", 1), ("memory", None), ("pumps", None)]:
        result = nddft.synthesize(nddft.load(examples / f"{model}.dft"), time, progress=lambda activity: None)
        found.append(result.to_json())
    result.strategy.save(folder / f"{name}.svg")
    return [*found, (folder / f"{name}.svg").read_text()]

before, forks = settings(), []
alone = work("alone")
os.register_at_fork(before=lambda: forks.append(1))
thresholds.DIAGRAM_NODES = 8  # so that the diagram needs a child too
with ThreadPoolExecutor(4) as pool:
    together = list(pool.map(work, range(4)))
print(json.dumps({"same": together == [alone] * 4, "unchanged": settings() == before, "forks": len(forks)}))
"""

STUCK = """
import sys, threading, time
from functools import partial
from nddft.child import in_child
from nddft.limits.budget import Budget

if sys.argv[1] == "threads":
    threading.Thread(target=time.sleep, args=[100], daemon=True).start()
work = f"import os; open({sys.argv[2]!r}, 'w').write(str(os.getpid())); sum(range(10**13))"
in_child(partial(exec, work, {}), "adding", Budget(), float(sys.argv[3]))
"""


def started(script, *arguments, **options):
    return subprocess.Popen([sys.executable, "-c", script, *map(str, arguments)], cwd=ROOT, text=True, **options)


def eventually(question):
    for _ in range(3000):
        if answer := question():
            return answer
        time.sleep(0.01)
    return None


def has_ended(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(") ")[2].startswith("Z")
    except OSError:
        return True


def test_threads_get_the_same_results_and_leave_the_process_as_it_was(tmp_path):
    with started(IN_THREADS, tmp_path, EXAMPLES, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as program:
        output, errors = program.communicate()
    assert errors == ""
    assert json.loads(output) == {"same": True, "unchanged": True, "forks": 0}


@on_linux
@pytest.mark.parametrize("kind", ["plain", "threads"])
@pytest.mark.parametrize(
    ("fate", "seconds"), [(signal.SIGKILL, "inf"), (signal.SIGSTOP, 0.5)], ids=["killed", "stopped"]
)
def test_a_child_ends_without_the_help_of_its_parent(tmp_path, kind, fate, seconds):
    (note := tmp_path / "child").touch()
    with started(STUCK, kind, note, seconds, stderr=subprocess.DEVNULL) as parent:
        try:
            child = int(eventually(note.read_text))
            parent.send_signal(fate)
            if not (ended := eventually(partial(has_ended, child))):
                os.kill(child, signal.SIGKILL)
        finally:
            parent.kill()
    assert ended


def test_a_child_of_a_thread_keeps_its_limits_and_passes_on_its_errors():
    def ask(work, budget, *seconds):
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(in_child, work, "adding", budget, *seconds).result()

    endless = partial(sum, range(10**13))
    with pytest.raises(ZeroDivisionError):
        ask(partial(divmod, 1, 0), Budget())
    with pytest.raises(nddft.LimitError, match=r"adding gave no answer within 0\.05 s"):
        ask(endless, Budget(), 0.05)
    with pytest.raises(nddft.LimitError, match="ended with signal SIGKILL"):
        ask(partial(signal.raise_signal, signal.SIGKILL), Budget())
    with pytest.raises(nddft.LimitError, match="the time limit was reached"):
        ask(endless, Budget.of(1, 0.05, None, None))
    assert ask(partial(sum, [1, 2]), Budget()) == 3


def test_storm_is_not_asked_for_a_cross_check_that_would_take_it_too_long(run, tmp_path, monkeypatch):
    monkeypatch.setattr(thresholds, "CROSS_CHECK_SECONDS", 5)
    (tmp_path / "t.dft").write_text("toplevel G; G and A B; A lambda=1e3 repair=1e6; B lambda=1e-6;")
    log = run("analyze", tmp_path / "t.dft", "-t", 1e6, "--cross-check", "-v", "--time-limit", 3)[2]
    assert "the simulator checks the figure, because Storm would need 1e+12 steps" in log


@pytest.mark.parametrize(
    "value",
    [10**400, 10**5000, np.timedelta64(5, "D"), np.timedelta64(5, "ns"), np.datetime64("2024-05-01")],
    ids=["huge", "too long to print", "days", "nanoseconds", "date"],
)
@pytest.mark.parametrize(
    "call",
    [
        lambda value: nddft.Builder().event("A", rate=value),
        lambda value: nddft.Builder().event("A", mttf=value),
        lambda value: nddft.Builder().event("A", rate=1, restarts=[(value, ["A"])]),
        lambda value: nddft.Builder().gate("G", "delay", ["A"], value=value),
        lambda value: nddft.Builder().monitor("M", ["A"], rate=value),
        lambda value: nddft.loads("param x; toplevel A; A lambda=x;", parameters={"x": value}),
        lambda value: nddft.analyze(nddft.loads("toplevel A; A lambda=1;"), value),
        lambda value: nddft.analyze(nddft.loads("toplevel A; A lambda=1;"), time_limit=value),
        lambda value: nddft.synthesize(nddft.loads("toplevel A; A lambda=1;"), tolerance=value),
    ],
)
def test_a_number_that_is_no_float_is_bad_input(call, value):
    with pytest.raises(nddft.InputError, match=r"out of range|must be a (finite )?number"):
        call(value)


def test_a_file_name_that_is_no_text_still_gives_a_strategy_that_can_be_saved(tmp_path):
    try:
        (path := tmp_path / os.fsdecode(b"pump\xe9.dft")).write_text("toplevel G; G csp A B; A lambda=1; B lambda=1;")
    except OSError:
        pytest.skip("this file system takes only text as a name")
    nddft.synthesize(nddft.load(path)).strategy.save(tmp_path / "s.json")
    assert json.loads((tmp_path / "s.json").read_text())["model"]["name"] == "pump?"


def test_a_warning_on_an_event_with_demand_does_not_speak_of_prob():
    (warning,) = warnings(nddft.loads("toplevel T; T pand X G; G csp A B; X lambda=1; A lambda=1; B demand=0.1;"))
    assert ("demand=" in warning, "prob" in warning) == (True, False)


def test_a_bare_term_in_a_sum_with_units_gets_a_word():
    for text in ("100+200FIT", "200FIT-1e-8"):
        assert "adds a term without a unit" in nddft.loads(f"toplevel A; A lambda={text};").notes[0]
        with pytest.raises(nddft.InputError, match="adds a term without a unit"):
            nddft.Builder().event("A", rate=text)
    for text in ("(100+200)FIT", "100FIT+200FIT", "0+200FIT"):
        assert not nddft.loads(f"toplevel A; A lambda={text};").notes
