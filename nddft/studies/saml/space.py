"""Sets of states of a SAML model, and its steps, as binary decision diagrams.

A few transient failure modes give each state thousands of successors, so states are never listed one by one.
"""

import itertools
import operator
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property, reduce
from typing import Any, NamedTuple, TypeVar

from oxidd.bdd import BDDManager
from oxidd.util import BooleanOperator, DDMemoryError

from nddft.errors import InputError, LimitError
from nddft.formats.tokens import Token
from nddft.limits.budget import Budget
from nddft.studies.saml.model import ARITHMETIC, Branch, Expression, Model, Module, Value, expressions, spelled
from nddft.studies.saml.order import by_use

States = Any  # a function of OxiDD
State = Mapping[str, int]
Cases = dict[Value, States]  # where an expression has which value; it has none where it divides by zero
_Found = TypeVar("_Found")

_MOST_VALUES, _CLUSTER_NODES = 2**16, 5_000
_NODES_PER_STATE, _BYTES_PER_NODE, _FEWEST_NODES, _MOST_NODES, _CACHE = 4, 50, 2**12, 2**31, 2**20


@contextmanager
def diagram_limit() -> Iterator[None]:
    try:
        yield
    except DDMemoryError:
        raise LimitError("the decision diagrams of the model are too large; raise --max-states") from None


class _Part(NamedTuple):
    """The steps of some modules, with the bits that they write, that they read, and that no later part reads."""

    relation: States
    written: States
    read: States
    done: States


class Space:
    """Each of `switches` names a formula, and gets a variable of its own beside those that the formula reads.

    Unless `tuned`, the diagrams follow the file: its order of variables, and a relation for each module.
    """

    def __init__(self, model: Model, budget: Budget, switches: Sequence[str] = (), *, tuned: bool = True) -> None:
        self.model, self.budget, self._tuned = model, budget, tuned
        room = min(budget.max_states * _NODES_PER_STATE, budget.working_memory / _BYTES_PER_NODE, _MOST_NODES)
        self._capacity = max(int(room), _FEWEST_NODES)
        self._manager: Any = BDDManager(self._capacity, min(_CACHE, self._capacity), 1)
        self.true, self.false = self._manager.true(), self._manager.false()
        beside = {name: [*model.support(model.formulas[name]), *model.variables][0] for name in switches}
        self.switches: dict[str, States] = {}
        self._now: dict[str, list[States]] = {}
        self._next: dict[str, list[States]] = {}
        for name in by_use(model) if tuned else model.variables:
            _, low, high, _ = model.variables[name]
            if high - low >= _MOST_VALUES:
                raise LimitError(f'"{name}" has more than {_MOST_VALUES:,} values; use a coarser scale')
            self.switches |= {switch: self._bits(1)[0] for switch in switches if beside[switch] == name}
            bits = self._bits(2 * (high - low).bit_length())
            self._now[name], self._next[name] = bits[::2], bits[1::2]
        self._is, self._becomes = ({n: self._cases(n, bits[n]) for n in bits} for bits in (self._now, self._next))
        pairs = [pair for name in self._now for pair in zip(self._now[name], self._next[name], strict=True)]
        self._to_next = self.true.make_substitution((now.node_var(), later) for now, later in pairs)
        self._to_now = self.true.make_substitution((later.node_var(), now) for now, later in pairs)
        self.valid = self.all(self.any(cases.values()) for cases in self._is.values())
        self.initial = self.of({name: variable.initial for name, variable in model.variables.items()})
        self._meaning: dict[str, Any] = {}
        self._known: dict[Expression, Any] = {}
        for name, formula in model.formulas.items():
            self._meaning[name] = (self.where if name in model.conditions else self.values)(formula)

    def _bits(self, count: int) -> list[States]:
        return [self._manager.var(number) for number in self._manager.add_vars(count)]

    def _cases(self, name: str, bits: list[States]) -> Cases:
        cubes = [self.true]
        for bit in reversed(bits):
            cubes = [side & cube for side in (~bit, bit) for cube in cubes]
        variable = self.model.variables[name]
        values = (False, True) if variable.is_boolean else range(variable.low, variable.high + 1)
        return dict(zip(values, cubes, strict=False))

    def all(self, sets: Iterable[States]) -> States:
        return reduce(operator.and_, sets, self.true)

    def any(self, sets: Iterable[States]) -> States:
        return reduce(operator.or_, sets, self.false)

    def of(self, state: State) -> States:
        return self.all(self._is[name][value] for name, value in reversed(list(state.items())))

    def formula(self, name: str) -> States:
        return self._meaning[name]

    def where(self, condition: Expression, asked: States | None = None) -> States:
        """The states in which a condition holds. It may divide by zero outside those for which it is `asked`."""
        return self._remembered(self._where, condition, asked)

    def values(self, expression: Expression, asked: States | None = None) -> Cases:
        return self._remembered(self._values, expression, asked)

    def _remembered(
        self, work: Callable[[Expression, States], _Found], expression: Expression, asked: States | None
    ) -> _Found:
        if expression in self._known:
            return self._known[expression]
        found = work(expression, self.true if asked is None else asked)
        if asked is None or asked.valid():
            self._known[expression] = found
        return found

    def _where(self, condition: Expression, asked: States) -> States:
        kind, operands = condition.kind, condition.operands
        if condition.name in self._meaning:
            return self._meaning[condition.name]
        if condition.name in self._is:
            return self._is[condition.name][True]
        if not operands:
            return self.true if self.model.constants.get(condition.name, condition.value) else self.false
        if kind == "?":
            first = self.where(operands[0], asked)
            return first.ite(self.where(operands[1], asked & first), self.where(operands[2], asked & ~first))
        if kind == "<=>":
            return self.where(operands[0], asked).equiv(self.where(operands[1], asked))
        if kind in ("&", "|", "!"):
            parts = (self.where(operand, asked) for operand in operands)
            return self.all(parts) if kind == "&" else self.any(parts) if kind == "|" else ~next(parts)
        left, right = (self.values(side, asked) for side in self._balanced(operands[0], operands[1], asked))
        undefined = asked & ~(self.any(left.values()) & self.any(right.values()))
        self.forbid(undefined, condition.token, "this comparison divides by zero", operands)
        if kind in ("=", "!="):
            equal = self.any(states & right[value] for value, states in left.items() if value in right)
            return equal if kind == "=" else ~equal
        left, right = (left, right) if kind in ("<", ">=") else (right, left)
        less = below = self.false
        for value in sorted({*left, *right}):
            less |= below & right.get(value, self.false)
            below |= left.get(value, self.false)
        return less if kind in ("<", ">") else ~less

    def _balanced(self, left: Expression, right: Expression, asked: States) -> tuple[Expression, Expression]:
        """The sides of a comparison, with `a + b < c` as `a < c - b` where that makes fewer pairs of values."""
        for own, other in ((left, right), (right, left)) if self._tuned else ():
            if own.kind in ("+", "-"):
                a, b = own.operands
                sizes = [len(self.values(part, asked)) for part in (a, b, other)]
                if own.kind == "+" and sizes[1] > sizes[0]:
                    a, b = b, a
                    sizes[:2] = sizes[1], sizes[0]
                if sizes[0] > sizes[2]:
                    moved = Expression("-" if own.kind == "+" else "+", own.token, (other, b))
                    return (a, moved) if own is left else (moved, a)
        return left, right

    def _values(self, expression: Expression, asked: States) -> Cases:
        name = expression.name
        if name in self._is or name in self._meaning:
            return self._is.get(name) or self._meaning[name]
        if not expression.operands:
            return {self.model.constants.get(name, expression.value): self.true}
        found: Cases = {}
        if expression.kind == "?":
            first = self.where(expression.operands[0], asked)
            for side, operand in zip((first, ~first), expression.operands[1:], strict=True):
                for value, states in self.values(operand, asked & side).items():
                    if (both := side & states).satisfiable():
                        found[value] = found.get(value, self.false) | both
            return found
        left, right = (self.values(operand, asked) for operand in expression.operands)
        if len(left) * len(right) > self.budget.max_states:
            raise LimitError(f"{expression.token.place}: this combines too many values; raise --max-states")
        for a, here in left.items():
            self._checkpoint("reading the rules")
            for b, there in right.items():
                if (b or expression.kind not in ("/", "div")) and (both := here & there).satisfiable():
                    value = ARITHMETIC[expression.kind](a, b)
                    found[value] = found.get(value, self.false) | both
        return found

    def assigned(self, name: str, branch: Branch) -> Cases:
        """The value that a variable has after a branch."""
        if name not in branch.assignments:
            return self._is[name]
        if self.model.variables[name].is_boolean:
            holds = self.where(branch.assignments[name])
            return {False: ~holds, True: holds}
        return self.values(branch.assignments[name])

    def possible(self, branch: Branch) -> States:
        return ~self.values(branch.probability).get(0, self.false)

    def pick(self, states: States, like: State | None = None) -> dict[str, int]:
        """One of these states. Each variable in turn keeps its value in `like`, or its first value, if it can."""
        found = {}
        for name, variable in self.model.variables.items():
            value = like[name] if like else variable.initial
            if not (states & self._is[name][value]).satisfiable():
                value = 0
                for bit in self._now[name]:
                    is_set = not (states & ~bit).satisfiable()
                    states, value = states & (bit if is_set else ~bit), 2 * value + is_set
                value += variable.low
            states &= self._is[name][value]
            found[name] = bool(value) if variable.is_boolean else value
        return found

    def valuations(self, states: States, names: Sequence[str]) -> Iterator[dict[str, Any]]:
        """The values that the named variables have together in these states."""
        for values in itertools.product(*(self._is[name] for name in names)):
            self._checkpoint("listing states")
            state: dict[str, Any] = dict(zip(names, values, strict=True))
            if (states & self.of(state)).satisfiable():
                yield state

    def error(
        self, states: States, token: Token, cause: str, read: Iterable[Expression], advice: str = ""
    ) -> InputError:
        """An error with one of these states as its counter-example, told by the variables that are `read`."""
        state = self.pick(states & self.valid)
        example = spelled({name: state[name] for name in self.model.support(*read) or state})
        return token.error(f"{cause}; counter-example: {example}", advice)

    def forbid(self, states: States, token: Token, cause: str, read: Iterable[Expression], advice: str = "") -> None:
        if (states & self.valid).satisfiable():
            raise self.error(states, token, cause, read, advice)

    def _relation(self, module: Module) -> States:
        def change(name: str, branch: Branch) -> States:
            cases = self.assigned(name, branch)
            return self.any(cases[value] & after for value, after in self._becomes[name].items() if value in cases)

        return self.any(
            self.all([guard, self.possible(branch), *(change(v.name, branch) for v in module.variables)])
            for rule, guard in ((rule, self.where(rule.guard)) for rule in module.rules)
            for branch in rule.branches
        )

    @cached_property
    def _parts(self) -> list[_Part]:
        """The partitioned transition relation.

        A part is a module, or several whose steps make a small diagram, since each part costs a pass over the states.
        """
        parts: list[_Part] = []
        read_later = set[str]()
        for module in reversed(self.model.modules):
            own = [variable.name for variable in module.variables]
            read = {*self.model.support(*expressions(module)), *own}
            written = self.all(bit for name in own for bit in self._next[name])
            part = _Part(self._relation(module), written, self._cube(read), self._cube(read - read_later))
            read_later |= read
            if self._tuned and parts and max(p.relation.node_count() for p in (part, parts[-1])) <= _CLUSTER_NODES:
                joint = _Part(*map(operator.and_, part, parts[-1]))
                if joint.relation.node_count() <= _CLUSTER_NODES:
                    parts[-1] = joint
                    continue
            parts.append(part)
        return parts[::-1]

    def _cube(self, names: Container[str]) -> States:
        return self.all(bit for name, bits in self._now.items() if name in names for bit in bits)

    def relation_nodes(self) -> int:
        return sum(part.relation.node_count() for part in self._parts)

    def confine(self, states: States, *, few: bool) -> None:
        """From now on, steps are only asked for from these states. What others would do can swell every result.

        For a large part, that is worth the time only if the states are `few`.
        """
        for index, part in enumerate(self._parts if self._tuned else ()):
            if (size := part.relation.node_count()) <= _CLUSTER_NODES or few:
                confined = part.relation & states.exists(self._cube(self._now).exists(part.read))
                if confined.node_count() <= 2 * size:
                    self._parts[index] = part._replace(relation=confined)

    def successors(self, states: States) -> States:
        for part in self._parts:
            self._checkpoint("exploring")
            states = states.apply_exists(BooleanOperator.AND, part.relation, part.done)
        return states.substitute(self._to_now)

    def predecessors(self, states: States, among: States) -> States:
        states = states.substitute(self._to_next)
        for part in self._parts:
            self._checkpoint("exploring")
            states = states.apply_exists(BooleanOperator.AND, part.relation, part.written)
        return states & among

    def rings(self, allowed: States) -> Iterator[States]:
        """The states first reached after 0, 1, 2, ... steps, on runs that stay within `allowed`."""
        seen = ring = self.initial & allowed
        while ring.satisfiable():
            yield ring
            ring = self.successors(ring) & allowed & ~seen
            seen |= ring

    def at_start(self, states: States) -> States:
        """For which values of the switches the first state is among these."""
        return self.anywhere(states & self.initial)

    def anywhere(self, states: States) -> States:
        """For which values of the switches any state is among these."""
        return states.exists(self._cube(self._now))

    def more_than(self, count: int, conditions: Iterable[States]) -> States:
        """Where more than so many of the conditions hold."""
        at_least = [self.true] + [self.false] * (count + 1)
        for condition in reversed(list(conditions)):
            at_least[1:] = [condition.ite(fewer, enough) for fewer, enough in itertools.pairwise(at_least)]
        return at_least[-1]

    def count(self, states: States) -> int:
        total = self._manager.num_vars()
        return int(states.sat_count(total)) >> (total - sum(map(len, self._now.values())))

    def _checkpoint(self, activity: str) -> None:
        self.budget.tell(activity)
        if self._manager.approx_num_inner_nodes() > self._capacity // 2:
            self._manager.gc()
