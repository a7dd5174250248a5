"""nddft export"""

import argparse
from dataclasses import replace

from nddft.cli import options as shared
from nddft.cli.console import Console
from nddft.controller.file import load_strategy
from nddft.controller.strategy import Strategy
from nddft.errors import InputError
from nddft.output.formats import STRATEGY_FORMATS, Export, exported


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("strategy", metavar="STRATEGY", help="a strategy file: .json, .csv or .xlsx")
    shared.add_outputs(
        parser,
        f"write the format that the extension names ({' '.join(STRATEGY_FORMATS)}); may be repeated",
        required=True,
    )
    parser.add_argument(
        "--model", metavar="MODEL", help="take the alarms, and the unit that each gate starts on, from this tree"
    )
    group = parser.add_argument_group("C (FILE.c comes with FILE.h)")
    group.add_argument("--prefix", metavar="NAME", help="begins every public name (default: the name of the file)")
    group.add_argument("--vectors", action="store_true", help="also write FILE_vectors.c: test vectors and a harness")
    group.add_argument(
        "--ticks-per-unit",
        type=int,
        metavar="N",
        help="count timeouts in N ticks per unit of the model's time, which is the hour if it has units "
        "(default: a round number, about as high as the longest timeout allows)",
    )


def run(options: argparse.Namespace, console: Console) -> None:
    suffixes = [shared.output_format(path, STRATEGY_FORMATS, options.strategy) for path in options.output]
    if (options.prefix is not None or options.vectors) and ".c" not in suffixes:
        raise InputError("--prefix and --vectors are for C; add -o FILE.c")
    if options.ticks_per_unit is not None and ".c" not in suffixes:
        raise InputError("--ticks-per-unit is for C; add -o FILE.c")
    strategy = load_strategy(options.strategy)
    console.warn(strategy.warnings)
    if options.model:
        strategy = _described(strategy, options.model)
    exports = [
        exported(
            strategy,
            path,
            prefix=options.prefix,
            vectors=options.vectors,
            ticks_per_unit=options.ticks_per_unit,
            source=options.strategy,
        )
        for path in options.output
    ]
    files = {path: content for export in exports for path, content in export.files.items()}
    shared.deliver(Export(files, [warning for export in exports for warning in export.warnings]), console)


def _described(strategy: Strategy, model: str) -> Strategy:
    """Return the strategy with what a controller must know of the tree in this file, in place of what it had."""
    from nddft.evaluation.resuming import at_start
    from nddft.formats.source import load
    from nddft.synthesis.summary import flight_record

    facts = ("alarms", "primaries", "causes", "escalation")
    bare = replace(strategy, record={key: value for key, value in strategy.record.items() if key not in facts})
    return replace(bare, record={**bare.record, **flight_record(at_start(load(model), bare, None)[0], bare)})
