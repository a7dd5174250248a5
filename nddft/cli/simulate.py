"""nddft simulate"""

import argparse
import math
from collections.abc import Callable
from functools import partial

from nddft import units
from nddft.cli import options as shared
from nddft.cli import show
from nddft.cli.analyze import report_invalid
from nddft.cli.console import Console, columns, described
from nddft.controller.automaton import Automaton
from nddft.controller.strategy import Strategy
from nddft.errors import InputError, StrategyError
from nddft.evaluation.figures import FIGURES
from nddft.evaluation.methods.simulation import Simulation
from nddft.evaluation.simulation import DEFAULT_RUNS, Simulated, simulate
from nddft.evaluation.trace import trace
from nddft.evaluation.trace_record import Step, Trace
from nddft.output import table_words
from nddft.output.results import labelled
from nddft.simulation.estimates import Estimate
from nddft.tree.tree import Tree
from nddft.wording import counted


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser)
    shared.add_time(parser, "estimate the unreliability at this time, in place of the MTTF")
    parser.add_argument("--strategy", metavar="FILE", help="a strategy file, to be run beside fixed order")
    parser.add_argument("--runs", type=int, metavar="N", help=f"default {DEFAULT_RUNS}")
    shared.add_precision(parser, "in place of --runs")
    parser.add_argument(
        "--seed", type=int, default=0, metavar="S", help="the same seed gives the same result (default 0)"
    )
    parser.add_argument(
        "--confidence",
        type=float,
        default=Simulation.confidence,
        metavar="P",
        help=f"the level of the intervals (default {Simulation.confidence})",
    )
    parser.add_argument(
        "--trace",
        nargs="*",
        metavar="EVENT",
        help="instead, play these failures in turn and show each action and gate; +EVENT is a repair, "
        "!ELEMENT a slow monitor's report, =GATE the end of a switch, @ the next timeout, @TIME lets time pass, "
        "a delay gate's name lets it run out, and a phase's name begins it",
    )
    parser.add_argument(
        "--time-limit", type=shared.seconds, metavar="SECONDS", help="for the whole run (default: none)"
    )
    shared.add_start(parser)
    shared.add_json(parser)


def run(options: argparse.Namespace, console: Console) -> None:
    tree, strategy = shared.model_and_strategy(options)
    result: Trace | Simulated
    if options.trace is not None:
        given = (
            options.mission_time,
            options.precision,
            options.runs or DEFAULT_RUNS,
            options.seed,
            options.confidence,
        )
        if given != (None, None, DEFAULT_RUNS, 0, Simulation.confidence):
            raise InputError(
                "--trace plays one given sequence; -t, --runs, --precision, --seed and --confidence are for random runs"
            )
        result = trace(tree, options.trace, strategy)
        title = f"{tree.name} under {'the strategy' if strategy else 'fixed order'}"
        lines = described([title, "", *_trace_lines(tree, strategy, result)], tree.descriptions)
    else:
        if options.runs is not None and options.precision is not None:
            console.warn(["--precision says when to stop, so --runs is not used"])
        settings = {name: getattr(options, name) for name in ("runs", "seed", "confidence")}
        try:
            result = simulate(tree, options.mission_time, strategy, budget=shared.budget(options, console), **settings)
        except StrategyError as error:
            hinted = StrategyError(
                f"{error}; nddft analyze --strategy finds a shortest sequence of failures that shows it"
            )
            report_invalid(hinted, tree, strategy, options, console)
            raise hinted from None
        lines = [
            f"{tree.name}: {'up to ' * bool(options.precision)}{counted(result.runs, 'run')}, seed {result.seed}",
            "",
            *_estimate_lines(tree, result),
        ]
    lines[1:1] = show.start_lines(tree, figures=options.trace is None)
    console.warn(result.warnings)
    if options.json:
        console.json(result.to_json())
    else:
        console.result(lines)
    if isinstance(result, Trace) and result.fault:
        raise StrategyError(result.fault)


def _estimate_lines(tree: Tree, result: Simulated) -> list[str]:
    rows = [["", "", "estimate", f"{result.confidence * 100:g} % interval"]]
    sides = result.fixed_order, result.strategy or {}
    for name in FIGURES:
        if result.mission_time and not any(side[name].runs for side in sides if name in side):
            continue  # beside a mission, it says nothing that a system is sure to be lost in the end
        values = [side[name].value for side in sides if name in side]
        label, scale = labelled(name, values, result.mission_time, has_units=tree.has_units)
        for side, estimates in zip(("fixed order", "strategy"), sides, strict=True):
            if name in estimates:
                rows.append([label, side, *_cells(estimates[name], scale)])
                label = ""
    for name, label in (("success", "success of {}"), ("unreliability", "unreliability after {}")):
        for phases in zip(*result.phases.values(), strict=True):
            for number, (side, phase) in enumerate(zip(("fixed order", "strategy"), phases, strict=False)):
                cells = ["-", "never reached"]
                if own := phase.known.get(name):
                    cells = _cells(Estimate(own.value, own.low, own.high, int(not own.unobserved), 1), units.PLAIN)
                rows.append(["" if number else label.format(phase.name), side, *cells])
    return columns(rows, right=(2,)) if rows[1:] else ["  No figure could be estimated; see the warnings."]


def _cells(estimate: Estimate, scale: units.Scale) -> list[str]:
    """With as many digits as the interval has meaning for."""
    value, low, high = estimate[:3]
    if math.isinf(value):
        return ["infinite", "a run came to where nothing can fail any more"]
    digits = 2 + max(0, math.ceil(math.log10(high / (high - low)))) if low < high < math.inf else 3
    middle, *ends = (f"{own / scale.size:#.{digits}g}".rstrip(".") for own in (value, low, high))
    if not estimate.runs:
        return [f"{value:g}", "certain"]
    if not estimate.observed and value in (low, high):
        middle = f"{'below' if value == high else 'above'} {middle}"
    return [middle + scale.suffix, " to ".join(ends) + scale.suffix + ", by importance sampling" * estimate.weighted]


def _table_title(tables: tuple[Automaton, ...], number: int) -> str:
    return f"table {number}" + (f" ({name})" if (name := tables[number - 1].name) else "")


def _step_lines(step: Step, tables: tuple[Automaton, ...], time: Callable[[float], str]) -> list[str]:
    """Return the effects of an instant, with each row that was taken ahead of what it did."""
    lines = [" ".join(effect).rstrip() for effect in step.effects]
    for number, place, effects in reversed(step.rows):
        table = tables[number - 1]
        row = table.transitions[place - 1]
        move = f", and goes to {table.state_name(row.target)}" * (row.target != row.source)
        when = table_words.when(table, row, time)
        lines.insert(effects, f"{_table_title(tables, number)} takes row {place} ({when}){move}")
    return [f"time passes: {time(step.passed)}"] * bool(step.passed) + lines


def _trace_lines(tree: Tree, strategy: Strategy | None, result: Trace) -> list[str]:
    rows, tables = [], strategy.automata if strategy else ()
    time = partial(units.text, kind="time", has_units=tree.has_units)
    for number, step in enumerate(result.steps, int(not result.steps or bool(result.steps[0].cause))):
        for place, line in enumerate(_step_lines(step, tables, time)):
            label = "" if place else f"{number}." if step.cause else "time 0"
            rows.append([label, "  " * bool(place and step.cause) + line])
    using = [f"{gate} runs on {unit}" for gate, unit in result.using.items() if unit]
    state = "has failed" if result.top_failed else "has not failed"
    alarms = [f"The alarm of {name} is {own}" for name, own in result.alarms.items() if own != "off"]
    clocks = [
        f"The timeout of {_table_title(tables, number)} in state {state} has {time(left)} left"
        for number, state, left in result.timeouts
    ]
    verdict = f'The top event "{tree.top}" {state}.'
    ending = ["Stopped by an invalid action."] if result.fault else [verdict, *using, *alarms, *clocks]
    return [*columns(rows), "", *ending] if rows else ending
