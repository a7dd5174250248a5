"""Modules that are copies of others, with some names replaced, as PRISM has them.

Any module can be a template. Its copy reads the new name wherever it reads the old one, also inside formulas: a
formula that leads to an old name, and is not itself replaced, is copied too.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from nddft.errors import suggestion
from nddft.formats.tokens import Token
from nddft.graphs import reachable
from nddft.studies.saml.model import Branch, Expression, Rule
from nddft.studies.saml.syntax import Block, Copy, Definition, Range

_FORMULAS = ("formula", "hazard", "failure")


def without_copies(parts: Sequence[Definition | Block | Copy]) -> Iterator[Definition | Block]:
    """The declarations, with each copy written out."""
    modules = {part.token.text: part for part in parts if not isinstance(part, Definition)}
    formulas = {part.token.text: part for part in parts if isinstance(part, Definition) and part.kind in _FORMULAS}
    taken = {token.text for part in parts for token in _declared(part)}
    for part in parts:
        if not isinstance(part, Copy):
            yield part
            continue
        name = part.template.text
        if (template := modules.get(name)) is None:
            raise part.template.error(f'there is no module "{name}"', suggestion(name, modules))
        if isinstance(template, Copy):
            raise part.template.error(f'"{name}" is itself a copy', "name a module that is written out")
        yield from _written_out(part, template, formulas, taken)


def _declared(part: Definition | Block | Copy) -> list[Token]:
    if isinstance(part, Copy):
        return [new for _, new in part.renamed]
    return [one.token for one in part.ranges] if isinstance(part, Block) else [part.token]


def _written_out(
    copy: Copy, template: Block, formulas: Mapping[str, Definition], taken: set[str]
) -> Iterator[Definition | Block]:
    """The copy and the formulas that it needs, whose names are added to those `taken`."""
    new: dict[str, Token] = {}
    for old, token in copy.renamed:
        if new.setdefault(old.text, token) is not token:
            raise old.error(f'"{old.text}" is replaced twice')
    for name in (one.token.text for one in template.ranges if one.token.text not in new):
        raise copy.token.error(f'this copy needs a name of its own for the variable "{name}"', f"add {name}=NAME")

    def inside(name: str) -> list[str]:
        value = formulas[name].value if name in formulas and name not in new else None
        return list(value.names()) if value else []

    used = reachable(_names(template), inside)
    for old in (old for old, _ in copy.renamed if old.text not in used):
        raise old.error(f'the module "{template.token.text}" does not use "{old.text}"', suggestion(old.text, used))
    affected = [n for n in formulas if n in used and n not in new and not new.keys().isdisjoint(reachable([n], inside))]
    for name in affected:
        if formulas[name].kind == "failure":  # its copy would be no failure mode, and so occur in every run
            cause = f'the failure mode "{name}" depends on a name that this copy replaces'
            raise copy.token.error(cause, f"declare one for the copy, and add {name}=NAME")
        own = f"{name}_{copy.token.text.replace('-', '_')}"
        while own in taken:
            own += "_"
        taken.add(own)
        new[name] = replace(copy.token, text=own)
    for name in affected:
        value = formulas[name].value
        yield Definition(new[name], "formula", value and _renamed(value, new))
    yield _copied(copy.token, template, new)


def _names(block: Block) -> Iterator[str]:
    written = [bound for one in block.ranges for bound in (one.low, one.high, one.initial)]
    for rule in block.rules:
        written += [rule.guard, *(e for b in rule.branches for e in (b.probability, *b.assignments.values()))]
    yield from (one.token.text for one in block.ranges)
    yield from (name for expression in written for name in expression.names())


def _renamed(expression: Expression, new: Mapping[str, Token]) -> Expression:
    """An error about a new name points at the list that gives it."""
    if token := new.get(expression.name):
        return replace(expression, token=token, name=token.text)
    return replace(expression, operands=tuple(_renamed(operand, new) for operand in expression.operands))


def _copied(token: Token, template: Block, new: Mapping[str, Token]) -> Block:
    def branch(old: Branch) -> Branch:
        assignments = {new[n].text if n in new else n: _renamed(value, new) for n, value in old.assignments.items()}
        return Branch(_renamed(old.probability, new), assignments)

    ranges = (
        Range(new[name.text], _renamed(low, new), _renamed(high, new), _renamed(initial, new), kind)
        for name, low, high, initial, kind in template.ranges
    )
    rules = (
        Rule(start, _renamed(guard, new), tuple(tuple(map(branch, choice)) for choice in choices))
        for start, guard, choices in template.rules
    )
    return Block(token, tuple(ranges), tuple(rules), tuple(new.get(name.text, name) for name in template.assigned))
