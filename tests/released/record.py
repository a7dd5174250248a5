"""Records what the release 67d1566 answers. The tests put the same questions to the present code.

A test that fails means that the code broke a promise, so record again only to add a case, and only with the release:

    git worktree add ../released 67d1566
    ../released/run python tests/released/record.py

That writes the strategy files in files/, and answers.json.
"""

import json
import os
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
# TREE-FORM, and the mission time that the strategy is made for.
STRATEGIES = {
    "memory-automata": 1,
    "memory-rules": None,
    "pumps-automata": None,
    "pumps-rules": None,
    "generators-automata": 500,
    "valves-rules": None,
}


def tree_of(name):
    return nddft.load(FILES / f"{name.split('-')[0]}.dft")


def strategy_of(name):
    return nddft.load_strategy(FILES / f"{name}.json")


def analysis(name):
    return nddft.analyze(tree_of(name), STRATEGIES[name] or 2, strategy_of(name))


def controller_answers(strategy, sequence):
    """A sequence is reports with commas between them; in each, -A is a failure and +A a repair."""
    controller, answers = strategy.controller(), []
    for report in sequence.split(","):
        failed, repaired = ({word[1:] for word in report.split() if word[0] == sign} for sign in "-+")
        answers.append(" ".join(f"{a.action} {a.gate} {a.spare}" for a in controller.step(failed, repaired)))
    return ",".join(answers)


def program_run(folder):
    environment = os.environ | {"PYTHONPATH": str(Path(nddft.__file__).parents[1])}
    command = [sys.executable, HERE / "program.py"]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=600)


def flight_output(name, sequences, folder):
    """Each sequence is played report by report, and then with two reports in each cycle."""
    strategy_of(name).save(folder / "fdir.c")
    options = ["-std=c99", "-Wall", "-Werror", "-I.", *["-DMEMORY"] * name.startswith("memory")]
    subprocess.run([COMPILER, *options, "fdir.c", HERE / "flight.c", "-o", "flight"], cwd=folder, check=True)
    words = []
    for reports in (sequence.split(",") for sequence in sequences):
        words += ["init", *(f"{report} step" for report in reports)]
        words += ["init", *(f"{' '.join(reports[n : n + 2])} cycle" for n in range(0, len(reports), 2))]
    done = subprocess.run([folder / "flight"], input=" ".join(words), stdout=subprocess.PIPE, text=True, check=True)
    return done.stdout.splitlines()


def _sequence(causes, repair, chance):
    """Random reports, in which a trigger takes its dependents with it."""
    gates = {gate["name"]: gate["inputs"] for gate in causes.get("gates", ())}  # and gates, in these trees
    down, reports = set(), []

    def triggered(name):
        return set(gates.get(name, [name])) <= down

    while len(reports) < 12 and (open_events := [e for e in causes["events"] if repair or e not in down]):
        event, before = chance.choice(open_events), set(down)
        idle = [own for own in causes.get("dependencies", ()) if not triggered(own["trigger"])]
        down ^= {event}
        for own in idle:
            if triggered(own["trigger"]) and (own["type"] == "fdep" or chance.random() < 0.5):
                down |= set(own["dependents"])
        reports.append(" ".join([f"-{e}" for e in sorted(down - before)] + [f"+{e}" for e in before - down]))
    return ",".join(reports)


def record(folder):
    stored = {}
    for name, time in STRATEGIES.items():
        path, chance = FILES / f"{name}.json", random.Random(name)
        nddft.synthesize(tree_of(name), time, form=name.split("-")[1]).strategy.save(path)
        causes = json.loads(path.read_text())["causes"]
        sequences = [_sequence(causes, name.startswith("pumps"), chance) for _ in range(12)]
        stored[name] = {
            "analysis": analysis(name).to_json(),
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
