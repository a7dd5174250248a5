"""The ready-made failure modes, written out as the modules of Güdemann and Ortmeier.

A per-demand mode is drawn one demand ahead, so that its outcome is there in the step in which it is asked for. It
starts at -1, from where the first step makes the draw for the first demand.
"""

from nddft.formats.tokens import Token
from nddft.studies.saml.model import Branch, Expression, Rule
from nddft.studies.saml.syntax import Block, Definition, Occurrence, Range


def written_out(failure: Occurrence) -> tuple[Definition, Block]:
    """The formula that holds while the mode occurs, and the module behind it. Errors point at the declaration."""
    token = failure.token
    variable = Token(f"{token.text}_occurs", False, token.place)
    current = Expression("name", token, name=variable.text)

    def number(value: int) -> Expression:
        return Expression("literal", token, value=value)

    def of(kind: str, *operands: Expression) -> Expression:
        return Expression(kind, token, operands)

    def at(value: int) -> Expression:
        return of("=", current, number(value))

    def to(value: int, probability: Expression | None = None) -> Branch:
        return Branch(probability or number(1), {variable.text: number(value)})

    chance = failure.probability
    draw = ((to(1, chance), to(0, of("-", number(1), chance))),) if chance else ((to(1),), (to(0),))
    drawing = at(0) if failure.persistent else of("|", at(0), at(1))
    if failure.demand:
        drawing = of("|", at(-1), of("&", failure.demand, drawing))
    stay = Branch(number(1), {variable.text: current})
    rules = [Rule(token, drawing, draw)]
    if failure.persistent or failure.demand:
        rules.append(Rule(token, of("!", drawing), ((stay,),)))
    first = number(-1 if failure.demand else 0)
    name = Token(f"{token.text}_pattern", False, token.place)
    block = Block(name, (Range(variable, first, number(1), first),), tuple(rules), ())
    return Definition(token, "failure", at(1)), block
