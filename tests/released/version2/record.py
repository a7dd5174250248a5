"""Records what the release 4e516e3 answers. It is the first to write version 2 of the strategy file.

A test that fails means that the code broke a promise, so record again only to add a case, and only with the release:

    git worktree add ../released 4e516e3
    ../released/run python tests/released/version2/record.py

That writes the strategy files in files/, and answers.json. A strategy file that is there already is kept.
"""

import json
import os
import pickle
import random
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import nddft

HERE = Path(__file__).resolve().parent
FILES = HERE / "files"
COMPILER = shutil.which("cc") or shutil.which("gcc") or shutil.which("clang")
FLOWN = 4  # so many of the sequences go through the C program too
# TREE-PURPOSE, and the options of `nddft synth` that made the strategy.
STRATEGIES = {
    "pointing-automata": "-t 2 --form automata --tolerance 1e-2",
    "pointing-procedures": "-t 2 --form procedures",
    "memory-observed": "-t 1 --observe gates --form automata",
    "memory-rerouted": "--observe SPARE1,SPARE2,Memory1,Memory3 --form procedures",
    "pumps-observed": "--observe events --form procedures",
    "telescope-service": "--objective service",
    "memory-ruled": "-t 1 --never-give-up --keep-tolerance",
    "pumps-escalating": "--form automata",
    "valves-escalating": "--form rules",
}


def document_of(name):
    return json.loads((FILES / f"{name}.json").read_text())


def hears_alarms(name):
    return "alarms" in document_of(name)


def tree_path(name):
    return FILES / f"{name.split('-')[0]}.dft"


def strategy_of(name):
    return nddft.load_strategy(FILES / f"{name}.json")


def analysis(name):
    time = document_of(name)["mission_time"] or 2
    return nddft.analyze(nddft.load(tree_path(name)), time, strategy_of(name)).to_json()


def _changes(report):
    """In a report, -A is a failure or an alarm raised, and +A is a repair or an alarm cleared."""
    return [{word[1:] for word in report.split() if word[0] == sign} for sign in "-+"]


def _spoken(answer):
    words = [f"{action.action} {action.gate} {action.spare}" for action in answer]
    for attribute in ("failed", "repaired", "unknown", "escalated", "withdrawn", "outdated"):
        if names := getattr(answer, attribute):
            words.append(f"{attribute} {' '.join(sorted(names))}")
    words += [flag for flag in ("unmatched", "switched", "top_failed") if getattr(answer, flag)]
    return ", ".join(words)


def _knowledge(controller):
    return f"knows {' '.join(sorted(controller.known_failed))}; top {controller.top_failed}"


def controller_answers(strategy, sequence):
    """Play reports, with commas between them: one in each step, and then two in each cycle.

    After each call, a new controller resumes from the pickled state of the last.
    """

    def resumed(controller):
        return strategy.controller(pickle.loads(pickle.dumps(controller.state)))

    reports, controller, steps = sequence.split(","), strategy.controller(), []
    for report in reports:
        answer = controller.step(*_changes(report))
        controller = resumed(controller)
        steps.append(f"{_spoken(answer)} | {_knowledge(controller)}")
    controller, cycles = strategy.controller(), []
    for readings in _in_pairs(reports):
        answers = controller.cycle(*_changes(readings))
        controller = resumed(controller)
        cycles.append(" | ".join([*map(_spoken, answers), _knowledge(controller)]))
    return {"followed": " ".join(sorted(controller.followed)), "steps": steps, "cycles": cycles}


def _in_pairs(reports):
    """Two reports at a time, as one cycle sees them: of two changes of one name, the later counts."""
    pairs = (" ".join(reports[first : first + 2]).split() for first in range(0, len(reports), 2))
    return [" ".join({word[1:]: word for word in words}.values()) for words in pairs]


def program_run(folder):
    environment = os.environ | {"PYTHONPATH": str(Path(nddft.__file__).parents[1])}
    command = [sys.executable, HERE / "program.py"]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=600)


def flight_output(name, sequences, folder):
    """What flight.c prints when each sequence is played report by report, and then with two reports in each cycle."""
    strategy_of(name).save(folder / "fdir.c")
    options = ["-std=c99", "-Wall", "-Werror", "-I."]
    if hears_alarms(name):
        options.append("-DWITH_ALARMS")
    if document_of(name).get("procedures"):
        options.append("-DWITH_PROCEDURES")
    subprocess.run([COMPILER, *options, "fdir.c", HERE / "flight.c", "-o", "flight"], cwd=folder, check=True)
    words = []
    for reports in (sequence.split(",") for sequence in sequences):
        words += ["init", *(f"{report} step" for report in reports)]
        words += ["init", *(f"{readings} cycle" for readings in _in_pairs(reports))]
    done = subprocess.run([folder / "flight"], input=" ".join(words), stdout=subprocess.PIPE, text=True, check=True)
    return done.stdout.splitlines()


def _readings(alarms, chance):
    """Random reports of one or two alarms. One that is on may be raised again, as it is after a switch."""
    raised, reports = set(), []
    for _ in range(10):
        words = []
        for alarm in chance.sample(alarms, min(len(alarms), chance.choice((1, 1, 2)))):
            if alarm in raised and chance.random() < 0.5:
                raised.remove(alarm)
                words.append(f"+{alarm}")
            else:
                raised.add(alarm)
                words.append(f"-{alarm}")
        reports.append(" ".join(words))
    return ",".join(reports)


def _failures(causes, repair, chance):
    """Random reports, in which a trigger takes its dependents with it."""
    gates = {gate["name"]: gate["inputs"] for gate in causes.get("gates", ())}  # and gates, in these trees
    down, reports = set(), []

    def triggered(name):
        return set(gates.get(name, [name])) <= down

    while len(reports) < 10 and (open_events := [e for e in causes["events"] if repair or e not in down]):
        event, before = chance.choice(open_events), set(down)
        idle = [own for own in causes.get("dependencies", ()) if not triggered(own["trigger"])]
        down ^= {event}
        for own in idle:
            if triggered(own["trigger"]) and (own["type"] == "fdep" or chance.random() < 0.5):
                down |= set(own["dependents"])
        reports.append(" ".join([f"-{e}" for e in sorted(down - before)] + [f"+{e}" for e in before - down]))
    return ",".join(reports)


def _sequence(name, chance):
    if hears_alarms(name):
        return _readings([alarm["name"] for alarm in document_of(name)["alarms"]], chance)
    return _failures(document_of(name)["causes"], name.startswith("pumps"), chance)


def record(folder):
    stored = {}
    for name, options in STRATEGIES.items():
        path, chance = FILES / f"{name}.json", random.Random(name)
        if not path.exists():
            command = [sys.executable, "-m", "nddft", "synth", tree_path(name), *options.split(), "-o", path]
            subprocess.run(command, cwd=Path(nddft.__file__).parents[1], check=True, stdout=subprocess.DEVNULL)
        sequences = [_sequence(name, chance) for _ in range(6)]
        stored[name] = {
            "analysis": analysis(name),
            "controller": {sequence: controller_answers(strategy_of(name), sequence) for sequence in sequences},
        }
        stored[name]["flight"] = flight_output(name, list(stored[name]["controller"])[:FLOWN], folder)
    run = program_run(folder)
    if run.returncode:
        sys.exit(run.stderr)
    answers = {"program": json.loads(run.stdout), "strategies": stored}
    (HERE / "answers.json").write_text(json.dumps(answers, indent=1) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        record(Path(scratch))
