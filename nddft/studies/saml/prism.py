"""Writes a SAML model in the PRISM language. All modules step together, on one action."""

from collections.abc import Iterator, Sequence
from decimal import Context
from fractions import Fraction

from nddft.studies.saml.model import Branch, Expression, Model, Rule, Value
from nddft.studies.saml.writing import Writer

_RESERVED = """
    A C E F G I P Pmax Pmin R Rmax Rmin S U W X bool ceil clock const csg ctmc ctmdp deadlock double dtmc endinit
    endinvariant endmodule endobservables endplayer endrewards endsystem false filter floor formula func global init int
    invariant label log ma max mdp min mod module nondeterministic observable observables of player pomdp popta pow prob
    atLeastOneOf atMostOneOf exactlyOneOf probabilistic pta rate rewards round smg stochastic system true
"""
_DIGITS = Context(prec=30)


class Prism(Writer):
    reserved = frozenset(_RESERVED.split())

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._tick = self.fresh("tick")

    def literal(self, value: Value) -> str:
        if isinstance(value, bool):
            return str(value).lower()
        if isinstance(value, int) and abs(value) < 2**31:
            return str(value) if value >= 0 else f"({value})"
        decimal = _DIGITS.divide(value.numerator, value.denominator)
        if Fraction(decimal) != value:
            return f"({value.numerator}.0 / {value.denominator}.0)"
        text = f"{decimal:f}" if value.denominator > 1 else f"{value}.0"
        return text if value >= 0 else f"({text})"

    def quotient(self, dividend: Expression, divisor: Expression) -> str:
        exact = f"1.0 * {self.text(dividend, '/')} / {self.text(divisor, '/')}"
        return f"(floor(max({exact}, 0)) + ceil(min({exact}, 0)))"

    def program(self, labels: Sequence[str], *, qualitative: bool = False) -> str:
        """`labels` are formulas. If `qualitative`, each branch that can be drawn becomes a choice."""
        model, names = self.model, self.names
        commands = self._choices if qualitative else self._commands
        lines = ["mdp", ""]
        for name, value in model.constants.items():
            kind = "bool" if isinstance(value, bool) else "int" if isinstance(value, int) else "double"
            lines.append(f"const {kind} {names[name]} = {self.literal(value)};")
        lines += [f"formula {names[name]} = {self.text(formula)};" for name, formula in model.formulas.items()]
        for module in model.modules:
            lines += ["", f"module {self.modules[module.name]}"]
            for v in module.variables:
                kind = "bool" if v.is_boolean else f"[{v.low}..{v.high}]"
                lines.append(f"  {names[v.name]} : {kind} init {str(v.initial).lower()};")
            lines += [f"  [{self._tick}] {command};" for rule in module.rules for command in commands(rule)]
            lines.append("endmodule")
        return "\n".join([*lines, "", *(f'label "{names[name]}" = {names[name]};' for name in labels), ""])

    def _commands(self, rule: Rule) -> Iterator[str]:
        for choice in rule.choices:
            branches = (f"{self.text(branch.probability, '!')} : {self._update(branch)}" for branch in choice)
            yield f"{self.text(rule.guard)} -> {' + '.join(branches)}"

    def _choices(self, rule: Rule) -> Iterator[str]:
        for branch in rule.branches:
            yield f"{self.text(rule.guard, '&')} & {self.text(branch.probability)} > 0 -> 1 : {self._update(branch)}"

    def _update(self, branch: Branch) -> str:
        parts = (f"({self.names[name]}' = {self.text(value)})" for name, value in branch.assignments.items())
        return " & ".join(parts) or "true"


def prism(model: Model) -> str:
    """The model, with a label for each of its conditions."""
    return Prism(model).program([name for name in model.formulas if name in model.conditions])
