"""The report: one HTML file that needs nothing else."""

import base64
import hashlib
from importlib import resources
from typing import Any

from markupsafe import Markup

from nddft.controller.file import gate_json
from nddft.evaluation.outlook import logic
from nddft.limits.fallback import attempt
from nddft.output import js, monitors, plot, results, review, words
from nddft.output.report.pieces import contents, rendered, strategy_parts
from nddft.output.tree_drawing import legend, parameters, tree_sheets
from nddft.studies.report.findings import Findings
from nddft.studies.report.importance import Importance
from nddft.tree.elements import has_output
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree
from nddft.version import __version__

_SCRIPTS = ("mission.js", "monitors.js", "view.js")
_SETS_SHOWN, _EVENTS_SHOWN = 30, 20


def page(found: Findings) -> str:
    tree, result = found.tree.at_launch, found.result
    sheets = attempt(lambda: tree_sheets(tree), "the tree is not drawn")
    script = '"use strict";\n' + "\n".join([js.runtime(), *map(_asset, _SCRIPTS)])
    chart = found.curves and plot.rendered(plot.curves_figure(found.curves, tree.name), ".svg").decode()
    sides = {"strategy": found.critical, "fixed order": found.critical_in_fixed_order}
    weighed = found.importances
    return rendered(
        "report.html",
        found=found,
        tree=tree,
        version=__version__,
        start=result.start and f"{words.start_text(result.start, has_units=tree.has_units)} {words.FROM_THE_START}",
        contents=contents(tree),
        goal=results.goal(result).goal,
        figures=results.figure_rows(
            result.fixed_order, result.figures, result.mission_time, results.goal(result), result.switching_back
        ),
        remarks=results.remarks(result),
        chart=chart,
        sheets=[Markup(sheet) for sheet in sheets or ()],
        undrawn=sheets,
        legend=legend(tree),
        described=[
            (e.name, tree.descriptions[e.name], ", ".join(parameters(e, tree.has_units)))
            for e in tree.elements
            if e.name in tree.descriptions
        ],
        delays=[gate for gate in tree.gates if gate.kind == "delay"],
        restarts=any(event.restarts for event in tree.events),
        parts=strategy_parts(result.strategy),
        table_notes=review.notes(result.strategy),
        summaries={side: results.critical_summary(sets) for side, sets in sides.items() if sets},
        sets=found.critical.sets[:_SETS_SHOWN] if found.critical else (),
        sight=found.monitors
        and {
            "findings": monitors.findings(found.monitors),
            "chart": plot.rendered(monitors.monitors_figure(found.monitors), ".svg").decode(),
            "tables": monitors.tables(found.monitors),
        },
        events=_bars(weighed.events[:_EVENTS_SHOWN]) if weighed else [],
        modules=_bars(weighed.modules[:_EVENTS_SHOWN]) if weighed else [],
        data={"tree": _tree_json(found.tree), "strategy": js.machines(result.strategy)},
        style=Markup(_asset("report.css")),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _asset(name: str) -> str:
    return resources.files("nddft.output.report").joinpath("assets", name).read_text(encoding="utf-8")


def _bars(rows: tuple[Importance, ...]) -> list[tuple[Importance, float]]:
    """Each row, with the length of its bar in percent."""
    longest = max((abs(row.birnbaum) for row in rows), default=0) or 1
    return [(row, round(100 * abs(row.birnbaum) / longest, 1)) for row in rows]


def _tree_json(tree: Tree) -> dict[str, Any]:
    """What mission.js and monitors.js need to play the tree. All lists are in file order."""
    structure = Structure(tree)
    gates = logic(structure, {element.name for element in tree.elements if has_output(element)})[1]
    delays = tuple(gate for gate in tree.gates if gate.kind == "delay")
    spares = {gate.name for gate in tree.spare_gates}
    switched = (name for name in reversed(tree.bottom_up) if name not in structure.always_active)
    return {
        "top": tree.top,
        "hours": tree.has_units,
        "start": js.start(tree.failed_at_start, tree.spare_gates),
        "drawn": [event.name for event in tree.events if event.drawn],
        "events": [[e.name, e.rate, e.dormancy, e.probability, e.repair, e.restarts, e.redrawn] for e in tree.events],
        "gates": [gate_json(gate) for gate in (*gates, *delays)],
        "dependencies": [[d.name, d.kind, d.trigger, d.dependents, d.value] for d in tree.dependencies],
        "restrictions": [[r.kind, r.inputs, r.acts_on(structure)] for r in tree.restrictions],
        "activators": [[name, structure.activators[name]] for name in switched],
        "monitors": [[m.name, m.watched, m.rate, m.coverage] for m in tree.monitors],
        "phases": [phase.name for phase in tree.phases],
        "during": [[gate.name, gate.during] for gate in tree.gates if gate.during],
        "resting": [[event.name, phase] for event in tree.events for phase, factor in event.stress if not factor],
        "switching": [gate.name for gate in tree.spare_gates if gate.switch],
        "alarms": [[name, sorted(tree.beneath([name]) & spares)] for name in tree.alarms],
    }
