"""Splitting what failed in one cycle into reports."""

import pickle
import random
from contextlib import suppress

import pytest

import nddft
from nddft.controller.strategy import Strategy
from nddft.evaluation.trace import trace
from nddft.synthesis.causes import causes_json
from tests.support.flight import example, hand_written, made, seeds
from tests.support.trees import random_tree


def answers(strategy, *cycles):
    """Each cycle is a string of names, with + before a repair."""
    controller, split = strategy.controller(), (cycle.split() for cycle in cycles)
    seen = (([w for w in words if w[0] != "+"], [w[1:] for w in words if w[0] == "+"]) for words in split)
    return [answer for failed, repaired in seen for answer in controller.cycle(failed, repaired)]


def reports(found):
    return [" ".join([*sorted(a.failed), *(f"+{name}" for name in a.repaired)]) for a in found]


@pytest.mark.parametrize(
    ("lines", "cycles", "expected"),
    [
        ("", ["A B"], ["A", "B"]),
        ("F fdep D A B;", ["A B C D"], ["A B D", "C"]),
        ("F fdep D B; E fdep B A;", ["A B D"], ["A B D"]),
        ("F fdep D A B;", ["A B"], ["A", "B"]),
        ("F fdep D A B;", ["D", "A B C"], ["D", "A B", "C"]),
        ("G and C D; F fdep G A;", ["A C D"], ["C", "A D"]),
        ("G pand C D; H or G B; F fdep H A;", ["D", "C", "A B"], ["D", "C", "A B"]),
        ("G and A B; F fdep G C; E fdep C A;", ["A C"], ["A C"]),
        ("G wsp D; F fdep G A B;", ["A B D"], ["D", "A B"]),
        ("F pdep=0.5 D A B;", ["A B D"], ["A B D"]),
        ("F pdep=0.5 D A B;", ["A D"], ["D", "A"]),
        ("S seq D A;", ["A D"], ["D", "A"]),
        ("P prob=0.1; Q prob=0.1;", ["A P Q"], ["P Q", "A"]),
        ("F fdep D A;", ["A D", "+A +D B"], ["A D", "+D", "+A", "B"]),
        ("", ["A +B", "A B"], ["A", "B"]),
    ],
)
def test_each_cause_comes_with_its_dependents(lines, cycles, expected):
    tree = nddft.loads(f"toplevel T; T and A B C D; A lambda=1; B lambda=1; C lambda=1; D lambda=1; {lines}")
    assert reports(answers(Strategy(record={"causes": causes_json(tree)}), *cycles)) == expected


def test_independent_failures_that_match_no_transition_together_are_all_answered():
    strategy = example("memory")
    assert strategy.controller().step({"Memory1", "Memory4"}) == []
    assert [a.spare for found in answers(strategy, "Memory1 Memory4") for a in found] == ["Memory4", "Memory3"]


def test_without_causes_the_transitions_decide_and_what_fits_none_is_flagged(tmp_path):
    path = hand_written(tmp_path / "s.json", (0, "B", 0, [("G", "X")]), (0, "BC", 0, [("G", "Y")]))
    found = answers(nddft.load_strategy(path), "A B C")
    assert [(r, a.unmatched) for r, a in zip(reports(found), found, strict=True)] == [("B C", False), ("A", True)]
    with pytest.raises(nddft.InputError, match='"Z" is no event'):
        answers(nddft.load_strategy(path), "Z")


def test_step_tells_of_unknown_names_and_unmatched_reports():
    controller = example("memory").controller()
    typo = controller.step({"Memroy1"})
    assert (typo, typo.unknown, typo.unmatched) == ([], {"Memroy1"}, True)
    answer = controller.step({"Memory1", "Toaster"})
    assert (len(answer), answer.failed, answer.unknown, answer.unmatched) == (1, {"Memory1"}, {"Toaster"}, False)
    assert controller.step({"Memory2", "Memory4"}).unmatched
    assert not controller.step().unmatched


@pytest.mark.parametrize("form", ["automata", "rules"])
def test_a_controller_resumes_from_its_state(form):
    strategy = example("memory", form)
    first, second = strategy.controller(), strategy.controller()
    first.step({"Memory1"})
    assert first.state != second.state
    second.cycle({"Memory1"})
    assert len({first.state, second.state}) == 1
    resumed = strategy.controller(pickle.loads(pickle.dumps(first.state)))
    assert resumed.cycle({"Memory1", "Memory2"}) == [first.step({"Memory2"})] != [[]]
    other = example("switch", form)
    for state in (first.state, 0, "x"):
        with pytest.raises(nddft.InputError, match="no state of the strategy"):
            other.controller(state)


def true_reports(tree, step):
    """The events that change between the turns of an instant."""
    found = [[]]
    for effect in step.effects:
        if effect.element in {event.name for event in tree.events}:
            found[-1].append("+" * (effect.what == "is repaired") + effect.element)
        elif effect.what in ("claims", "gives up", "frees") or getattr(tree[effect.element], "kind", "") == "por":
            found.append([])
    return [" ".join(sorted(words)) for words in found if words]


@pytest.mark.parametrize("repair", [False, True])
def test_the_cycles_of_real_runs_are_split_into_their_true_reports(repair):
    joint, goal = 0, "availability" if repair else "mttf"
    for seed in seeds(24):
        text, r = random_tree(seed, exotic=False, repair=repair), random.Random(seed)
        if "fdep" not in text:
            continue
        tree, words = nddft.loads(text), []
        strategy = made(text, objective=goal) if tree.spare_gates else Strategy(record={"causes": causes_json(tree)})
        for _ in range(8):
            with suppress(nddft.InputError):
                word = r.choice(("", "", "+")) + r.choice(tree.events).name
                played = trace(tree, [*words, word], strategy)
                words.append(word)
        expected = [report for step in played.steps for report in true_reports(tree, step)] if words else []
        assert reports(answers(strategy, *expected)) == expected, text
        joint += sum(" " in report for report in expected)
    assert joint > 3


@pytest.mark.parametrize(
    ("causes", "message"),
    [
        ([], "causes: expected an object"),
        ({"events": ["A"], "drawn": ["Z"]}, 'causes.drawn: "Z" is not among'),
        ({"events": ["A"], "dependencies": [{"type": "fdep", "trigger": "Z", "dependents": []}]}, "trigger"),
        ({"events": ["A"], "gates": [{"name": "G", "type": "or", "inputs": ["G"]}]}, "form a cycle"),
    ],
)
def test_damaged_causes_are_refused(run, tmp_path, causes, message):
    status, _, errors = run("export", hand_written(tmp_path / "s.json", causes=causes), "-o", tmp_path / "s.c")
    assert (status, message in errors, "s.json" in errors, (tmp_path / "s.h").exists()) == (2, True, True, False)
    controller = nddft.load_strategy(tmp_path / "s.json").controller()
    assert controller.step({"A"}) == []
    with pytest.raises(nddft.InputError, match=message):
        controller.cycle({"B"})
