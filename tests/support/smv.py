"""Reads the part of NuSMV 2.6's grammar that the writer may use, with NuSMV's precedence, and steps the model."""

import itertools
import math
import operator
import re

KEYWORDS = frozenset(
    """MODULE DEFINE MDEFINE CONSTANTS VAR IVAR FROZENVAR INIT TRANS INVAR SPEC CTLSPEC LTLSPEC PSLSPEC COMPUTE NAME
    INVARSPEC FAIRNESS JUSTICE COMPASSION ISA ASSIGN CONSTRAINT IN MIN MAX process array of boolean integer real word
    bool signed unsigned extend resize sizeof EX AX EF AF EG AG E F O G H X Y Z A U S V T BU EBF ABF EBG ABG case esac
    mod next init union in xor xnor self TRUE FALSE count abs max min READ WRITE Word typeof FUN CONSTARRAY ITYPE COMPID
    NEXTWFF SIMPWFF CTLWFF LTLWFF COMPWFF word1 uwconst swconst toint floor Integer Real""".split()  # noqa: SIM905
)
IDENTIFIER = r"[A-Za-z_][A-Za-z0-9_$#-]*"
LEVELS = [
    {"|": operator.or_},
    {"&": operator.and_},
    {"=": operator.eq, "!=": operator.ne, "<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge},
    {"+": operator.add, "-": operator.sub},
    {"*": operator.mul, "/": lambda a, b: math.trunc(a / b)},
]


def typed(kind, value):
    assert type(value) is kind, f"NuSMV needs {kind.__name__} here"
    return value


class Smv:
    """An expression is a function of a look-up of names and the next values of a module's variables."""

    def __init__(self, text):
        self.tokens = [*re.findall(rf"{IDENTIFIER}|\d+|:=|\.\.|[<>!]=|\S", re.sub("--.*", "", text)), ""]
        self.modules, self.instances, self.defines, self.specs = {}, {}, {}, 0
        while self.tokens[0]:
            self.module()
        assert not self.instances.keys() & self.defines.keys()

    def take(self, *texts):
        return self.tokens.pop(0) if self.tokens[0] in texts else None

    def expect(self, *texts):
        for text in texts:
            assert self.take(text), f"expected {text} before {self.tokens[:5]}"

    def at_name(self):
        return re.fullmatch(IDENTIFIER, self.tokens[0]) and self.tokens[0] not in KEYWORDS

    def name(self):
        assert self.at_name(), self.tokens[:5]
        return self.tokens.pop(0)

    def integer(self):
        return -int(self.tokens.pop(0)) if self.take("-") else int(self.tokens.pop(0))

    def names(self):
        found = []
        while self.take("," if found else "("):
            found.append(self.name())
        self.expect(*")" * bool(found))
        return found

    def module(self):
        self.expect("MODULE")
        name, parameters = self.name(), self.names()
        assert name not in self.modules
        module = self.modules[name] = {"parameters": parameters, "ranges": {}, "init": {}, "constants": {}}
        while section := self.take("VAR", "ASSIGN", "TRANS", "DEFINE", "CTLSPEC"):
            if section == "TRANS":
                module["trans"] = self.expression()
            elif section == "CTLSPEC":
                self.expect("!", "E", "[")
                self.expression()
                self.expect("U")
                self.expression()
                self.expect("]")
                self.specs += 1
            while section == "ASSIGN" and self.take("init"):
                (variable,) = self.names()
                self.expect(":=")
                assert len(module["ranges"][variable]) > 1, "NuSMV makes a constant of it"
                truth = self.take("TRUE", "FALSE")
                module["init"][variable] = truth == "TRUE" if truth else self.integer()
                self.expect(";")
            while section in ("VAR", "DEFINE") and self.at_name():
                own = self.name()
                self.expect(":" if section == "VAR" else ":=")
                assert own not in parameters
                if section == "DEFINE" and name != "main":
                    module["constants"][own] = self.expression()(None, None)
                elif section == "DEFINE":
                    self.defines[own] = self.expression()
                elif self.take("boolean"):
                    module["ranges"][own] = False, True
                elif name == "main":
                    self.instances[own] = self.modules[self.name()], self.names()
                else:
                    low = self.integer()
                    self.expect("..")
                    module["ranges"][own] = range(low, self.integer() + 1)
                self.expect(";")

    def expression(self, level=0):
        if level == len(LEVELS):
            return self.unary()
        left = self.expression(level + 1)
        while symbol := self.take(*LEVELS[level]):
            left = self.binary(LEVELS[level][symbol], bool if level < 2 else int, left, self.expression(level + 1))
        return left

    @staticmethod
    def binary(apply, kind, left, right):
        def value(*at):
            first = left(*at)
            wanted = type(first) if apply in (operator.eq, operator.ne) else kind
            return apply(typed(wanted, first), typed(wanted, right(*at)))

        return value

    def bracketed(self):
        """The writer puts each ?: in brackets, and so each of its three parts that is no single word."""
        first = self.expression()
        if not self.take("?"):
            return first
        chosen = self.unary()
        self.expect(":")
        other = self.unary()
        return lambda *at: chosen(*at) if typed(bool, first(*at)) else other(*at)

    def unary(self):
        if sign := self.take("!", "-"):
            inner = self.unary()
            return lambda *at: not typed(bool, inner(*at)) if sign == "!" else -typed(int, inner(*at))
        if self.take("("):
            inner = self.bracketed()
            self.expect(")")
            return inner
        if self.take("next"):
            (variable,) = self.names()
            return lambda _, following: following[variable]
        if function := self.take("min", "max"):
            self.expect("(")
            left = self.expression()
            self.expect(",")
            right = self.expression()
            self.expect(")")
            return self.binary({"min": min, "max": max}[function], int, left, right)
        if self.take("case"):
            arms = []
            while not self.take("esac"):
                condition = self.expression()
                self.expect(":")
                arms.append((condition, self.expression()))
                self.expect(";")
            return lambda *at: next(value(*at) for condition, value in arms if typed(bool, condition(*at)))
        if self.tokens[0] in ("TRUE", "FALSE") or self.tokens[0].isdigit():
            word = self.tokens.pop(0)
            return lambda *_: int(word) if word.isdigit() else word == "TRUE"
        name = self.name()
        name = (name, self.name()) if self.take(".") else name
        return lambda look_up, _: look_up(name)

    @property
    def initial(self):
        starts = {own: module["init"] | module["constants"] for own, (module, _) in self.instances.items()}
        return {(own, name): value for own, values in starts.items() for name, value in values.items()}

    def value(self, name, state):
        return state[name] if name in state else self.defines[name](lambda inner: self.value(inner, state), None)

    @staticmethod
    def steps(module, scope):
        """The next values of a module's variables. Many states look the same to it."""
        known, key, ranges = module.setdefault("steps", {}), tuple(scope.values()), module["ranges"]
        if key not in known:
            every = (dict(zip(ranges, values, strict=True)) for values in itertools.product(*ranges.values()))
            known[key] = [values for values in every if typed(bool, module["trans"](scope.__getitem__, values))]
        return known[key]

    def successors(self, state):
        parts = []
        for own, (module, arguments) in self.instances.items():
            scope = {p: self.value(a, state) for p, a in zip(module["parameters"], arguments, strict=True)}
            scope |= {variable: state[own, variable] for variable in module["ranges"]} | module["constants"]
            allowed = self.steps(module, scope)
            parts.append([{(own, n): v for n, v in (values | module["constants"]).items()} for values in allowed])
        return [{key: value for part in joint for key, value in part.items()} for joint in itertools.product(*parts)]
