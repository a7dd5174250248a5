"""What compilers and checkers make of the C code, in each of its forms."""

import re
import subprocess
from dataclasses import replace
from importlib.resources import files

import pytest

import nddft
from nddft.controller.causes import read_causes
from nddft.controller.onboard import Onboard
from nddft.output.c import source
from nddft.output.c.tables import Tables
from nddft.output.formats import exported
from tests.support.common import ROOT
from tests.support.flight import EVERYTHING, SHARED, SLOW, STRICT, call, example, made, needs, random_rules, seeds
from tests.support.tables import random_tables

RATES = "A lambda=1; S lambda=1; X lambda=1;"
COVERING = "all", "guess", "both", "timed", "satellite", "trigger", "drawn", "idle"
PROVE = ROOT / "examples" / "proof" / "prove.sh"


@pytest.fixture(scope="module")
def strategies():
    """Between them, those in COVERING have every line of the runtime."""
    everything = random_rules(EVERYTHING, 1, escalating=True)
    repairing = example("pumps").automata
    ring = "toplevel T; T or G H; G wsp A S; H wsp X S; M observer A X S obsRate=0;"
    return {
        "all": replace(everything, automata=repairing),
        "guess": replace(example("pumps"), record={}),
        "both": replace(made(SLOW, "procedures"), automata=made(SHARED, "automata").automata),
        "timed": replace(random_tables(nddft.loads(SLOW), 2), procedures=made(SLOW, "procedures").procedures),
        "satellite": example("satellite"),
        "trigger": made(f"toplevel T; T pand G X; G wsp A S; K and A S; D fdep K X; {RATES}"),
        "drawn": made("toplevel G; G csp A P; A lambda=1; P prob=0.1 dorm=0;"),
        "idle": made("toplevel A; A lambda=1;"),
        "memory": example("memory"),
        "thrusters": example("thrusters"),
        "automata": made(SHARED, "automata"),
        "untimed": random_tables(nddft.loads(SLOW), 2, timeouts=False),
        "ring": made(ring + RATES, "procedures"),
    }


@pytest.fixture(scope="module")
def folder(strategies, tmp_path_factory):
    own = tmp_path_factory.mktemp("c")
    for name, strategy in strategies.items():
        exported(strategy, own / f"{name}.c", vectors=name in ("satellite", "ring")).write()
    return own


def test_the_checks_see_every_line_of_the_runtime(strategies):
    features = [source._features(Tables(Onboard(strategies[n], read_causes(strategies[n])))) for n in COVERING]
    included = {"rules": "engine", "alarms": "alarms", "procedure": "procedures", "escalation": "escalation"}
    for template in ("runtime", "automata", "split", *included):
        lines = files("nddft.output.c").joinpath(f"{template}.c.in").read_text().splitlines()
        numbered = [line if line.startswith(("@if", "@end")) else f"{n}: {line}" for n, line in enumerate(lines, 1)]
        users = [own for own in features if included.get(template, "always") in own]
        seen = {line for own in users for line in source._selected(numbered, own)}
        assert [line for line in numbered if line not in seen and line[0] != "@"] == [], template


def built(folder, names, compiler, *flags):
    """Asserts that there is no warning, and that the objects need nothing from outside."""
    sources = [folder / f"{name}.c" for name in names]
    flags = [*STRICT, "-Wshadow", "-fno-stack-protector", "-DSATELLITE_NO_MAIN", *flags]
    call(f"{compiler}gcc", *flags, "-nostdlib", "-r", *sources, "-o", "all.o", cwd=folder)
    assert call(f"{compiler}nm", "--undefined-only", "all.o", cwd=folder) == ""


@pytest.mark.parametrize("level", ["-O2", "-O3", "-Os"])
@pytest.mark.parametrize(
    "target",
    [
        pytest.param([""], id="host", marks=needs("gcc")),
        pytest.param(["arm-none-eabi-", "-mcpu=cortex-m0", "-mthumb"], id="m0", marks=needs("arm-none-eabi-gcc")),
    ],
)
def test_no_optimiser_finds_a_reason_to_warn_or_to_call_a_library(folder, strategies, target, level):
    names = strategies if seeds(0) else ["all", "both", "timed", "satellite"]  # the others are for long runs
    built(folder, [*names, "satellite_vectors"], *target, level)


@needs("arm-none-eabi-gcc")
def test_on_a_cortex_m4_it_has_no_static_data_and_is_as_large_as_stated(folder, strategies):
    flags = [*STRICT, "-mcpu=cortex-m4", "-mthumb", "-Os", "-DRING_NO_MAIN"]
    names = [*strategies, "ring_vectors"]
    call("arm-none-eabi-gcc", *flags, "-c", *(f"{name}.c" for name in names), cwd=folder)
    call("arm-none-eabi-gcc", *flags, "-nostdlib", "-Wl,-e,ring_self_test", *(f"{n}.o" for n in names), cwd=folder)
    roms, stated = {}, {}
    for name in strategies:
        roms[name], *data = map(int, call("arm-none-eabi-size", f"{name}.o", cwd=folder).splitlines()[1].split()[:3])
        parts = re.search(r"(\d+) bytes of tables, and about (\d+)", (folder / f"{name}.h").read_text()).groups()
        tiny = name in ("idle", "drawn", "trigger")  # the compiler folds much of their tables into the code
        stated[name] = min(sum(map(int, parts)), roms[name] if tiny else 10**6)
        assert data == [0, 0], name
    assert roms == pytest.approx(stated, rel=0.15)
    assert roms["memory"] < 1700


@needs("cppcheck")
def test_cppcheck_finds_only_the_misra_deviations_that_the_manual_lists(folder):
    manual = (ROOT / "docs" / "integration.md").read_text()
    listed = dict(re.findall(r"^\| (\d+\.\d+) \| (advisory|false alarm) \|", manual, re.MULTILINE))
    flags = ["--enable=warning,style,performance,portability", "--addon=misra", "--std=c99", "--quiet"]
    found = set()
    for name in COVERING:  # each alone, as a project has it
        call("cppcheck", *flags, "--template={id}", f"--output-file={name}.txt", f"{name}.c", cwd=folder)
        found |= {line.removeprefix("misra-c2012-") for line in (folder / f"{name}.txt").read_text().split()}
        assert not re.search(
            r"\b(0x[0-9A-F]+|\d+)[uU]?l", "".join((folder / (name + e)).read_text() for e in (".c", ".h"))
        )
    assert {rule for rule, kind in listed.items() if kind == "advisory"} <= found <= listed.keys()


def proof(strategy, folder, old="", new=""):
    """Runs the script that users are given, on the strategy's code with one passage replaced."""
    exported(strategy, code := folder / "fdir.c").write()
    assert old in code.read_text()
    code.write_text(code.read_text().replace(old, new))
    return subprocess.run(["sh", PROVE, folder], capture_output=True, text=True, check=False)


@needs("frama-c")
@pytest.mark.parametrize("name", [*COVERING, "ring"])  # only in the ring is a chain of gates ever sought
def test_eva_proves_that_no_state_or_report_causes_a_run_time_error(strategies, tmp_path, name):
    done = proof(strategies[name], tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert int(re.search(r"statements reached .*: (\d+)% coverage", done.stdout).group(1)) > 80


@needs("frama-c")
@pytest.mark.parametrize(
    ("check", "alarm"),
    [
        ("state->cells[i] > LIMITS[i]", "out of bounds read"),
        ("event >= EVENTS", "accessing out of bounds index"),
    ],
)
def test_the_proof_fails_without_a_range_check(strategies, tmp_path, check, alarm):
    done = proof(strategies["memory"], tmp_path, check, "false")
    assert done.returncode == 1
    assert alarm in done.stdout
