"""nddft critical"""

from __future__ import annotations

import argparse
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from nddft.budget import Budget
from nddft.cli import options as shared
from nddft.cli import show
from nddft.cli.console import Console, columns
from nddft.critical.fmea import Row, effects, fmea, fmea_csv
from nddft.critical.metrics import Adaptability, adaptability
from nddft.critical.result import CriticalSet, CriticalSets
from nddft.critical.trees import critical_sets
from nddft.export.words import counted
from nddft.files import write_whole
from nddft.strategy.file import load_strategy

_SETS_SHOWN = 50
_METRICS = {
    "minimal": "ratio of the sizes of the smallest sets",
    "average": "ratio of the mean sizes",
    "inclusion": "share of the baseline's sets that need a further failure; -1 if a set is new",
    "quantitative": "how many times less likely the likeliest set is",
}


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser)
    shared.add_time(parser, "rank the sets by their probability at this time")
    parser.add_argument("--strategy", metavar="FILE", help="analyse this strategy, and compare it with fixed order")
    parser.add_argument("--baseline", metavar="MODEL", help="compare with this other design")
    parser.add_argument("--max-order", type=int, metavar="K", help="list only sets of up to K failures")
    parser.add_argument("--permanent", action="store_true", help="count only a hazard that can last for ever")
    parser.add_argument("--fmea", action="store_true", help="also print the table of single failures")
    parser.add_argument("-o", "--output", metavar="FILE.csv", help="write the table of single failures")
    parser.add_argument("--full", action="store_true", help=f"print all sets, not the first {_SETS_SHOWN}")
    shared.add_json(parser)
    shared.add_limits(parser)


class Findings(NamedTuple):
    """`baseline` is what the result is compared with, and its name."""

    title: str
    result: CriticalSets
    baseline: tuple[str, CriticalSets] | None
    effects: Mapping[str, str]


def run(options: argparse.Namespace, console: Console) -> None:
    if options.output:
        shared.output_format(options.output, [".csv"], options.model, options.baseline, options.strategy)
    found = _of_tree(options, console)
    result = found.result
    rows = fmea(result, found.effects) if options.fmea or options.output else []
    metrics = adaptability(result, found.baseline[1]) if found.baseline else Adaptability()
    console.warn(dict.fromkeys(result.warnings + (found.baseline[1].warnings if found.baseline else ())))
    if options.output:
        write_whole(options.output, fmea_csv(rows))
        console.note(f"wrote {options.output}")
    if options.json:
        document = result.to_json()
        if found.baseline:
            document |= {"baseline": found.baseline[1].to_json(), "metrics": metrics.to_json()}
        console.json(document | ({"fmea": list(map(_row_json, rows))} if options.fmea else {}))
        return
    lines = [found.title, "", *columns(_summary(result)), *_set_lines(result.sets, full=options.full)]
    if options.fmea:
        lines += ["", "Single failures", "", *_table_lines(rows)]
    if found.baseline:
        lines += ["", f"Against {found.baseline[0]}", "", *columns(_summary(found.baseline[1])), ""]
        lines += columns([(name, _figure(getattr(metrics, name)), text) for name, text in _METRICS.items()], [1])
    console.result(lines)


def _of_tree(options: argparse.Namespace, console: Console) -> Findings:
    tree, limits = shared.model(options), shared.limits(options, console)
    budget = Budget.of(**limits)
    strategy = None if options.strategy is None else load_strategy(options.strategy)
    other = options.baseline and shared.model(argparse.Namespace(**vars(options) | {"model": options.baseline}))
    settings = {"max_order": options.max_order, "permanent": options.permanent, **limits}
    result, baseline = critical_sets(tree, options.mission_time, strategy, **settings), None
    if other or strategy:
        settings["time_limit"] = options.time_limit and max(budget.seconds_left, 1e-9)
        baseline = (
            other.name if other else "fixed order",
            critical_sets(other or tree, options.mission_time, **settings),
        )
    title = f'{tree.name}: what can fail "{tree.top}"{" for good" * options.permanent}'
    title += " under the strategy" if strategy else " under fixed order" * bool(tree.spare_gates)
    return Findings(title, result, baseline, effects(tree, strategy, budget) if options.fmea or options.output else {})


def _summary(result: CriticalSets) -> list[tuple[str, str]]:
    orders = ", ".join(f"{count:,} of order {order}" for order, count in result.orders.items())
    count = f"{len(result.sets):,}" + (f" ({orders})" if orders else "")
    tolerance = result.fault_tolerance
    if math.isinf(tolerance):
        verdict = "infinite: no set of failures is critical"
    elif tolerance < 0:
        verdict = "none: the hazard needs no failure at all"
    else:
        verdict = f"{'' if result.tolerance_is_exact else 'at least '}{tolerance}"
        verdict += f" ({counted(result.orders[1], 'single point')} of failure)" if 1 in result.orders else ""
    beyond = "" if result.complete else "; any larger ones are left out"
    return [("minimal critical sets", count + beyond), ("fault tolerance", verdict)]


def _set_lines(sets: Sequence[CriticalSet], *, full: bool) -> list[str]:
    shown = sets if full else sets[:_SETS_SHOWN]
    if not shown:
        return []
    rows = [["order", "probability", "set", "witness"]]
    rows += [
        [str(len(s.members)), _figure(s.probability), ", ".join(s.members) or "(empty)", _witness(s)] for s in shown
    ]
    if shown[0].probability is None:
        rows = [[row[0], *row[2:]] for row in rows]
    rest = [f"  ... and {len(sets) - len(shown):,} more; --full or --json gives all"] * (len(shown) < len(sets))
    note = ["", "  A probability is the product of the members' own, each as if active all the time."]
    return ["", *columns(rows, [0]), *rest, *(note if shown[0].probability is not None else [])]


def _witness(found: CriticalSet) -> str:
    return " > ".join(step if isinstance(step, str) else f"repair of {step['repaired']}" for step in found.witness)


def _table_lines(rows: Sequence[Row]) -> list[str]:
    table = [["failure", "single point", "smallest set", "sets", "probability", "effect"]]
    for row in rows:
        verdict, order = "yes" if row.single_point else "no", str(row.order or "-")
        table.append([row.failure, verdict, order, f"{row.sets:,}", _figure(row.probability), row.effect])
    used = [column for column in zip(*table, strict=True) if column[0] == "smallest set" or set(column[1:]) - {"", "-"}]
    return columns(list(zip(*used, strict=True)), [2, 3])


def _row_json(row: Row) -> dict[str, Any]:
    return {name: value for name, value in row._asdict().items() if value not in (None, "")}


def _figure(value: float | None) -> str:
    return "-" if value is None else show.number(value)
