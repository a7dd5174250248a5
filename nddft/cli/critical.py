"""nddft critical"""

import argparse
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from nddft.cli import options as shared
from nddft.cli import show
from nddft.cli.console import Console, columns, described
from nddft.critical.fmea import Row, effects, fmea
from nddft.critical.metrics import Adaptability, adaptability
from nddft.critical.result import CriticalSet, CriticalSets
from nddft.critical.trees import critical_sets
from nddft.errors import InputError, StrategyError
from nddft.evaluation.trace_words import CLASSIC
from nddft.formats.source import is_saml
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.output import results
from nddft.output.sheet import sheet
from nddft.studies.saml.model import spelled
from nddft.tree.tree import Tree
from nddft.wording import counted

_SETS_SHOWN, _STEPS_SHOWN = 50, 10
_TREE_FLAGS = {"mission_time": "-t", "strategy": "--strategy", "observe": "--observe"}
_TREE_FLAGS |= {name: f"--{name}" for name in ("at", "failed", "using")}
_SAML_FLAGS = {
    name: f"--{name.replace('_', '-')}"
    for name in ("hazard", "failures", "steps", "probability", "confirm", "no_confirm")
}
_METRICS = {
    "minimal": "ratio of the sizes of the smallest sets",
    "average": "ratio of the mean sizes",
    "inclusion": "share of the baseline's sets that need a further failure; -1 if a set is new",
    "quantitative": "how many times smaller the largest product is",
}


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser)
    shared.add_time(parser, "rank the sets by their members' probabilities at this time")
    parser.add_argument("--strategy", metavar="FILE", help="analyse this strategy, and compare it with fixed order")
    parser.add_argument("--baseline", metavar="MODEL", help="compare with this other design")
    parser.add_argument("--max-order", type=int, metavar="K", help="list only sets of up to K failures")
    parser.add_argument("--permanent", action="store_true", help="count only a hazard that can last for ever")
    parser.add_argument("--fmea", action="store_true", help="also print the table of single failures")
    shared.add_outputs(parser, "write the table of single failures as .csv")
    parser.add_argument(
        "--full", action="store_true", help=f"print all sets, not the first {_SETS_SHOWN}, and whole runs"
    )
    shared.add_json(parser)
    group = parser.add_argument_group("for a SAML model (MODEL.saml)")
    group.add_argument("--hazard", metavar="NAME", help="the formula of the hazard (default: the one declared)")
    group.add_argument("--failures", metavar="A,B", help="the formulas of the failure modes (default: those declared)")
    group.add_argument(
        "--steps", type=int, metavar="K", help="rank the sets, and give the hazard's probability, in K steps"
    )
    group.add_argument("--probability", action="store_true", help="give the probability that the hazard ever occurs")
    either = group.add_mutually_exclusive_group()
    either.add_argument("--confirm", action="store_true", help="have Storm confirm the sets, also of a large model")
    either.add_argument("--no-confirm", action="store_true", help="do without that, also for a small model")
    shared.add_start(parser)
    shared.add_limits(parser, precision=False)


class Findings(NamedTuple):
    """`baseline` is what the result is compared with, and its name. `basis` says what a member's probability is.

    `hazard` is the worst-case probability of a SAML model's hazard: "ever", and "within" `steps`.
    """

    title: str
    result: CriticalSets
    baseline: tuple[str, CriticalSets] | None
    basis: str
    effects: Mapping[str, str]
    hazard: Mapping[str, float]
    descriptions: Mapping[str, str]
    tree: Tree | None = None


def run(options: argparse.Namespace, console: Console) -> None:
    for path in options.output:
        shared.output_format(path, [".csv"], options.model, options.baseline, options.strategy)
    saml = is_saml(options.model)
    if options.baseline is not None and is_saml(options.baseline) != saml:
        raise InputError("a model and its baseline must both be fault trees, or both be SAML models")
    for name, flag in (_TREE_FLAGS if saml else _SAML_FLAGS).items():
        if getattr(options, name) is not None and getattr(options, name) is not False:
            raise InputError(f"{flag} is for {'fault trees' if saml else 'SAML models'} only")
    budget = shared.budget(options, console)
    found = _of_saml(options, budget) if saml else _of_tree(options, budget, console)
    result = found.result
    rows = fmea(result, found.effects) if options.fmea or options.output else []
    metrics = adaptability(result, found.baseline[1]) if found.baseline else Adaptability()
    if rows and result.fault_tolerance < 0:
        console.warn(["the hazard needs no failure at all, so no single failure is listed as its cause"])
    console.warn(dict.fromkeys(result.warnings + (found.baseline[1].warnings if found.baseline else ())))
    for path in options.output:
        console.write(path, _csv(rows, found.descriptions))
    if options.json:
        document = result.to_json() | ({"hazard_probability": found.hazard} if found.hazard else {})
        if found.baseline:
            document |= {"baseline": found.baseline[1].to_json(), "metrics": metrics.to_json()}
        if result.probabilities:
            document["probabilities_are"] = f"products of the members' own probabilities, {found.basis}"
        document |= {"start": found.tree.start.to_json()} if found.tree and found.tree.start else {}
        document |= {"valid": True} if options.strategy is not None else {}
        console.json(document | ({"fmea": list(map(_row_json, rows))} if options.fmea else {}))
        return
    summary = results.critical_summary(result) + _hazard_rows(found.hazard)
    if result.confirmed is not None:
        summary.append(("confirmed by Storm", "yes" if result.confirmed else "not asked; --confirm does"))
    lines = [found.title, *(show.start_lines(found.tree, figures=False) if found.tree else ()), "", *columns(summary)]
    lines += _set_lines(result, found.basis, full=options.full)
    if options.full and saml:
        lines += [line for one in result.sets for line in _trace_lines(one)]
    if options.fmea:
        lines += ["", "Single failures", "", *_table_lines(rows)]
    if found.baseline:
        lines += ["", f"Against {found.baseline[0]}", "", *columns(results.critical_summary(found.baseline[1])), ""]
        lines += columns([(name, _figure(getattr(metrics, name)), text) for name, text in _METRICS.items()], [1])
    console.result(described(lines, found.descriptions, full=options.full))


def _of_tree(options: argparse.Namespace, budget: Budget, console: Console) -> Findings:
    if options.observe is not None and options.strategy is None:
        raise InputError(f"--observe needs --strategy: {CLASSIC}")
    tree, strategy = shared.model_and_strategy(options)
    model, time, other = Model(tree), options.mission_time, None
    if options.baseline is not None:
        other = shared.started_model(
            argparse.Namespace(**vars(options) | {"model": options.baseline, "more": [], "observe": None})
        )
    search = partial(critical_sets, max_order=options.max_order, permanent=options.permanent, budget=budget)
    try:
        result, baseline = search(model, time, strategy), None
    except StrategyError as error:
        from nddft.cli.analyze import report_invalid  # slow to import

        report_invalid(error, tree, strategy, options, console, sequence=list(error.sequence))
        raise
    if options.max_order is None and not result.complete:  # the sets were played, and only up to some order
        search = partial(search, max_order=max([1, *result.orders]))
    if other:
        baseline = other.name, search(Model(other), time)
    elif strategy:
        baseline = "fixed order", search(model, time)
    title = f'{tree.name}: what can fail "{tree.top}"{" for good" * options.permanent}'
    title += " under the strategy" if strategy else " under fixed order" * bool(tree.spare_gates or tree.monitors)
    single = effects(model, strategy, budget) if options.fmea or options.output else {}
    timed = (strategy and tree.monitors) or any(gate.kind == "delay" for gate in tree.gates)
    basis = "each as if active all the time" + "; delays and monitors do not count" * bool(timed)
    return Findings(title, result, baseline, basis, single, {}, tree.descriptions, tree)


def _of_saml(options: argparse.Namespace, budget: Budget) -> Findings:
    from nddft.cli.saml import models
    from nddft.studies.saml.dcca import saml_critical_sets
    from nddft.studies.saml.questions import chosen_hazard, hazard_probability

    model, *others = models(options, [path for path in (options.model, options.baseline) if path is not None])
    hazard, steps = chosen_hazard(model, options.hazard), options.steps
    named = None if options.failures is None else options.failures.replace(",", " ").split()
    settings = {"steps": steps, "max_order": options.max_order, "permanent": options.permanent}
    settings["confirm"] = options.confirm or (False if options.no_confirm else None)
    result, baseline = saml_critical_sets(model, hazard, named, **settings, budget=budget), None
    for other in others:  # the design may have failure modes that its baseline lacks
        own = named and [name for name in named if name in other.conditions]
        baseline = other.name, saml_critical_sets(other, options.hazard, own, **settings, budget=budget)
    chances = {"ever": hazard_probability(model, hazard, budget=budget)} if options.probability else {}
    if steps is not None:
        chances |= {"steps": steps, "within": hazard_probability(model, hazard, steps, budget=budget)}
    title = f'{model.name}: what can cause "{hazard}"{" for good" * options.permanent}'
    basis = f"each on one demand, or else within {counted(1 if steps is None else steps, 'step')}"
    return Findings(title, result, baseline, basis, {}, chances, {})


def _hazard_rows(hazard: Mapping[str, float]) -> list[tuple[str, str]]:
    spans = {"within": f"within {counted(int(hazard.get('steps', 0)), 'step')}", "ever": "ever"}
    return [
        (f"hazard {span}", f"{results.number(hazard[key])} at worst") for key, span in spans.items() if key in hazard
    ]


def _set_lines(result: CriticalSets, basis: str, *, full: bool) -> list[str]:
    sets = result.sets
    shown = sets if full else sets[:_SETS_SHOWN]
    if not shown:
        return []
    rows = [["order", "product", "set", "witness"]]
    rows += [
        [str(len(s.members)), _figure(s.probability), ", ".join(s.members) or "(empty)", _witness(s, full=full)]
        for s in shown
    ]
    if result.phases:
        rows = [
            [*row[:3], own, row[3]] for row, own in zip(rows, ["ends in", *map(result.phase_of, shown)], strict=True)
        ]
    if shown[0].probability is None:
        rows = [[row[0], *row[2:]] for row in rows]
    rest = [f"  ... and {len(sets) - len(shown):,} more; --full or --json gives all"] * (len(shown) < len(sets))
    note = [
        "",
        f"  The product is that of the members' own probabilities, {basis}.",
        "  It ranks the sets. Where order or timing matters, the chance that a set causes the hazard can be far off.",
    ]
    return ["", *columns(rows, [0]), *rest, *(note if shown[0].probability is not None else [])]


def _witness(found: CriticalSet, *, full: bool) -> str:
    """In a SAML model, the first onset of each failure, and the length of the run. A table's retries are cut short."""
    if all(isinstance(step, str) for step in found.witness):
        words = list(map(str, found.witness))
        if not full and len(words) > _STEPS_SHOWN and any(word.startswith("@table") for word in words):
            last = max((place for place, word in enumerate(words) if word in found.members), default=0)
            cut = max(last + 1, _STEPS_SHOWN - 2)
            words[cut:-1] = ["..."] * (cut < len(words) - 1)
        return " > ".join(words)
    onsets: dict[str, int] = {}
    for number, step in enumerate(found.witness):
        assert isinstance(step, Mapping)
        onsets |= {name: number for name in step["failed"] if name not in onsets}
    end = f"hazard at {len(found.witness) - 1}" if found.loop is None else f"hazard for ever from {found.loop}"
    return ", ".join([*(f"{name} at {number}" for name, number in onsets.items()), end])


def _trace_lines(found: CriticalSet) -> list[str]:
    """A run of a SAML model: the first state, then what changes in each step."""
    rows = []
    for number, step in enumerate(found.witness):
        assert isinstance(step, Mapping)
        rows.append((str(number), spelled(step["values"])))
    if found.loop is not None:
        rows.append((str(len(rows)), f"as at {found.loop}, and so on"))
    return ["", f"A run with {', '.join(found.members) or 'no failure'}", *columns(rows, [0])]


def _table_lines(rows: Sequence[Row]) -> list[str]:
    table = [["failure", "single point", "smallest set", "sets", "probability", "effect"]]
    for row in rows:
        verdict, order = "yes" if row.single_point else "no", str(row.order or "-")
        table.append([row.failure, verdict, order, f"{row.sets:,}", _figure(row.probability), row.effect])
    used = [column for column in zip(*table, strict=True) if column[0] == "smallest set" or set(column[1:]) - {"", "-"}]
    return columns(list(zip(*used, strict=True)), [2, 3])


def _csv(rows: Sequence[Row], descriptions: Mapping[str, str]) -> str:
    """Descriptions come last, so that they move no other column."""
    table: list[tuple[Any, ...]] = [(*Row._fields, "description")]
    for row in rows:
        table.append((row.failure, "yes" if row.single_point else "no", *row[2:], descriptions.get(row.failure, "")))
    return sheet(row if descriptions else row[:-1] for row in table)


def _row_json(row: Row) -> dict[str, Any]:
    return {name: value for name, value in row._asdict().items() if value not in (None, "")}


def _figure(value: float | None) -> str:
    return "-" if value is None else results.number(value)
