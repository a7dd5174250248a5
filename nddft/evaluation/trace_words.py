"""The words in which a user gives the sequence for a trace."""

import math

from nddft.errors import InputError, suggestion
from nddft.evaluation.timeouts import TIMES_OUT
from nddft.evaluation.witness import SIGNS
from nddft.formats.arithmetic import checked, evaluate
from nddft.statespace.mechanisms.mechanism import Clock
from nddft.statespace.mechanisms.phases import BEGINS
from nddft.tree.tree import Tree

CLASSIC = "fixed order is for the classic tree, in which each failure is seen at once and no monitor matters"
TIME_SIGN = SIGNS[TIMES_OUT]


def clock_words(tree: Tree) -> dict[str, Clock]:
    """The words that begin an instant. An element's own name goes before a sign and another's."""
    signed = [*(Clock(n, "is noticed") for n in tree.alarms), *(Clock(e.name, "is repaired") for e in tree.events)]
    signed += [Clock(gate.name, "ends its switch") for gate in tree.spare_gates if gate.switch]
    plain = [Clock(e.name, "fails") for e in tree.events] + [
        Clock(g.name, "runs") for g in tree.gates if g.kind == "delay"
    ]
    plain += [Clock(phase.name, BEGINS) for phase in tree.phases]
    return {SIGNS.get(clock.effect, "") + clock.element: clock for clock in (*signed, *plain)}


def coin_words(tree: Tree) -> dict[str, str]:
    """The words that only name a coin, each with when that is tossed."""
    found = {
        d.name: f'the pdep "{d.name}" can strike only right after the failure of its trigger'
        for d in tree.dependencies
        if d.kind == "pdep"
    }
    for m in (monitor for monitor in tree.monitors if monitor.coverage < 1):
        text = f'the monitor "{m.name}" can overlook only an element that it watches, right after its failure'
        found |= dict.fromkeys([m.name, *(f"{m.name}:{name}" for name in m.watched)], text)
    return found


def check_word(word: str, tree: Tree, played: Tree) -> None:
    """Refuse a word that means nothing in the `played` tree, which is the tree itself or its classic form."""
    if word in (known := clock_words(played) | coin_words(played)):
        return
    if word.startswith(TIME_SIGN):
        return
    if word in clock_words(tree) or word in coin_words(tree):
        raise InputError(f'"{word}" needs --strategy: {CLASSIC}')
    if word.startswith("!") and word[1:] in tree.by_name:
        raise InputError(f'"{word}" is no report: no monitor watches "{word[1:]}"')
    if word.startswith("=") and word[1:] in tree.by_name:
        raise InputError(f'"{word}" is no end of a switch: "{word[1:]}" has no switching time')
    if any(monitor.name == word for monitor in tree.monitors):
        advice = "to fail it, name what supplies it; for its report, write ! and the watched element"
        raise InputError(f'the monitor "{word}" overlooks nothing, as it has full coverage; {advice}')
    advice = "name the events beneath it" if word in tree.by_name else suggestion(word, known)
    raise InputError(f'"{word}" is no basic event of {tree.name}' + f"; {advice}" * bool(advice))


def time_in(word: str) -> float:
    """Return the time that a word such as "@30s" lets pass."""
    try:
        time = checked(evaluate(word[1:]), "time", word[1:], "a trace")
    except InputError:
        time = math.nan
    if not 0 < time < math.inf:
        raise InputError(f'"{word}" names no time above 0; write @ for the next timeout, or a time as in @30s or @0.5')
    return time
