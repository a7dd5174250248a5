"""Strategies for the tests of the exports, and the tools that build their C."""

import json
import os
import random
import shutil
import subprocess
from functools import cache

import pytest

import nddft
from nddft.controller.causes import read_causes
from nddft.controller.decision import Decision, Fact, flatten
from nddft.controller.decision import Test as Question
from nddft.controller.onboard import Onboard
from nddft.controller.rules import RuleSet
from nddft.controller.strategy import Strategy
from nddft.evaluation.evaluator import Evaluator
from nddft.evaluation.objectives import objective_of
from nddft.evaluation.outlook import logic
from nddft.limits.budget import Budget
from nddft.limits.thresholds import MAX_STATES
from nddft.model.model import Model
from nddft.output.c.source import Source
from nddft.output.c.tables import Tables
from nddft.output.c.vectors import harness
from nddft.synthesis.causes import causes_json
from nddft.synthesis.escalation import escalation_json
from nddft.synthesis.synthesis import synthesize
from nddft.tree.elements import ORDER_KINDS
from nddft.tree.structure import Structure
from tests.support.common import EXAMPLES

STRICT = ["-std=c99", "-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror"]
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
ODD_NAMES = ["two words", "two-words", "two_words", "two.words", 'say "hi"', "Réacteur", "Reacteur", "*/ x /*", "=1+1"]
ODD_NAMES += ["1st", "int", "??/", "a|b <i>&lt `c` [d](e) \\", "電源", "回路", "$p ${P}", "@end", "x" * 70, "x" * 71]


# Every feature of the runtime at once.
EVERYTHING = """toplevel T; T and G H X; G wsp A S; H wsp B S; X pand C G; D pdep=0.5 X B; E fdep H A C;
A lambda=1 repair=1; B lambda=1 repair=2; C lambda=1 repair=1; S prob=0.2 dorm=0 repair=1;"""
# One alarm over two gates that share a spare, whose own alarm is slow.
SHARED = """toplevel T; T or G H; G wsp A S; H wsp B S C; M observer T obsRate=0; N observer S obsRate=5;
A lambda=1; B lambda=2; C lambda=1 dorm=0; S lambda=1 dorm=0.5;"""
SLOW = """toplevel T; T and G H; G csp A S; H csp B R; M observer G H obsRate=5; N observer X Y obsRate=0;
A lambda=1; B lambda=1; S lambda=1; R lambda=1; X lambda=1; Y lambda=1;"""


def seeds(default):
    return range(int(os.environ.get("NDDFT_SEEDS", default)))


@cache
def synthesis(text, form="auto", *, mission_time=None, objective=None, max_states=MAX_STATES):
    """Made only once, and without the prices of operational rules and the explanations, which take as long again."""
    goal = objective_of(tree := nddft.loads(text), mission_time, objective)
    return synthesize(Evaluator(Model(tree), goal.moment), goal, Budget(max_states), 1e-6, form)


def made(text, form="auto", **options):
    return synthesis(text, form, **options).strategy


def example(name, form="auto"):
    return made((EXAMPLES / f"{name}.dft").read_text(), form, mission_time=None if name == "pumps" else 1)


def needs(*programs):
    return pytest.mark.skipif(not all(map(shutil.which, programs)), reason=f"needs {' and '.join(programs)}")


def call(*command, cwd, stdin=""):
    done = subprocess.run(list(map(str, command)), cwd=cwd, input=stdin, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@cache
def odd_strategy(form):
    """One gate per odd name, whose spare has that name."""
    count = len(ODD_NAMES)
    lines = [f"G{i} csp P{i} S{i}; P{i} lambda=1; S{i} lambda=1;" for i in range(count)]
    plain = f"toplevel T; T or {' '.join(f'G{i}' for i in range(count))}; {' '.join(lines)}"
    names = {
        f"{kind}{i}": name + tail
        for i, name in enumerate(ODD_NAMES)
        for kind, tail in zip("SPG", ("", "!", "!!"), strict=True)
    }
    found = made(plain, form, mission_time=1)
    automata, rules = (tuple(machine.renamed(names.get) for machine in part) for part in (found.automata, found.rules))
    return Strategy(automata, rules, {"model": {"name": "*/ <b> ??/", "fingerprint": '"\n#error'}})


def hand_written(path, *transitions, events=("A", "B", "C"), states=1, **more):
    """A strategy file with one automaton. A transition is (from, on, to, claims), and a claim (gate, spare)."""
    listed = [
        {
            "from": source,
            "on": list(on),
            "to": to,
            "actions": [{"action": "claim", "gate": g, "spare": s} for g, s in claims],
        }
        for source, on, to, claims in transitions
    ]
    automaton = {"events": list(events), "states": states, "initial": 0, "transitions": listed}
    path.write_text(json.dumps({"format": "nddft-strategy", "version": 1, "automata": [automaton], **more}))
    return path


def random_rules(text, seed, *, escalating=False):
    """Rules over all of a tree that test any kind of fact, as a person might write them."""
    r, tree = random.Random(seed), nddft.loads(text)
    events, gates = logic(
        Structure(tree), tree.beneath([*(g.name for g in tree.gates), *(e.name for e in tree.events)])
    )
    facts = [Fact(kind, name) for kind in ("failed", "free", "in_use") for name in (*events, *(g.name for g in gates))]
    facts += [Fact("uses", gate.name, unit) for gate in tree.spare_gates for unit in gate.inputs] * 2
    facts += [Fact("disarmed", gate.name) for gate in gates if gate.kind in ORDER_KINDS] * 6
    facts += [Fact("progress", g.name, steps=n) for g in gates if g.kind == "pand" for n in range(len(g.inputs))] * 4

    def decision(gate):
        def expand(depth):
            if depth > 2 or r.random() < 0.2:
                return r.sample(gate.inputs, r.randint(r.random() < 0.9, len(gate.inputs)))
            chosen = frozenset(r.sample(facts, r.choice((1, 1, 3))))
            return Question(chosen, r.randint(1, len(chosen))), depth + 1, depth + 1

        return Decision(*flatten(0, expand))

    reassigning = tree.has_repair and r.random() < 0.7
    own = tuple(map(decision, tree.spare_gates))
    rules = RuleSet(events, gates, own, tuple(decision(gate) if reassigning else None for gate in tree.spare_gates))
    told = {"escalation": escalation_json(tree, Strategy(rules=(rules,)))} if escalating else {}
    return Strategy(rules=(rules,), record={"causes": causes_json(tree), **told})


def compare(folder, cases, inputs):
    """Links all strategies into one program, each under its own prefix. Each has a detail for `inputs`."""
    for number, (strategy, detail) in enumerate(cases):
        onboard = Onboard(strategy, read_causes(strategy))
        source = Source(Tables(onboard), f"s{number}.h", f"s{number}")
        (folder / f"s{number}.h").write_text(source.header())
        vectors = harness(source, list(inputs(onboard, detail)), "")
        (folder / f"s{number}.c").write_text(f"#define S{number}_NO_MAIN\n{source.code()}{vectors}")
    numbers = range(len(cases))
    (folder / "main.c").write_text(
        "#include <stdint.h>\n#include <stdio.h>\n"
        + "".join(f"uint32_t s{n}_self_test(void);\n" for n in numbers)
        + "int main(void) {\n"
        + "".join(f'printf("%u ", s{n}_self_test());\n' for n in numbers)
        + "return 0; }\n"
    )
    call("gcc", *STRICT, *SANITIZERS, *folder.glob("*.c"), "-o", "all", cwd=folder)
    assert call("./all", cwd=folder).split() == ["0"] * len(cases)
