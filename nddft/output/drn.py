"""A Markov automaton in Storm's explicit format."""

from __future__ import annotations

from urllib.parse import quote

from nddft.statespace.frame import CHANCE, CHOICE
from nddft.statespace.markov import FAILED_STATE, MarkovAutomaton


def drn(model: MarkovAutomaton) -> str:
    """Choices are labelled CLAIM(gate,unit) or GIVE_UP(gate), with the names percent-encoded."""
    actions = [
        f"CLAIM({quote(gate, safe='')},{quote(unit, safe='')})" if unit else f"GIVE_UP({quote(gate, safe='')})"
        for gate, unit in model.actions
    ]
    start, target, weight, label = (a.tolist() for a in (model.start, model.target, model.weight, model.label))
    choices = model.states + int((model.degree[model.choice_states] - 1).sum())
    lines = ["@type: Markov Automaton", "@parameters", "", "@reward_models", ""]
    lines += ["@nr_states", str(model.states), "@nr_choices", str(choices), "@model"]
    for state, kind in enumerate(model.kind.tolist()):
        edges = range(start[state], start[state + 1])
        moves = {} if edges else {state: 1.0}
        for edge in edges:
            moves[target[edge]] = moves.get(target[edge], 0) + weight[edge]
        total = sum(moves.values())
        marks = " init" * (state == model.initial) + " failed" * (state == FAILED_STATE)
        lines.append(f"state {state} !{0 if kind in (CHANCE, CHOICE) else total!r}{marks}")
        if kind == CHOICE:
            lines += [f"\taction {actions[label[edge]]}\n\t\t{target[edge]} : 1" for edge in edges]
        else:
            lines += ["\taction __NOLABEL__", *(f"\t\t{to} : {rate / total!r}" for to, rate in sorted(moves.items()))]
    return "\n".join(lines) + "\n"
