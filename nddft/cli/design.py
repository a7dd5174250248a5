"""nddft design"""

import argparse
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

from nddft.cli import options as shared
from nddft.cli.console import Console, columns
from nddft.cli.folders import output_folder
from nddft.controller.file import dumps
from nddft.evaluation.methods.simulation import Simulation
from nddft.files import write_together
from nddft.formats.galileo_writer import galileo
from nddft.output.pareto import comparison_csv, pareto_figure
from nddft.output.plot import PICTURE_FORMATS, rendered
from nddft.studies.design.comparison import Assessment, Comparison, compare
from nddft.studies.design.file import load_design
from nddft.studies.design.model import Design
from nddft.studies.design.unavailability import DEFAULT_RUNS
from nddft.wording import counted, listing

_FORMATS = (".csv", ".dft", *PICTURE_FORMATS)
_WIDTH = 110
_STEM_LENGTH = 50


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("design", metavar="FILE.toml", help="functions, implementations, resources and alternatives")
    shared.add_outputs(
        parser,
        f"the table (.csv), the Pareto plot ({' '.join(PICTURE_FORMATS)}), or the trees and strategies: in a "
        "folder, or for NAME.dft as NAME-ALTERNATIVE.dft; may be repeated",
    )
    parser.add_argument(
        "--runs",
        type=int,
        default=DEFAULT_RUNS,
        metavar="N",
        help=f"for each alternative that must be simulated (default {DEFAULT_RUNS})",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="for the simulation (default 0)")
    parser.add_argument("--no-strategies", action="store_true", help="do not synthesize strategies, which takes time")
    shared.add_json(parser)
    shared.add_limits(parser, precision=False)


def run(options: argparse.Namespace, console: Console) -> None:
    folders = [path for path in options.output if path.endswith("/") or not Path(path).suffix]
    files = {p: shared.output_format(p, _FORMATS, options.design) for p in options.output if p not in folders}
    design, budget = load_design(options.design), shared.budget(options, console)
    homes = [(output_folder(path), "") for path in folders]
    homes += [(Path(path).parent, f"{Path(path).stem}-") for path, suffix in files.items() if suffix == ".dft"]
    result = compare(design, budget, runs=options.runs, seed=options.seed, strategies=not options.no_strategies)
    console.warn(result.warnings)
    for folder, prefix in homes:
        _write_trees(result, folder, prefix, console)
    for path, suffix in files.items():
        if suffix != ".dft":
            console.write(path, comparison_csv(result) if suffix == ".csv" else rendered(pareto_figure(result), suffix))
    if options.json:
        console.json(result.to_json())
    else:
        console.result([*_matches(design), "", *_table(result), *_gains(result)])


def _write_trees(result: Comparison, folder: Path, prefix: str, console: Console) -> None:
    """Each tree, and beside it the strategy that was synthesized for it."""
    stems: set[str] = set()
    files: dict[Path, str | bytes] = {}
    for own in result.assessments:
        strategies = {gain.tree: gain.strategy for gain in own.gains if gain.subfunction}
        whole = next((gain.strategy for gain in own.gains if not gain.subfunction), None)
        for tree, strategy in ((own.tree, whole), *strategies.items()):
            plain = stem = "-".join(re.findall(r"\w+", tree.name))[:_STEM_LENGTH] or "alternative"
            while stem.casefold() in stems:
                stem = f"{plain}-{len(stems)}" if stem == plain else f"{stem}-{len(stems)}"
            stems.add(stem.casefold())
            files[folder / f"{prefix}{stem}.dft"] = galileo(tree)
            if strategy:
                files[folder / f"{prefix}{stem}.json"] = dumps(strategy)
    write_together(files)
    console.note(f"wrote {counted(len(stems), 'tree')} as {folder / (prefix + '*.dft')}")


def _matches(design: Design) -> Iterator[str]:
    if not design.matches:
        yield f"No other function has an implementation at a location that is compatible with {design.function}."
        return
    rows = [["implementation", "performs", "location", "can stand in for"]]
    for match in design.matches:
        other, confirmed = match.implementation, design.confirmed(match)
        parts = [f"{', '.join(confirmed)} ({'natural' if match.natural else 'confirmed'})"] * bool(confirmed)
        if rest := [name for name in match.subfunctions if name not in confirmed]:
            parts.append(f"perhaps {', '.join(rest)}")
        rows.append([other.name, f"{other.function}.{other.subfunction}", match.relation, "; ".join(parts)])
    yield from (f"What {design.function} could reuse", "", *columns(rows))
    if any(row[3].count("perhaps") for row in rows):
        yield '  To confirm a "perhaps", list it under [redundancies] with reuses and confirmed = true.'


def _money(amount: float) -> str:
    return f"{amount:,.0f}" if amount >= 100 else f"{amount:.3g}"


def _relative(value: float, nominal: float) -> str:
    return f"{value / nominal:.3f}" if nominal else "-"


def _probability(own: Assessment) -> str:
    return (
        f"{own.failure:.4g} ({own.interval[0]:.4g} to {own.interval[1]:.4g})" if own.interval else f"{own.failure:.7g}"
    )


def _table(result: Comparison) -> Iterator[str]:
    design, nominal = result.design, result.assessments[0]
    rows = [["", f"down at time {design.mission_time:g}", "equipment", "ratio", "downtime cost", "ratio", "Pareto"]]
    for own in result.assessments:
        equipment = _money(own.equipment_cost), _relative(own.equipment_cost, nominal.equipment_cost)
        downtime = _money(result.downtime_cost(own.failure)), _relative(own.failure, nominal.failure)
        rows.append([own.alternative.name, _probability(own), *equipment, *downtime, own.pareto or "-"])
    yield from (f"Alternatives for {design.function}", "", *columns(rows, right=(2, 3, 4, 5)))
    if any(own.interval for own in result.assessments):
        runs = counted(result.runs, "simulated run")
        level = Simulation.confidence * 100
        yield f"  In brackets: the {level:g} % confidence interval from {runs}. The rest is exact."
    best, *close = result.cheapest()
    remark = f"The least total cost, {_money(result.total_cost(best))}, is that of {best.alternative.name}."
    if close:
        names = listing([own.alternative.name for own in close])
        simulated = any(own.interval for own in (best, *close))
        remark += (
            f" The intervals cannot tell it from {names}; raise --runs." if simulated else f" So is that of {names}."
        )
    yield from textwrap.wrap(remark, _WIDTH, initial_indent="  ", subsequent_indent="  ")


def _gains(result: Comparison) -> Iterator[str]:
    """A part that several alternatives share has one line."""
    shared_by: dict[tuple[str, ...], list[str]] = {}
    for own in result.assessments:
        for gain in own.gains:
            share = 1 - gain.by_strategy / gain.by_priorities if gain.by_priorities else 0
            change = "none" if abs(share) < 1e-7 else f"{abs(share) * 100:.3g} % {'lower' if share > 0 else 'higher'}"
            ideal = ", ".join(sorted(own.alternative.ideal.union(gain.ideal))) or "-"
            cells = gain.subfunction or "all", f"{gain.by_priorities:.6g}", f"{gain.by_strategy:.6g}", change, ideal
            shared_by.setdefault(cells, []).append(own.alternative.name)
    if shared_by:
        rows = [["part", "priorities", "strategy", "gain", "taken as ideal", "in"]]
        rows += [[*cells, "; ".join(names)] for cells, names in shared_by.items()]
        title = (
            f"What a synthesized strategy gains: the probability of being down at time {result.design.mission_time:g}"
        )
        yield from ("", title, "", *columns(rows, right=(1, 2)))
    if names := [own.alternative.name for own in result.assessments if any(gain.from_parts for gain in own.gains)]:
        remark = f"For {listing(names)}, the strategy was chosen in smaller parts of the tree; a better one may exist."
        yield from textwrap.wrap(remark, _WIDTH, initial_indent="  ", subsequent_indent="  ")
