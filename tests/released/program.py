"""A user's program, written against the release 67d1566. Do not adapt it to later code.

It uses the whole public Python interface and the commands, writes files to the working directory, and prints its
answers as JSON. Of what may rightly change, such as a new strategy's size, it gives only the kind of value.
"""

import copy
import io
import json
import math
import runpy
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import nddft

FILES = Path(__file__).parent / "files"
MEMORY, PUMPS = FILES / "memory.dft", FILES / "pumps.dft"
LIMITS = {"max_states": 100_000, "time_limit": 600, "memory_limit": 4}
FORMATS = ".json", ".c", ".csv", ".md", ".scxml", ".dot", ".svg"
INVALID = {
    "format": "nddft-strategy",
    "version": 1,
    "automata": [
        {
            "events": ["Memory1", "Memory2"],
            "states": 1,
            "initial": 0,
            "transitions": [
                {"from": 0, "on": [on], "to": 0, "actions": [{"action": "claim", "gate": gate, "spare": "Memory4"}]}
                for on, gate in (("Memory1", "SPARE1"), ("Memory2", "SPARE2"))
            ],
        }
    ],
}


def kind(value):
    if isinstance(value, dict):
        return {key: kind(part) for key, part in value.items()}
    return "number" if isinstance(value, int | float) else type(value).__name__


def loosened(document, *keys):
    return document | {key: kind(document[key]) for key in keys}


def figures(own):
    """Those that were computed; a later version may compute more."""
    named = {name: getattr(own, name) for name in ("mttf", "unreliability", "availability", "unavailability")}
    return {name: value for name, value in named.items() if value is not None} | {"intervals": dict(own.intervals)}


def synthesized(document, figure):
    """Only the objective's figure is the same for all best strategies."""
    own = kind(document["strategy"]) | {figure: document["strategy"][figure]}
    return loosened(document, "sizes", "gap") | {"strategy": own, "optimal": document["gap"] < 1e-6}


def spoken(actions):
    return ", ".join(f"{action.action} {action.gate} {action.spare}" for action in actions)


def raised(call):
    try:
        call()
    except nddft.NddftError as error:
        classes = nddft.InputError, nddft.LimitError, nddft.StrategyError
        return [own.__name__ for own in classes if isinstance(error, own)]
    return None


def trees():
    given = {"parameters": {"x": 0.1}}
    found = {name: nddft.load(FILES / f"{name}.dft") for name in ("memory", "pumps", "generators", "valves")}
    found["constructs"] = nddft.load(str(FILES / "constructs.dft"), **given)
    found["another top"] = nddft.load(MEMORY, top="SPARE1", parameters=None, dialect=None)
    found["dialect"] = nddft.load(MEMORY, dialect="storm")
    found["text"] = nddft.loads("// a comment\n" + (FILES / "constructs.dft").read_text(), top="Worn", **given)
    return {
        key: {"name": tree.name, "top": tree.top, "fingerprint": tree.fingerprint}
        | {"fixed_order": figures(nddft.analyze(tree, 1).fixed_order)}
        for key, tree in found.items()
    }


def syntheses():
    answers = {}
    for path, time, objective, form, figure in (
        (MEMORY, None, None, "auto", "mttf"),
        (MEMORY, 1, None, "automata", "unreliability"),
        (MEMORY, 1, "mttf", "rules", "mttf"),
        (PUMPS, None, "availability", "auto", "unavailability"),
    ):
        tree, lines = nddft.load(path), []
        options = {"objective": objective, "tolerance": 1e-9, "form": form, "progress": lines.append}
        result = nddft.synthesize(tree, mission_time=time, **options, **LIMITS)
        result.strategy.save("new.json")
        again = nddft.analyze(tree, time, nddft.load_strategy("new.json"))
        answers[f"{path.stem} {time} {objective} {form}"] = {
            "classes": [isinstance(result, nddft.Synthesis), isinstance(result.strategy, nddft.Strategy)],
            "objective": result.objective,
            "mission_time": result.mission_time,
            "figure": getattr(result.figures, figure),
            "figure of the saved file": getattr(again.strategy, figure),
            "fixed_order": figures(result.fixed_order),
            "bound": result.bound,
            "optimal": result.gap < 1e-6,
            "sizes": kind(dict(result.sizes)),
            "warnings": list(result.warnings),
            "progress": sorted({kind(line) for line in lines}),
            "json": synthesized(result.to_json(), figure),
        }
    return answers


def analyses():
    tree, lines = nddft.load(PUMPS), []
    strategy = nddft.load_strategy(FILES / "pumps-rules.json")
    result = nddft.analyze(tree, mission_time=1000, strategy=strategy, progress=lines.append, **LIMITS)
    bare = nddft.analyze(nddft.loads("toplevel T; T pand A B; A lambda=1; B lambda=1;"))
    return {
        "classes": [
            isinstance(tree, nddft.Tree),
            isinstance(result, nddft.Analysis),
            isinstance(result.strategy, nddft.Figures),
        ],
        "mission_time": result.mission_time,
        "fixed_order": figures(result.fixed_order),
        "strategy": figures(result.strategy),
        "warnings": list(result.warnings),
        "progress": sorted({kind(line) for line in lines}),
        "json": result.to_json(),
        "bare": [bare.strategy, bare.mission_time, bare.fixed_order.unreliability, bare.fixed_order.mttf == math.inf],
        "bare json": bare.to_json(),
    }


def controllers():
    strategy = nddft.load_strategy(str(FILES / "memory-automata.json"))
    controller = strategy.controller()
    twin = copy.copy(controller)
    first = controller.step({"Memory1"})
    for suffix in FORMATS:
        strategy.save(f"saved{suffix}")
    return {
        "classes": [isinstance(controller, nddft.Controller), isinstance(first[0], nddft.Action)],
        "a list": [isinstance(first, list), first == list(first), twin.step() == []],
        "steps": [spoken(first), spoken(controller.step()), spoken(controller.step(failed=["Memory2"], repaired=()))],
        "the copy": spoken(twin.step({"Memory2"})),
        "saved": {suffix: Path(f"saved{suffix}").stat().st_size > 0 for suffix in (*FORMATS, ".h")},
    }


def errors():
    tree = nddft.load(MEMORY)
    Path("invalid.json").write_text(json.dumps(INVALID))
    try:
        sequence = nddft.analyze(tree, strategy=nddft.load_strategy("invalid.json"))
    except nddft.StrategyError as error:
        sequence = [kind(name) for name in error.sequence]
    return {
        "sequence": sequence,
        "no file": raised(lambda: nddft.load("absent.dft")),
        "no tree": raised(lambda: nddft.loads("toplevel T;")),
        "no strategy": raised(lambda: nddft.load_strategy(MEMORY)),
        "bad argument": raised(lambda: nddft.synthesize(tree, -1)),
        "limit": raised(lambda: nddft.synthesize(tree, time_limit=1e-9)),
    }


def command(line):
    """As `python -m nddft`, without the cost of a new process. Gives the exit status and the JSON document, if any."""
    sys.argv = ["nddft", *(str(FILES / word[1:]) if word[0] == "@" else word for word in line.split())]
    status, words = 0, line.split()
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()):
        try:
            runpy.run_module("nddft", run_name="__main__")
        except SystemExit as end:
            status = end.code or 0
    written = {words[n + 1]: Path(words[n + 1]).is_file() for n, word in enumerate(words) if word == "-o"}
    document = json.loads(out.getvalue().replace(json.dumps(str(FILES))[1:-1], "files")) if "--json" in words else {}
    return {"status": status, "written": written} | document


def commands():
    stored = "@memory.dft -t 1 --strategy @memory-automata.json"
    Path("invalid.json").write_text(json.dumps(INVALID))
    return {
        "check": command("check @memory.dft --json"),
        "synth": synthesized(command("synth @memory.dft -t 1 -o s.json -o s.drn --json"), "unreliability"),
        "analyze": command(f"analyze {stored} --require mttf>=1 --json"),
        "analyze, unmet": command(f"analyze {stored} --require unreliability<=0.1 --json"),
        "analyze, invalid": loosened(
            command("analyze @memory.dft --strategy invalid.json --json"), "error", "sequence"
        ),
        "analyze, options": command("analyze @constructs.dft --set x=0.2 --top First --mission-time 2 --json"),
        "simulate": loosened(command(f"simulate {stored} --runs 500 --seed 1 --json"), "fixed_order", "strategy"),
        "critical": loosened(command("critical @memory.dft --strategy @memory-automata.json --json"), "witnesses"),
        "sweep": command(f"sweep {stored} --vary Memory3=4,5 --jobs 1 -o sweep.csv --json"),
        "design": command("design @heater.toml --json"),
        "convert": command("convert @memory.dft -o converted.dft"),
        "export": command("export @pumps-rules.json -o pumps.c -o pumps.csv --prefix own --vectors"),
        "plot": command(f"plot {stored} -o plot.svg"),
        "report": command("report @memory.dft -t 1 -o report.html"),
        "bad input": command("synth absent.dft"),
        "limit": command("synth @memory.dft --time-limit 1e-9"),
    }


if __name__ == "__main__":
    parts = trees, syntheses, analyses, controllers, errors, commands
    print(json.dumps({part.__name__: part() for part in parts}, allow_nan=False))
