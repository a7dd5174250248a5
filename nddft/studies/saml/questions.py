"""Which hazard and failure modes of a SAML model are meant, and how likely they are."""

import math
from collections.abc import Sequence

from nddft.errors import InputError, suggestion
from nddft.limits.budget import Budget
from nddft.solvers.prism import Question, ask_storm
from nddft.studies.saml.checks import reachable_states
from nddft.studies.saml.model import Model
from nddft.studies.saml.prism import Prism
from nddft.studies.saml.space import Space, diagram_limit

_MOST_STEPS = 2**31 - 1


def chosen_hazard(model: Model, name: str | None) -> str:
    if name is not None:
        return _condition(model, name)
    if not model.hazards:
        raise InputError(f"{model.name} declares no hazard; name a formula with --hazard")
    if len(model.hazards) > 1:
        raise InputError(f"{model.name} declares several hazards; choose with --hazard: {', '.join(model.hazards)}")
    return model.hazards[0]


def chosen_failures(model: Model, names: Sequence[str] | None) -> tuple[str, ...]:
    return model.failures if names is None else tuple(dict.fromkeys(_condition(model, name) for name in names))


def _condition(model: Model, name: str) -> str:
    if name not in model.conditions:
        advice = suggestion(name, model.conditions) or f"write one as: formula {name or 'NAME'} := CONDITION;"
        raise InputError(f'{model.name} has no formula "{name}" that is true or false; {advice}')
    return name


def check_steps(steps: int | None) -> None:
    if steps is not None and not 0 <= steps <= _MOST_STEPS:
        raise InputError(f"the number of steps must be from 0 to {_MOST_STEPS:,}, not {steps}")


def hazard_probability(
    model: Model, hazard: str | None = None, steps: int | None = None, budget: Budget | None = None
) -> float:
    """The probability of the hazard within `steps` steps, or ever, if every choice is made for the worst."""
    check_steps(steps)
    hazard = chosen_hazard(model, hazard)
    budget = budget or Budget()
    with diagram_limit():
        reachable_states(Space(model, budget))
    return _worst_cases(model, [hazard], steps, budget)[0]


def _worst_cases(model: Model, formulas: Sequence[str], steps: int | None, budget: Budget) -> list[float]:
    writer = Prism(model)
    labels = (writer.names[name] for name in formulas)
    questions: list[Question] = [("ever", label) if steps is None else ("within", label, steps) for label in labels]
    return [min(chance, 1.0) for chance in ask_storm(writer.program(formulas), questions, budget)[1]]


def failure_probabilities(model: Model, failures: Sequence[str], steps: int, budget: Budget) -> dict[str, float]:
    """How likely each mode is on one demand, or else within the steps. Nothing if one is declared without a figure."""
    found = {}
    for name in failures:
        if pattern := model.patterns.get(name):
            if pattern.probability is None:
                return {}
            chance, draws = float(pattern.probability), 1 if pattern.per_demand else steps
            found[name] = (
                -math.expm1(draws * math.log1p(-chance)) if chance < 1 and draws > 1 else chance * min(draws, 1)
            )
    if written := [name for name in failures if name not in found]:
        found |= zip(written, _worst_cases(model, written, steps, budget), strict=True)
    return found
