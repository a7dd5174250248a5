"""A user's program, written against the release 4e516e3. Do not adapt it to later code.

It uses what that release added to the public Python interface and to the commands, writes files to the working
directory, and prints its answers as JSON. Of what may rightly change, it gives only the kind of value: simulated and
fitted figures, the size and figures of a new strategy for a monitored tree, and the words of messages.
"""

import io
import json
import runpy
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import nddft

FILES = Path(__file__).parent / "files"
MEMORY = FILES / "memory.dft"
FIGURES = "mttf", "unreliability", "availability", "unavailability", "service", "lifetime_service"


def kind(value):
    if isinstance(value, dict):
        return {key: kind(part) for key, part in value.items()}
    if isinstance(value, bool):
        return "bool"
    return "number" if isinstance(value, int | float) else type(value).__name__


def loosened(document, *keys):
    return document | {key: kind(document[key]) for key in keys}


def figures(own):
    """Those that were computed; a later version may compute more."""
    named = {name: getattr(own, name) for name in FIGURES if getattr(own, name) is not None}
    return named | {"simulated": list(own.simulated), "fitted": list(own.fitted)}


def synthesized(document, figure):
    """Only the objective's figure is the same for all best strategies."""
    own = kind(document["strategy"]) | {figure: document["strategy"][figure]}
    return loosened(document, "sizes", "gap") | {"strategy": own, "optimal": document["gap"] < 1e-6}


def monitored(document):
    """A later version may find a better strategy for a monitored tree, or a closer bound."""
    return loosened(document, "strategy", "sizes", "bound", "gap")


def raised(call):
    try:
        call()
    except nddft.NddftError as error:
        classes = nddft.InputError, nddft.LimitError, nddft.StrategyError
        return [own.__name__ for own in classes if isinstance(error, own)]
    return None


def described(tree):
    graph = tree.to_networkx()
    return {
        "name": tree.name,
        "top": tree.top,
        "fingerprint": tree.fingerprint,
        "nodes": dict(graph.nodes(data=True)),
        "edges": sorted(" ".join(edge) for edge in graph.edges),
        "graph": graph.graph,
    }


def built():
    build = nddft.Builder("built")
    build.event("Main", rate="1500 FIT", description="The unit in use", dorm=None)
    build.event("Backup", mttf="50y", dorm=0.1, repair="")
    build.event("Start", demand=0.02)
    build.event("Worn", shape=2, scale="40y")
    build.event("Upset", rate=1e-4, restarts=[(10, ["Function"])])
    build.gate("Standby", "or", ["Backup", "Start"])
    build.gate("Unit", "wsp", ["Main", "Standby"], description="Either unit")
    build.gate("Function", "or", ["Unit", "Upset"])
    build.gate("Late", "delay", ["Function"], value="6h", phases=2)
    build.gate("Load", "rdep", ["Main", "Backup"], value=2)
    build.gate("Science", "service", ["Main"], value=3)
    names = [build.monitor("Check", ["Function"], rate=12), build.gate("Lost", "or", ["Late", "Worn"])]
    build.monitor("SelfTest", ["Main"], rate=60, coverage=0.9, supplies=["Worn"])
    tree = build.tree("Lost")
    warnings = tree.save("built.dft")

    listed = nddft.Builder("listed")
    listed.gate("Sensor", "csp", ["STA", "STB"])
    return {
        "names": names,
        "tree": described(tree),
        "saved": [kind(warnings), nddft.load("built.dft").fingerprint == tree.fingerprint],
        "with a parts list": described(listed.tree("Sensor", rates=FILES / "parts.csv")),
        "no value": raised(lambda: nddft.Builder("bad").event("A", rate="often")),
        "no such top": raised(lambda: nddft.Builder("bad").tree("A")),
    }


def trees():
    attitude = nddft.load(FILES / "attitude.dft", rates=FILES / "parts.csv")
    saved = {}
    for suffix in (".dft", ".json"):
        nddft.load(MEMORY).save(f"memory{suffix}")
        saved[suffix] = figures(nddft.analyze(nddft.load(f"memory{suffix}"), 1).fixed_order)
    worn = nddft.analyze(nddft.load(FILES / "wheel.dft"), 87_600).fixed_order
    return {
        "parts list": described(attitude) | {"figures": figures(nddft.analyze(attitude, 131_400).fixed_order)},
        "observed": {what: nddft.load(MEMORY, observe=what).fingerprint for what in ("top", "gates", "events")},
        "observed text": nddft.loads(MEMORY.read_text(), observe="SPARE1,Memory3").fingerprint,
        "saved": saved,
        "fitted": loosened(figures(worn), "mttf", "unreliability") | {"about": round(worn.unreliability, 2)},
    }


def syntheses():
    ruled = nddft.synthesize(nddft.load(MEMORY), 1, never_give_up=True, keep_tolerance=True)
    service = nddft.synthesize(nddft.load(FILES / "telescope.dft"), 8760, objective="service", form="procedures")
    observed = nddft.load(MEMORY, observe="top")
    heard = nddft.synthesize(observed, 1, form="procedures")
    heard.strategy.save("heard.json")
    again = nddft.analyze(observed, 1, nddft.load_strategy("heard.json"))
    return {
        "ruled": synthesized(ruled.to_json(), "unreliability"),
        "service": monitored(service.to_json()) | {"figure": kind(service.figures.service)},
        "fixed order's service": figures(service.fixed_order),
        "heard": monitored(heard.to_json()),
        "the saved file": [again.safe, abs(again.strategy.unreliability - heard.figures.unreliability) < 1e-6],
        "no service": raised(lambda: nddft.synthesize(nddft.load(MEMORY), objective="service")),
    }


def controllers():
    strategy = nddft.load_strategy(FILES / "memory-observed.json")
    controller, twin = strategy.controller(), strategy.controller()
    start = controller.state
    unknown = controller.step({"Absent"})
    refused = raised(lambda: controller.cycle({"Absent"}))
    unchanged = controller.state == start
    controller.cycle(failed={"SPARE1"}, repaired=())
    twin.cycle(["SPARE1"])
    formats = ".json", ".c", ".csv", ".md", ".scxml", ".dot"
    for suffix in formats:
        strategy.save(f"saved{suffix}")
    older = nddft.load_strategy(FILES.parents[1] / "files" / "memory-automata.json").controller()
    return {
        "unknown": [sorted(unknown.unknown), unknown.unmatched, refused, unchanged],
        "states": [controller.state == twin.state, len({start, controller.state, twin.state})],
        "saved": {suffix: Path(f"saved{suffix}").stat().st_size > 0 for suffix in formats},
        "without escalation": [len(older.followed), older.top_failed],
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


def monitors():
    """What is detected follows from the tree. The worth of a monitor rests on new strategies."""
    Path("pair.dft").write_text("toplevel G; G wsp A B; A lambda=1; B lambda=2 dorm=0.5; M observer G obsRate=0;")
    document = command("monitors pair.dft -t 1 --json")
    worths = {key: {own["name"]: kind(own) for own in document[key]} for key in ("monitors", "candidates")}
    return loosened(document, "strategy") | worths


def trimmed(line):
    """Only the objective's figure is the same for all best strategies, and a loss is printed with few digits."""
    document = command(f"trim {line} --json")
    for side in ("before", "after"):
        document[side] = loosened(document[side], "mttf")
    document["removed"] = [loosened(own, "after", "loss") for own in document["removed"]]
    document["kept"] = [loosened(own, "least_loss") for own in document["kept"]]
    return loosened(document, "loss")


def simulated(line):
    """Whether there are warnings depends on the runs too."""
    document = command(f"simulate {line} --runs 300 --seed 1 --json")
    return loosened(document, "fixed_order", "strategy") | {"warnings": document["warnings"][:0]}


def commands():
    listed = "@attitude.dft --rates @parts.csv"
    Path("earning.dft").write_text(MEMORY.read_text() + "Fast service=2 Memory4; Slow service=1 Memory3;")
    pointing = "@pointing.dft --strategy @pointing-procedures.json"
    checked = command("synth @memory.dft -t 1 --cross-check --json")
    return {
        "check, monitors": command("check @pointing.dft --json"),
        "check, parts list": command(f"check {listed} --json"),
        "analyze, units": command(f"analyze {listed} -t 15y --require mttf>=10y --time-limit 10min --json"),
        "analyze, observed": loosened(
            command("analyze @memory.dft --strategy @memory-rerouted.json --json"),
            "synthesized",
            "distance",
            "bound",
            "gap",
        ),
        "analyze, service": command("analyze @telescope.dft -t 8760 --require service>=8000 --json"),
        "synth, observed": monitored(command("synth @memory.dft --observe gates --form procedures -o s.c -v --json")),
        "synth, ruled": synthesized(command("synth @memory.dft --never-give-up --keep-tolerance --json"), "mttf"),
        "synth, cross-check": loosened(synthesized(checked, "unreliability"), "cross_check"),
        "synth, repair": loosened(synthesized(command("synth @pumps.dft --json"), "unavailability"), "prices"),
        "synth, service": synthesized(
            command("synth earning.dft --objective service -o earning.json --json"), "lifetime_service"
        ),
        "simulate, service": simulated("earning.dft -t 1 --strategy earning.json"),
        "simulate, repair": simulated("@pumps.dft -t 5000 --strategy @pumps-escalating.json --confidence 0.9"),
        "simulate, trace": command(f"simulate {pointing} --json --trace TrackerA !TrackerA TrackerB !Pointing"),
        "monitors": monitors(),
        "trim": trimmed(f"{listed} -t 15y --tolerance 0.3 -o trimmed.dft"),
        "export": command("export @pointing-procedures.json -o pointing.c -o pointing.md --prefix own --vectors"),
        "no such element": command("synth @memory.dft --observe Absent"),
    }


if __name__ == "__main__":
    parts = built, trees, syntheses, controllers, commands
    print(json.dumps({part.__name__: part() for part in parts}, allow_nan=False))
