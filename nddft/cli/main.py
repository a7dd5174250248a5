"""The entry point: picks the command, and turns errors into messages and exit statuses."""

import argparse
import atexit
import gc
import importlib
import io
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext

from nddft.cli.console import Console
from nddft.cli.deadline import MESSAGE, Overrun, backstop
from nddft.errors import InputError, LimitError, NddftError
from nddft.version import __version__

# Each command is a module beside this one, loaded only when it is used. It has `configure(parser)`, and
# `run(options, console)`, which may return an exit status.
COMMANDS = {
    "strategies": {
        "synth": "find the best recovery strategy, and show its gain over fixed order",
        "export": "write a stored strategy as C, a table, a state chart or a drawing",
    },
    "figures": {
        "analyze": "compute the figures of fixed order, and check those of a stored strategy",
        "plot": "draw reliability over time, fixed order against the strategy",
        "simulate": "estimate the figures by Monte Carlo, or play one sequence of failures",
        "critical": "list the minimal sets of failures that bring the system down",
    },
    "trade-offs": {
        "monitors": "see what the monitors detect and isolate, and what each is worth",
        "trim": "remove the spares and cross-straps that buy almost nothing",
        "sweep": "vary rates, and see where the best strategy changes",
        "design": "compare redundancy architectures",
        "report": "put everything on one HTML page for a review",
    },
    "models": {
        "check": "validate a model, and list its warnings and what it holds",
        "convert": "write a model in another format, or draw it",
    },
}
CHECK_FAILED, BAD_INPUT, LIMIT_REACHED, INTERRUPTED, PIPE_CLOSED = 1, 2, 3, 130, 141


def _parser(wanted: Sequence[str]) -> argparse.ArgumentParser:
    groups = (
        f"{title}:\n" + "".join(f"  {name:<10}{summary}\n" for name, summary in group.items())
        for title, group in COMMANDS.items()
    )
    parser = argparse.ArgumentParser(
        prog="nddft",
        usage="nddft COMMAND ...",
        description="Synthesizes recovery strategies from dynamic fault trees.\n\n" + "\n".join(groups),
        epilog="Start with: nddft synth MODEL.dft      Help on one command: nddft COMMAND --help",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"nddft {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", prog="nddft", help=argparse.SUPPRESS)
    for group in COMMANDS.values():
        for name, summary in group.items():
            own = commands.add_parser(name, description=f"{summary[0].upper()}{summary[1:]}.", allow_abbrev=False)
            if name in wanted:
                command = importlib.import_module(f"nddft.cli.{name}")
                command.configure(own)
                own.add_argument(
                    "-v", "--verbose", action="store_true", help="log each stage, its size, time and solver"
                )
                own.set_defaults(run=command.run)
    return parser


@contextmanager
def _loading() -> Iterator[None]:
    """Modules stay for good. Looking for garbage among them, now and at the exit, would add a third to a short run."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
        atexit.register(gc.freeze)


def main(arguments: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    is_process = arguments is None  # only then may it use signals, end the process or steer its garbage collector
    arguments = sys.argv[1:] if arguments is None else arguments
    console = Console()
    try:
        if sys.stdout is None:
            raise InputError("standard output is closed")
        with _loading() if is_process else nullcontext():
            parser = _parser(arguments[:1])
        options = parser.parse_args(arguments)
        if "run" not in options:
            parser.print_help(sys.stderr)
            return BAD_INPUT
        limit = getattr(options, "time_limit", None) if is_process else None
        with console.logging(options.verbose), backstop(limit, console.started, LIMIT_REACHED):
            status = options.run(options, console)
    except NddftError as error:
        console.error(str(error))
        return (
            BAD_INPUT
            if isinstance(error, InputError)
            else LIMIT_REACHED
            if isinstance(error, LimitError)
            else CHECK_FAILED
        )
    except Overrun:
        console.error(MESSAGE)
        return LIMIT_REACHED
    except MemoryError:
        console.error("out of memory; set a lower --memory-limit, or analyse a subsystem with --top")
        return LIMIT_REACHED
    except KeyboardInterrupt:
        console.note("interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        return PIPE_CLOSED
    return status or 0
