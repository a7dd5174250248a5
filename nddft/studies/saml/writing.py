"""What the PRISM and the NuSMV writer share: names that the target accepts, and expressions as text."""

from collections.abc import Collection

from nddft.studies.saml.model import COMPARISONS, Expression, Model, Value

_STRENGTH = {"|": 1, "&": 2, **dict.fromkeys(COMPARISONS, 3), "+": 4, "-": 4, "*": 5, "/": 5}
_TIGHTEST = 6


class Writer:
    """A name that the target reserves, or a module's name that is taken, gets underscores at its end."""

    reserved: Collection[str] = ()

    def __init__(self, model: Model) -> None:
        self.model = model
        own = [*model.constants, *model.formulas, *model.variables]
        self._taken = {*self.reserved, *own}
        self.names = {name: self.fresh(name) if name in self.reserved or name[:2] == "__" else name for name in own}
        self.modules = {module.name: self.fresh(module.name.replace("-", "_")) for module in model.modules}

    def fresh(self, name: str) -> str:
        name = f"v{name}" if name.startswith("__") else name  # Storm keeps such names for itself
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def literal(self, value: Value) -> str:
        raise NotImplementedError

    def quotient(self, dividend: Expression, divisor: Expression) -> str:
        """A division of whole numbers that rounds towards zero, in brackets."""
        raise NotImplementedError

    def text(self, expression: Expression, within: str = "") -> str:
        """The expression, in brackets if it needs them as an operand of `within`."""
        kind, operands = expression.kind, expression.operands
        if kind == "name":
            return self.names[expression.name]
        if kind == "literal":
            return self.literal(expression.value)
        if kind == "div":
            return self.quotient(*operands)
        if kind in ("min", "max"):
            return f"{kind}({', '.join(map(self.text, operands))})"
        if kind in ("?", "<=>"):
            parts = (self.text(operand, "!") for operand in operands)
            return ("({} ? {} : {})" if kind == "?" else "({} = {})").format(*parts)
        if kind == "!":
            # PRISM binds a negation more loosely than a comparison, and NuSMV more tightly.
            return f"!{self.text(operands[0], '!')}" if within != "!" else f"({self.text(expression)})"
        # The factor keeps a checker from dividing whole numbers as such.
        text = "1.0 * " * (kind == "/") + f" {kind} ".join(self.text(operand, kind) for operand in operands)
        return f"({text})" if within and _STRENGTH[kind] <= _STRENGTH.get(within, _TIGHTEST) else text
