"""nddft plot"""

import argparse
from functools import partial

from nddft.api import DEFAULT_TOLERANCE
from nddft.cli import options as shared
from nddft.cli.console import Console
from nddft.evaluation.curves import curves
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.objectives import OBJECTIVES, mission_time_of, objective_of, objectives_of
from nddft.evaluation.objectives.mttf import MTTF
from nddft.limits.fallback import insist
from nddft.model.model import Model
from nddft.output.plot import PICTURE_FORMATS, curves_figure, rendered
from nddft.synthesis.main import synthesize_and_compare
from nddft.tree.start import time_left


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser)
    shared.add_outputs(parser, f"a {', '.join(PICTURE_FORMATS)} file; may be repeated", required=True)
    shared.add_time(parser, "where the curves end (default: when most systems have failed)")
    parser.add_argument("--strategy", metavar="FILE", help="a strategy file (default: synthesize one, as synth does)")
    shared.add_objective(
        parser, "what the strategy is for, and what is drawn (default: as in synth, or as in the strategy file)"
    )
    shared.add_start(parser)
    shared.add_limits(parser)


def run(options: argparse.Namespace, console: Console) -> None:
    outputs = {p: shared.output_format(p, PICTURE_FORMATS, options.model, options.strategy) for p in options.output}
    budget, time, notes = shared.budget(options, console), options.mission_time, tuple[str, ...]()
    tree, strategy = shared.model_and_strategy(options)
    time = mission_time_of(tree, time)
    if strategy is None:
        goal = shared.objective(options, tree)
        evaluator = Evaluator(Model(tree), goal.moment)
        result = synthesize_and_compare(evaluator, goal, budget, DEFAULT_TOLERANCE)
        strategy, notes = result.strategy, result.warnings
    else:  # the objective only decides what the curves show
        shared.refuse_constraints(options)
        name = options.objective or strategy.record.get("objective")
        goal = next((o for o in objectives_of(tree, time) if o.name == name), MTTF())
        if options.objective and (not (kind := OBJECTIVES[options.objective]).absorbing or kind.earning):
            goal = objective_of(tree, time, name)
        evaluator = Evaluator(Model(tree), time_left(tree, time))
    found = insist(partial(curves, evaluator, strategy, time, goal=goal), budget)
    console.warn(dict.fromkeys(notes + found.warnings))
    for path, suffix in outputs.items():
        console.write(path, rendered(curves_figure(found, tree.name), suffix))
