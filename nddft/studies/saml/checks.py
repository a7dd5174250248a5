"""Whether a SAML model is a proper Markov decision process, with a counter-example state if it is not.

Guards and probabilities must be right for all values of the variables. Ranges must hold in all reachable states.
"""

from collections.abc import Iterator
from fractions import Fraction
from functools import reduce

from nddft.formats.tokens import Token
from nddft.studies.saml.model import Branch, Expression, Module, Rule, Value
from nddft.studies.saml.space import Space, States


def reachable_states(space: Space, wanted: States | None = None) -> States:
    """The states that the model can reach. Raises InputError if the model is not proper.

    Runs that leave the `wanted` states are only followed if the ranges cannot be checked without them.
    """
    for module in space.model.modules:
        _check_guards(space, module)
        for rule in module.rules:
            for choice in rule.choices:
                _check_probabilities(space, rule, choice)
    escapes = [one for one in _escapes(space) if (one[0] & space.valid).satisfiable()]
    anywhere, reached = space.any(states for states, _, _ in escapes), space.false
    for steps, ring in enumerate(space.rings(space.true if wanted is None or escapes else wanted)):
        if (ring & anywhere).satisfiable():
            states, token, cause = next(one for one in escapes if (ring & one[0]).satisfiable())
            raise space.error(ring & states, token, f"{cause}, in step {steps + 1:,} of a run", ())
        reached |= ring
    return reached


def _check_guards(space: Space, module: Module) -> None:
    guards = [space.where(rule.guard) for rule in module.rules]
    covered = space.false
    for rule, guard in zip(module.rules, guards, strict=True):
        if (covered & guard & space.valid).satisfiable():
            for other, earlier in zip(module.rules, guards, strict=True):
                cause = f"this guard overlaps with the one in line {other.token.place.line}"
                read = rule.guard, other.guard
                space.forbid(earlier & guard, rule.token, cause, read, "exactly one guard must hold")
        covered |= guard
    cause = f'no guard of the module "{module.name}" holds in some states'
    space.forbid(~covered, module.token, cause, (rule.guard for rule in module.rules), "add a rule for them")


def _check_probabilities(space: Space, rule: Rule, choice: tuple[Branch, ...]) -> None:
    guard, chances = space.where(rule.guard), [branch.probability for branch in choice]
    read = (rule.guard, *chances)
    for chance in chances:
        cases = space.values(chance)
        space.forbid(guard & ~space.any(cases.values()), chance.token, "this probability divides by zero", read)
        for value in (value for value in cases if not 0 <= value <= 1):
            space.forbid(guard & cases[value], chance.token, f"this probability is {_shown(value)}", read)
    terms = chances
    while len(terms) > 1:  # in pairs, so that a long sum stays shallow
        terms = [
            reduce(lambda a, b: Expression("+", a.token, (a, b)), terms[i : i + 2]) for i in range(0, len(terms), 2)
        ]
    for total, states in space.values(terms[0]).items():
        if total != 1:
            excess = abs(Fraction(total) - 1)
            shown = _shown(total) if excess > 1e-9 else f"1 {'+-'[total < 1]} {_shown(excess)}"
            space.forbid(guard & states, chances[0].token, f"these probabilities sum to {shown}, not 1", read)


def _escapes(space: Space) -> Iterator[tuple[States, Token, str]]:
    """Each way in which an assignment could leave its range: where, which one, and how."""
    for rule in (rule for module in space.model.modules for rule in module.rules):
        guard = space.where(rule.guard)
        for branch in rule.branches:
            taken = guard & space.possible(branch)
            for name, expression in branch.assignments.items():
                _, low, high, _ = space.model.variables[name]
                cases = space.assigned(name, branch)
                yield taken & ~space.any(cases.values()), expression.token, "this divides by zero"
                for value in (value for value in cases if not low <= value <= high):
                    cause = f'"{name}" becomes {value}, outside its range {low}..{high}'
                    yield taken & cases[value], expression.token, cause


def _shown(value: Value) -> str:
    return f"{float(max(-1e300, min(value, 1e300))):.12g}"
