"""Reproduces the tables and figures of Müller, Gerndt and Noll (2018). Usage: paper.py FOLDER

The tables are printed. The two pairs of reliability curves and the growth of the state space are drawn into FOLDER.
"""

from __future__ import annotations

import sys
from pathlib import Path

import nddft
from nddft.evaluation.curves import curves
from nddft.evaluation.evaluator import Evaluator
from nddft.files import write_whole
from nddft.limits.budget import Budget
from nddft.model.model import Model
from nddft.model.symmetry import symmetries
from nddft.output.plot import FIXED_COLOUR, STRATEGY_COLOUR, add_legend, curves_figure, new_axes, rendered
from nddft.statespace.bisimulation import quotient
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import Driver, OpenChoice
from nddft.statespace.explore import Explorer
from nddft.statespace.markov import MarkovAutomaton
from nddft.tree.structure import Structure

EXAMPLES = Path(__file__).parents[1] / "galileo_examples"
PRINTED = {
    "switch": {"MTTF": (0.38, 0.47), "states": (109, 149), "transitions": (146, 226)},
    "memory": {"MTTF": (1.09, 1.19), "states": (18, 24), "transitions": (54, 97)},
}


def model(tree: nddft.Tree, *, open_choice: bool, symmetric: bool = False) -> MarkovAutomaton:
    circuit = Circuit(Structure(tree))
    groups = symmetries(circuit.structure) if symmetric else []
    driver = OpenChoice(circuit, groups) if open_choice else Driver()
    return Explorer(circuit, driver, groups).everything(Budget()).model


def table(name: str, folder: Path) -> None:
    tree = nddft.load(EXAMPLES / f"{name}.dft")
    result = nddft.synthesize(tree)
    fixed, free = (quotient(model(tree, open_choice=choice)).model for choice in (False, True))
    ours = {
        "MTTF": (result.fixed_order.mttf or 0, result.figures.mttf or 0),
        "states": (fixed.states, free.states),
        "transitions": (fixed.transitions, free.transitions),
    }
    print(f"\n| {name}.dft | DFT | NDDFT | factor | printed DFT | printed NDDFT |\n|---|---|---|---|---|---|")
    for metric, (before, after) in ours.items():
        printed = " | ".join(map(str, PRINTED[name][metric]))
        print(f"| {metric} | {before:.5g} | {after:.5g} | {after / before:.2f} | {printed} |")
    figure = curves_figure(
        curves(Evaluator(Model(tree)), result.strategy, 1 if name == "switch" else None, Budget()), name
    )
    write_whole(folder / f"{name}.png", rendered(figure, ".png"))


def shared_pool(size: int) -> nddft.Tree:
    spares = [f"R{i}" for i in range(size)]
    gates = "".join(f"S{i} csp M{i} {' '.join(spares)};" for i in (1, 2))
    return nddft.loads(f"toplevel T; T or S1 S2; {gates}" + "".join(f"{e} lambda=1;" for e in ("M1", "M2", *spares)))


def growth(folder: Path) -> None:
    sizes = range(1, 11)
    figure, axes = new_axes("Two memories that share N cold spares", "N", "States")
    for label, choice, symmetric, colour, line in (
        ("NDDFT", True, False, STRATEGY_COLOUR, "o-"),
        ("DFT", False, False, FIXED_COLOUR, "s--"),
        ("NDDFT with symmetry reduction", True, True, STRATEGY_COLOUR, "^:"),
    ):
        states = [model(shared_pool(size), open_choice=choice, symmetric=symmetric).states for size in sizes]
        axes.semilogy(sizes, states, line, color=colour, label=label)
    add_legend(figure)
    write_whole(folder / "growth.png", rendered(figure, ".png"))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    target = Path(sys.argv[1])
    target.mkdir(parents=True, exist_ok=True)
    for example in PRINTED:
        table(example, target)
    growth(target)
