"""Synthesizes recovery strategies from dynamic fault trees.

The names listed here are the public interface; docs/python.md describes them. All submodules are internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from nddft.api import analyze, synthesize
from nddft.errors import InputError, LimitError, NddftError, StrategyError
from nddft.version import __version__

if TYPE_CHECKING:
    from nddft.controller.automaton import Action as Action
    from nddft.controller.controller import Controller as Controller
    from nddft.controller.file import load_strategy as load_strategy
    from nddft.controller.strategy import Strategy as Strategy
    from nddft.evaluation.analysis import Analysis as Analysis
    from nddft.evaluation.figures import Figures as Figures
    from nddft.formats.builder import Builder as Builder
    from nddft.formats.source import load as load
    from nddft.formats.source import loads as loads
    from nddft.synthesis.result import Synthesis as Synthesis
    from nddft.tree.tree import Tree as Tree

# Each is loaded on first use, so that a command or a controller pays only for what it needs.
_HOMES = {
    "Action": "controller.automaton",
    "Analysis": "evaluation.analysis",
    "Builder": "formats.builder",
    "Controller": "controller.controller",
    "Figures": "evaluation.figures",
    "Strategy": "controller.strategy",
    "Synthesis": "synthesis.result",
    "Tree": "tree.tree",
    "load": "formats.source",
    "load_strategy": "controller.file",
    "loads": "formats.source",
}
__all__ = ["InputError", "LimitError", "NddftError", "StrategyError", "__version__", "analyze", "synthesize"]
__all__ += _HOMES


def __dir__() -> list[str]:
    return sorted(__all__)


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'nddft' has no attribute {name!r}")
        return getattr(import_module(f"nddft.{_HOMES[name]}"), name)
