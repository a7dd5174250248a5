"""Times `critical` on SAML models and `design` on the boiler, and generates both in other sizes."""

import argparse
import json
import re
import tempfile
from collections.abc import Iterator
from itertools import permutations
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent


def production_cell(robots: int, tools: int) -> str:
    """Each robot has all the tools, and each tool must be used by a robot of its own. Task 0 is to stand idle."""
    everyone, tasks = range(1, robots + 1), range(1, tools + 1)
    lines = ["constant double P_TOOL := 0.006;", "constant double P_CONTROL := 0;"]
    lines += [f"failure tool{t}_{r} := transient per_demand(P_TOOL, phase = 1);" for r in everyone for t in tasks]
    lines.append("failure control := transient per_demand(P_CONTROL, phase = 2);")
    broken = " | ".join(f"task{r} = {t} & tool{t}_{r}" for r in everyone for t in tasks)
    given = " & ".join("(" + " | ".join(f"task{r} = {t}" for r in everyone) + ")" for t in tasks)
    lines += [f"formula broken := {broken};", f"hazard NoProduction := !(phase = 1 & !broken & {given});"]
    plans = [dict(zip(chosen, tasks, strict=True)) for chosen in permutations(everyone, tools)]
    for number, plan in enumerate(plans):
        lines.append(f"formula works{number} := {' & '.join(f'!tool{t}_{r}' for r, t in plan.items())};")
    possible = " | ".join(f"works{number}" for number in range(len(plans)))
    lines += [f"formula restoring := phase = 2 & !control & ({possible});", "module Control", "phase : [0..2];"]
    lines += [f"task{r} : [0..{tools}];" for r in everyone]
    lines.append("phase = 1 -> (phase' = broken ? 2 : 1);")
    updates = [" & ".join(f"(task{r}' = {plan.get(r, 0)})" for r in everyone) + " & (phase' = 1)" for plan in plans]
    for number, update in enumerate(updates):
        lines.append(f"restoring{''.join(f' & !works{n}' for n in range(number))} & works{number} -> {update};")
    lines.append(f"phase != 1 & !restoring -> {' + '.join(f'choice ({update})' for update in updates)};")
    return "\n".join([*lines, "endmodule", ""])


def boiler(standbys: int) -> str:
    """The boiler of design_examples/, with one alternative: so many further thermometers, each worse than the last."""
    names = [f"Extra{number}" for number in range(1, standbys + 1)]
    text = (ROOT / "design_examples/boiler.toml").read_text()
    for number, name in enumerate(names, 1):
        text += f"[resources.{name}]\nfailure_rate = {0.3 + 0.25 * number}\nrepair_rate = 2\n"
        text += f'[redundancies.{name}]\nof = "Temperature"\nresources = ["{name}"]\n'
    return f"{text}[alternatives.all]\nuse = {json.dumps(names)}\n"


def cases() -> Iterator[tuple[str, str, list[str]]]:
    """The name, the text of the file, and the options. With --confirm, the time includes Storm's own analysis."""
    for options in ([], ["--confirm"]):
        yield "railroad_crossing.saml", (ROOT / "saml_examples/railroad_crossing.saml").read_text(), options
    for robots, tools in ((3, 3), (4, 4), (5, 3), (5, 5), (6, 4)):
        yield f"cell_{robots}_robots_{tools}_tools.saml", production_cell(robots, tools), ["--permanent"]
    yield "cell_4_robots_4_tools.saml", production_cell(4, 4), ["--permanent", "--confirm"]
    for order in ("2", "5"):
        yield "cell_5_robots_5_tools.saml", production_cell(5, 5), ["--permanent", "--max-order", order]
    yield "boiler.toml", (ROOT / "design_examples/boiler.toml").read_text(), []
    for standbys in (2, 3, 4):
        yield f"boiler_{standbys}_standbys.toml", boiler(standbys), []


def outcome(document: dict[str, Any]) -> str:
    if "sets" in document:
        return f"{document['count']} sets"
    last = document["alternatives"][-1]
    gains = [f"{g.get('subfunction', 'all')} {g['priorities']:.6g} to {g['strategy']:.6g}" for g in last["gains"]]
    return f"{last['failure_probability']:.6g} ({last['method']}); strategy: {', '.join(gains) or 'none'}"


def main() -> None:
    from measure import NDDFT, measured  # the tests import the generators from another folder

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", metavar="REGEX", help="the cases whose names and options match")
    parser.add_argument("--timeout", type=float, default=120, metavar="SECONDS")
    settings = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name, text, options in cases():
            if re.search(settings.only, title := " ".join([name, *options])):
                (path := Path(folder) / name).write_text(text)
                command = "critical" if path.suffix == ".saml" else "design"
                run = measured([*NDDFT, command, path, *options, "--json"], settings.timeout)
                failure = "timeout" if run.status is None else f"status {run.status}"
                said = outcome(json.loads(run.output)) if run.status == 0 else failure
                print(f"{title:54}{run.seconds:6.1f} s {run.megabytes:5.0f} MB  {said}", flush=True)


if __name__ == "__main__":
    main()
