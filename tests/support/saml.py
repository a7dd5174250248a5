"""Random SAML models, and the graph that Storm builds of a PRISM file state by state."""

import json
import random

from nddft.studies.saml.prism import prism
from nddft.studies.saml.reader import load_saml
from tests.support.common import ROOT

SAML_EXAMPLES = ROOT / "saml_examples"


def model_of(text, folder, **constants):
    (folder / "m.saml").write_text(text, encoding="utf-8")
    return load_saml(folder / "m.saml", constants)


def random_model(seed):
    """Three failure modes, three modules and a copy. Some names are reserved words of PRISM or NuSMV."""
    r = random.Random(seed)

    def number(depth=2):
        if not depth or r.random() < 0.3:
            return r.choice(["X", "y", "next", "1", "-1", "N"])
        a, b = number(depth - 1), number(depth - 1)
        plain = [f"({a} + {b})", f"{a} - {b}", f"{a} * {b}", f"{a} / 2", f"{a} / (y - 3)", f"min({a}, {b})"]
        return r.choice([*plain, f"(READ ? {a} : {b})", f"(y != 0 ? {a} / y : one > N ? 1 : {b})"])

    def condition(depth=2, atoms=("F", "f1", "f2")):
        if not depth:
            compared = f"{number(1)} {r.choice(['=', '!=', '<', '<=', '>', '>='])} {number(1)}"
            return r.choice([*atoms, compared, "READ"])
        a, b = condition(depth - 1, atoms), condition(depth - 1, atoms)
        joined = f"(({a}) {r.choice(['=', '!=', '<=>', '=>'])} (!({b})))"
        return r.choice([f"{a} & {b}", f"({a} | {b})", f"{a} & {b}", f"!({a}) & {b}", joined, f"(y = 1 ? {a} : {b})"])

    def update(variable, low, high):
        return f"({variable}' = {condition(1) if low is False else f'max({low}, min({number()}, {high}))'})"

    def distribution(ranges):
        split = ["(low ? P : 0)", "!low ? 1 : 1 - P"]
        chances = r.choice([["1"], ["1"], ["P", "1 - P"], ["y / 2", "1 - y / 2"], ["0", "1"], split])
        updates = (" & ".join(update(*v) for v in r.sample(ranges, r.randint(1, len(ranges)))) for _ in chances)
        return " + ".join(f"{chance} : {update}" for chance, update in zip(chances, updates, strict=True))

    lines = ["constant double P := 1/3;", "constant int N := 2;", "formula low := !READ & next = 0;"]
    for name in ("F", "f1", "f2"):
        occasion = r.choice(["", "per_time(P)", "per_time(1e-9)", f"per_demand(0.1, {condition(0, ())})"])
        lines.append(f"failure {name} := {r.choice(['persistent', 'transient'])} {occasion};")
    lines.append(f"hazard H := ({condition(1)} | {condition(1)}) & {r.choice(['X != 0', 'y > 0', 'next = 1'])};")
    for module, ranges in (("A", [("X", -1, 2), ("one", 1, 1)]), ("y", [("y", 0, 2), ("READ", False, True)])):
        guard = condition()
        kinds = {v: "bool" if low is False else f"[{low}..{high}] init {max(low, 0)}" for v, low, high in ranges}
        lines += [f"module {module}", *(f"{v} : {kind};" for v, kind in kinds.items())]
        lines.append(f"{guard} -> choice ({distribution(ranges)}) + choice ({distribution(ranges)});")
        lines += [f"!({guard}) -> {distribution(ranges) if r.random() < 0.3 else 'true'};", "endmodule"]
    lines.append(f"formula moves := {condition(0)};")
    lines.append("module Word Word : [0..1]; moves | F -> (Word' = 1 - Word); !(moves | F) -> true; endmodule")
    lines.append("module Copy = Word [Word=next, F=f1] endmodule".replace("f1", r.choice(["f1", "f2"])))
    return "\n".join(lines)


def storm_graph(model, folder):
    """The first state; and for each state its successors and its labels. A state is a set of (variable, value)."""
    import stormpy

    (folder / "m.prism").write_text(prism(model))
    options = stormpy.BuilderOptions()
    options.set_build_state_valuations()
    options.set_build_all_labels()
    built = stormpy.build_model(stormpy.parse_prism_program(str(folder / "m.prism"), simplify=False), options=options)
    values = (json.loads(str(built.state_valuations.to_json(number))) for number in range(built.nr_states))
    states = [frozenset((name.rstrip("_"), value) for name, value in state.items()) for state in values]
    successors = {
        states[state.id]: {states[edge.column] for action in state.actions for edge in action.transitions}
        for state in built.states
    }
    labels = {states[state.id]: {label.rstrip("_") for label in state.labels} for state in built.states}
    return states[built.initial_states[0]], successors, labels
