"""Writes the Kripke structure of a SAML model in the NuSMV language: every step that has a positive probability.

A module's steps are one TRANS constraint, which unlike ASSIGN can change several variables together.
"""

from nddft.studies.saml.model import ARITHMETIC, LARGEST_INT, Branch, Expression, Module, Value, expressions
from nddft.studies.saml.space import Space
from nddft.studies.saml.writing import Writer

# The words of NuSMV's lexer, from 2.5 to 2.7, and the name of the main module.
_RESERVED = """
    A ABF ABG AF AG ASSIGN AX BU COMPASSION COMPID COMPUTE COMPWFF CONSTANTS CONSTARRAY CONSTRAINT CTLSPEC CTLWFF DEFINE
    E EBF EBG EF EG EX F FAIRNESS FALSE FROZENVAR FUN G H IN INIT INVAR INVARSPEC ISA ITYPE IVAR Integer JUSTICE LTLSPEC
    LTLWFF MAX MDEFINE MIN MIRROR MODULE NAME NEXTWFF O PRED PREDICATES PSLSPEC PSLWFF READ Real S SIMPWFF SPEC T TRANS
    TRUE U V VAR WRITE Word X Y Z abs array bool boolean case count esac extend floor in init integer main max min mod
    next of process real resize self signed sizeof swconst toint typeof union unsigned uwconst word word1 xnor xor
"""


def nusmv(space: Space) -> str:
    """The model, with the specification that no hazard is reached without a failure."""
    return _NuSmv(space).program()


class _NuSmv(Writer):
    reserved = frozenset(_RESERVED.split())

    def __init__(self, space: Space) -> None:
        super().__init__(space.model)
        self._space = space

    def literal(self, value: Value) -> str:
        return str(value).upper() if value >= 0 else f"({value})"

    def text(self, expression: Expression, within: str = "") -> str:
        """NuSMV works out each part for all values of the variables, in 32 bits that overflow without a word."""
        if expression.kind in ARITHMETIC:
            for value in (
                v for v in self._space.values(expression, self._space.false) if not -LARGEST_INT <= v <= LARGEST_INT
            ):
                cause = f"this can be {value:,}, which is beyond the 32 bits of NuSMV"
                raise expression.token.error(cause, "use a coarser scale")
        return super().text(expression, within)

    def quotient(self, dividend: Expression, divisor: Expression) -> str:
        text = f"{self.text(dividend, '/')} / {self.text(divisor, '/')}"
        if 0 in self._space.values(
            divisor, self._space.false
        ):  # never in a state that is reached, but NuSMV looks at all
            return f"(case {self.text(divisor, '=')} = 0 : 0; TRUE : {text}; esac)"
        return f"({text})"

    def program(self) -> str:
        model, names = self.model, self.names
        lines: list[str] = []
        main = ["MODULE main", "VAR"]
        definitions = {name: self.literal(v) for name, v in model.constants.items() if isinstance(v, int)}
        visible = [*definitions, *model.formulas, *model.variables]
        for module in model.modules:
            own, title = [variable.name for variable in module.variables], self.modules[module.name]
            read = {name for expression in expressions(module) for name in expression.names()}
            read = read.union(model.support(*(b.probability for rule in module.rules for b in rule.branches)))
            passed = ", ".join(names[name] for name in visible if name in read and name not in own)
            signature = f"{title}({passed})" if passed else title
            lines += [f"MODULE {signature}", *self._body(module), ""]
            main.append(f"  {title} : {signature};")
            definitions |= {name: f"{title}.{names[name]}" for name in own}
        definitions |= {name: self.text(formula) for name, formula in model.formulas.items()}
        main += ["DEFINE", *(f"  {names[name]} := {text};" for name, text in definitions.items())]
        faultless = " & ".join(f"!{names[name]}" for name in model.failures) or "TRUE"
        main += [f"CTLSPEC !E [ ({faultless}) U ({faultless} & {names[hazard]}) ]" for hazard in model.hazards]
        return "\n".join([*lines, *main, ""])

    def _body(self, module: Module) -> list[str]:
        names = self.names
        steps = []
        for rule in module.rules:
            outcomes = dict.fromkeys(filter(None, (self._outcome(module, branch) for branch in rule.branches)))
            steps.append(f"({self.text(rule.guard, '&')} & ({' | '.join(outcomes) or 'FALSE'}))")
        # NuSMV turns a variable with one value into a constant, and then refuses to assign it.
        free = [v for v in module.variables if v.low < v.high]
        sections = {
            "DEFINE": [f"  {names[v.name]} := {self.literal(v.low)};" for v in module.variables if v not in free],
            "VAR": [f"  {names[v.name]} : {'boolean' if v.is_boolean else f'{v.low}..{v.high}'};" for v in free],
            "ASSIGN": [f"  init({names[v.name]}) := {str(v.initial).upper()};" for v in free],
            "TRANS": ["    " + "\n  | ".join(steps)],
        }
        return [line for title, lines in sections.items() if lines for line in (title, *lines)]

    def _outcome(self, module: Module, branch: Branch) -> str:
        """A branch as a constraint; empty if its probability is always 0. NuSMV has no fractions to say where it is."""
        space, names = self._space, self.names
        possible = space.possible(branch) & space.valid
        if not possible.satisfiable():
            return ""
        parts = [
            "!(" + " & ".join(f"{names[name]} = {self.literal(value)}" for name, value in state.items()) + ")"
            for state in space.valuations(~space.possible(branch), self.model.support(branch.probability))
        ]
        for name in (variable.name for variable in module.variables if variable.low < variable.high):
            within = "!" if self.model.variables[name].is_boolean else "="
            value = self.text(branch.assignments[name], within) if name in branch.assignments else names[name]
            parts.append(f"next({names[name]}) = {value}")
        return f"({' & '.join(parts) or 'TRUE'})"
