"""The Galileo reader. What it cannot model it refuses by name; it drops nothing in silence."""

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

from nddft import units
from nddft.errors import InputError, Place, suggestion
from nddft.formats import limits
from nddft.formats.arithmetic import NAME, typed
from nddft.formats.draft import Draft
from nddft.formats.lifetimes import LIFETIME_KEYS, MEASURES
from nddft.formats.portable import unused_name
from nddft.formats.tokens import Token, semicolons, statements
from nddft.tree.elements import Dependency, Element, Event, Gate, GateKind, Monitor, Restart, Restriction, Service
from nddft.tree.phases import Phase
from nddft.wording import listing

_GATES: dict[str, GateKind] = {
    "and": "and",
    "or": "or",
    "sand": "sand",
    "during": "during",
    **dict.fromkeys(("csp", "wsp", "hsp", "spare"), "spare"),
    **dict.fromkeys(("pand", "pand-excl", "pand-ex", "pand<"), "pand"),
    **dict.fromkeys(("pand_i", "pand-incl", "pand-inc", "pand<=", "pand\u2264"), "pand_i"),
    **dict.fromkeys(("por", "por-excl", "por-ex", "por<"), "por"),
    **dict.fromkeys(("por_i", "por-incl", "por-inc", "por<=", "por\u2264"), "por_i"),
}
_KINDS = (*_GATES, "fdep", "pdep", "rdep", "seq", "mutex", "observer", "delay", "service", "ccf")
# The types that are written with a number.
VALUED = ("pdep", "rdep", "delay", "service", "ccf")
_VOTE = re.compile(r"([0-9]{1,9})of([0-9]{1,9})|vot([0-9]{1,9})")
_ATTRIBUTES = (*LIFETIME_KEYS, "dorm", "duty", "phases", "repair", "cost")
# The value at which each changes nothing, what it stands for, and how else to say that.
_NEUTRAL = {
    "repl": (1.0, "replication", "write out each copy as an event"),
    "cov": (1.0, "imperfect coverage", "model an uncovered failure with a pdep"),
    "res": (0.0, "restoration after a transient fault", "scale lambda to the permanent failures"),
}
# The words of other tools for what cannot be modelled here.
_FOREIGN = {
    r"[0-9]*insp[0-9.e+-]*|inspection|interval|maintain": ("an inspection", "use a constant rate: repair="),
    "ru|repairunit|fcfs": ("a repair unit", "each event is repaired on its own, by repair="),
    "weibull|lognormal": ("a law by its name", "write shape= with scale=, or median= with sigma="),
    "not|xor|nand|nor": ("a non-coherent gate", "a failure may never mend a gate; restate it with and, or and mutex"),
}
_MONITOR_KEYS = ("obsRate", "coverage")
_MISPLACED = {
    "cost": "give the cost to a basic event, not to a gate",
    "switch": "only a spare gate has a switching time",
}
_OPERATORS = tuple("+-*/^")


def read(text: str, draft: Draft) -> None:
    if text.count(";") > limits.MAX_ELEMENTS:
        limits.admit_elements(semicolons(text) - 1, draft.source)
    reader = _Reader(draft, text)
    found: Iterable[list[Token]] = statements(text, draft.source)
    if "param" in text.lower():  # a parameter may be used ahead of its declaration
        found = sorted(found, key=lambda tokens: not _declares(tokens))
    for statement in found:
        with draft.part():
            reader.statement(statement)
    for token in reader.keywords_as_inputs:
        with draft.part():
            if token.text not in draft.elements:
                raise token.error(
                    f'"{token.text}" stands among the inputs of a gate', "is a semicolon missing earlier?"
                )


def _declares(tokens: list[Token]) -> bool:
    """Whether a statement declares a parameter, and does not define an element that is called param."""
    return tokens[0].keyword == "param" and not _defines(tokens)


def _defines(tokens: list[Token]) -> bool:
    return len(tokens) > 2 and (_is_kind(tokens[1].keyword) or tokens[1].keyword in (*_ATTRIBUTES, "duration"))


def _is_kind(word: str) -> bool:
    return word in _KINDS or bool(_VOTE.fullmatch(word))


def _unsupported(token: Token, role: str, known: tuple[str, ...], otherwise: str) -> InputError:
    if token.keyword == "mttr":
        return token.error(f'the {role} "{token.text}" is not supported', "give its inverse, as in repair=1/8h")
    if token.keyword in ("ccf", "beta"):
        advice = "a common cause is a statement of its own, as in C ccf=0.1 A B;"
        return token.error(f'the {role} "{token.text}" is not supported', advice)
    for pattern, (what, advice) in _FOREIGN.items():
        if re.fullmatch(pattern, token.keyword):
            return token.error(f'the {role} "{token.text}" is not supported: {what} cannot be modelled', advice)
    return token.error(f'the {role} "{token.text}" is not supported', suggestion(token.text, known) or otherwise)


class _Reader:
    def __init__(self, draft: Draft, text: str) -> None:
        self.draft, self._text = draft, text
        self.keywords_as_inputs: list[Token] = []

    @cached_property
    def _defined(self) -> set[str]:
        return {tokens[0].text for tokens in statements(self._text, self.draft.source)}

    @cached_property
    def _words(self) -> set[str]:
        return {token.text for tokens in statements(self._text, self.draft.source) for token in tokens}

    def statement(self, tokens: list[Token]) -> None:
        draft = self.draft
        name, *rest = tokens
        if name.keyword == "toplevel":
            if len(rest) != 1:
                advice = "is a semicolon missing, or are quotes around a name with spaces?"
                raise (rest[1] if rest else name).error("toplevel takes one name", advice)
            if draft.top is not None:
                raise name.error(f"a second toplevel; the first is on line {draft.places['', ''].line}", "keep one")
            draft.top, draft.places["", ""] = rest[0].text, rest[0].place
        elif _declares(tokens):
            if len(rest) != 1 or not NAME.fullmatch(rest[0].text):
                advice = "write param x; and give its value with --set x=0.1"
                raise name.error("param takes one name, of letters, digits and underscores", advice)
            draft.parameters[rest[0].text] = rest[0].place
        elif name.keyword.startswith(("#", "%")) and not _defines(tokens):
            raise name.error(f"{name.text[0]} starts no comment in Galileo", "use // or /* */")
        elif not (rest or draft.complete):
            raise name.error(f'"{name.text}" is not defined as anything', "add a gate type and inputs, or lambda=")
        elif rest and rest[0].keyword == "duration":
            self._phase(name, rest)
        elif not rest or (len(rest) > 1 and rest[1].keyword == "=" and rest[0].keyword not in VALUED):
            draft.define(self._event(name, rest), name.place)
        elif rest[0].keyword == "observer":
            self._observer(name, rest[0], rest[1:])
        else:
            self._connective(name, rest[0], rest[1:])

    def _is_unit(self, tokens: list[Token], at: int, *, among_names: bool) -> bool:
        """Whether a word after a value is its unit. Where an input could stand, the name of an element wins."""
        token, after = tokens[at], [token.keyword for token in tokens[at + 1 : at + 2]]
        if token.quoted or after == ["="]:
            return False
        if not units.named("".join(after) if token.text == "per" else re.split("[*/^\u207b]", typed(token.text))[0]):
            return False
        usual = token.text.islower() or token.text in ("FIT", "FPMH")
        return usual and token.text not in self._defined if among_names else usual or after != ["observations"]

    def _value(
        self, tokens: list[Token], start: int, key: str, *, among_names: bool = True
    ) -> tuple[float, Place, int]:
        """The expression that begins at a token, its place, and where it ends. Operators hold its words together."""
        end, depth = start, 0
        while True:
            word = typed(tokens[end].text)
            depth += word.count("(") - word.count(")")
            end += 1
            following = typed(tokens[end].keyword) if end < len(tokens) else ""
            held = depth > 0 or word.endswith(_OPERATORS) or following.startswith(_OPERATORS)
            held |= word == "per" and bool(units.named(following)) and "per" not in self.draft.parameters
            if not following or not (held or self._is_unit(tokens, end, among_names=among_names)):
                break
        place, last = tokens[start].place, tokens[end - 1].place
        if last is not place and last.line == place.line:
            place = replace(place, length=last.column + last.length - place.column)
        text = " ".join(token.text for token in tokens[start:end])
        return self.draft.number(text, place, key=f"{key}=", kind=MEASURES.get(key)), place, end

    def _connective(self, name: Token, kind: Token, rest: list[Token]) -> None:
        draft, word = self.draft, typed(kind.keyword)
        if not _is_kind(word):
            if word in _ATTRIBUTES:
                raise kind.error(f'"=" and a value must follow {word}', f"write {word}=0.5")
            advice = "expected a type such as and, or, 2of3, wsp or fdep; a name with spaces needs quotes"
            raise _unsupported(kind, "gate type", _KINDS, advice)
        value = 1.0
        if word in VALUED:
            if [token.keyword for token in rest[:2]] == [{"pdep": "prob", "rdep": "ratefactor"}.get(word), "="]:
                rest = rest[1:]
            if len(rest) < 2 or rest[0].keyword != "=":
                raise kind.error(f"{word} needs a number", f"write {word}=0.5")
            value, draft.places[name.text, f"{word}="], end = self._value(rest, 1, word)
            value, rest = float(value), rest[end:]
        keys = ("phases",) * (word == "delay")
        settings, rest = self._settings(name, rest, keys)
        if _GATES.get(word) == "spare":
            settings, rest = self._switching_time(name, rest)
        if not (inputs := self._names(name, rest, keys)):
            raise kind.error(f'"{name.text}" has no inputs', "list them after the gate type")
        if word == "service":
            draft.watching.serve(Service(name.text, value, inputs), name.place)
        elif word == "ccf":
            self._common_cause(name, value, inputs)
        elif word == "delay":
            phases = draft.phases(settings.get("phases", 1.0), draft.places.get((name.text, "phases=")))
            draft.define(Gate(name.text, "delay", inputs, time=value, phases=phases), name.place)
        elif word == "during":
            draft.define(Gate(name.text, "during", inputs[:1], during=inputs[1:]), name.place)
        elif settings:
            draft.define(Gate(name.text, "spare", inputs, switch=settings["switch"]), name.place)
        else:
            draft.define(_element(name.text, word, inputs, value), name.place)
        if word == "csp":
            draft.unsettled.cold_gates.add(name.text)
        elif word in ("pand", "por"):
            draft.unsettled.priority_gates.add(name.text)
        elif (vote := _VOTE.fullmatch(word)) and vote[2]:
            draft.vote_sizes[name.text] = int(vote[2]), kind.place

    def _common_cause(self, name: Token, beta: float, members: tuple[str, ...]) -> None:
        """An event that will get its rate from the members, and the fdep by which it fails them."""
        draft, link = self.draft, unused_name(f"{name.text}_fdep", self._words)
        draft.define(Event(name.text), name.place)
        draft.define(Dependency(link, "fdep", name.text, members), name.place)
        draft.places.update({(link, member): draft.places[name.text, member] for member in members})
        draft.shares.betas[link] = beta
        draft.common_causes[name.text] = "is a common cause", "give the whole rate to each member, and none to it"

    def _phase(self, name: Token, tokens: list[Token]) -> None:
        settings, rest = self._settings(name, tokens, ("duration",))
        if not settings:
            raise tokens[0].error('"=" and a value must follow duration', "write duration=2h")
        if rest:
            raise rest[0].error(f'the phase "{name.text}" takes nothing but its duration', "is a semicolon missing?")
        self.draft.mission.append(Phase(name.text, settings["duration"]))
        self.draft.places[name.text, ""] = name.place

    def _switching_time(self, gate: Token, tokens: list[Token]) -> tuple[dict[str, float], list[Token]]:
        """The `switch=` of a spare gate, which may stand before or after its units; and the rest of the tokens."""
        for at, (key, sign) in enumerate(pairwise(tokens)):
            if sign.keyword == "=" and suggestion(key.keyword, ["switch"]):
                settings, rest = self._settings(gate, tokens[at:], ("switch",))
                return settings, tokens[:at] + rest
        return {}, tokens

    def _names(self, owner: Token, tokens: list[Token], keys: tuple[str, ...] = ()) -> tuple[str, ...]:
        """`keys` are the settings that belong ahead of these names."""
        for place, token in enumerate(tokens):
            if token.keyword == "=" and (key := tokens[place - 1]).keyword in map(str.lower, keys):
                raise key.error(
                    f'{key.text}= stands among the inputs of "{owner.text}"',
                    "move it ahead of them, or is a semicolon missing?",
                )
            if token.keyword == "=":
                cause = f'"=" among the inputs of "{owner.text}"'
                advice = "a gate takes no attributes; is a semicolon missing before this element?"
                raise token.error(cause, _MISPLACED.get(tokens[place - 1].keyword, advice))
            self.draft.places[owner.text, token.text] = token.place
        self.keywords_as_inputs += (token for token in tokens if token.keyword in _KINDS)
        return tuple(token.text for token in tokens)

    def _settings(
        self, owner: Token, tokens: list[Token], keys: tuple[str, ...]
    ) -> tuple[dict[str, float], list[Token]]:
        """The values of those of these keys with which the tokens begin, and the rest of the tokens."""
        values: dict[str, float] = {}
        while keys and len(tokens) > 1 and tokens[1].keyword == "=":
            key = next((key for key in keys if key.lower() == tokens[0].keyword), None)
            if key is None:
                advice = suggestion(tokens[0].text, keys) or "it takes " + " and ".join(f"{k}=" for k in keys)
                raise tokens[0].error(f'"{owner.text}" cannot take "{tokens[0].text}="', advice)
            if key in values:
                raise tokens[0].error(f"{key} is given twice", "keep one")
            if len(tokens) < 3:
                raise tokens[0].error(f"{key} needs a number", f"write {key}=1")
            values[key], self.draft.places[owner.text, f"{key}="], end = self._value(tokens, 2, key)
            values[key], tokens = float(values[key]), tokens[end:]
        return values, tokens

    def _observer(self, name: Token, kind: Token, rest: list[Token]) -> None:
        """What stands before its settings it watches, and what stands after them supplies it."""
        first = next((place - 1 for place, token in enumerate(rest) if place and token.keyword == "="), len(rest))
        settings, supplies = self._settings(name, rest[first:], _MONITOR_KEYS)
        if not first:
            raise kind.error(f'"{name.text}" watches nothing', "list the watched elements before obsRate=")
        if "obsRate" not in settings:
            self._names(name, supplies, _MONITOR_KEYS)  # it may only be out of place
            raise kind.error(f'"{name.text}" has no obsRate', "add obsRate=0 for a prompt monitor, or its rate")
        monitor = Monitor(
            name.text, self._names(name, rest[:first]), settings["obsRate"], settings.get("coverage", 1.0)
        )
        self.draft.watching.watch(monitor, self._names(name, supplies, _MONITOR_KEYS), name.place)

    def _restart(self, name: Token, tokens: list[Token], start: int) -> tuple[tuple[str, ...], int]:
        """The alarms that a repair waits for, if they follow at this token, and where they end."""
        start += [token.keyword for token in tokens[start + 1 : start + 2]] == ["observations"]  # a name for the repair
        if start == len(tokens) or tokens[start].keyword != "observations":
            return (), start
        end = next((at - 1 for at in range(start + 2, len(tokens)) if tokens[at].keyword == "="), len(tokens))
        if not (alarms := self._names(name, tokens[start + 1 : end])):
            raise tokens[start].error("observations names no element", "list those whose alarms call for the repair")
        return alarms, end

    def _event(self, name: Token, tokens: list[Token]) -> Event:
        draft = self.draft
        values: dict[str, float] = {}
        start, repairs = 0, list[Restart]()
        while start < len(tokens):
            key = tokens[start]
            word = "lambda" if key.keyword == "\u03bb" else key.keyword
            if start + 2 >= len(tokens) or tokens[start + 1].keyword != "=":
                advice = "is a semicolon missing before it? A number takes no spaces"
                advice = (
                    f"is it a unit? Then {units.KNOWN}"
                    if start + 1 == len(tokens) > 1 and key.keyword.isalpha() and word not in _ATTRIBUTES
                    else advice
                )
                advice = "it must follow repair= and its rate" if key.keyword == "observations" else advice
                if repairs and suggestion(key.keyword, ["observations"]) and key.keyword != "observations":
                    advice = suggestion(key.keyword, ["observations"])
                raise key.error("expected an attribute such as lambda=0.001", advice)
            if word not in _ATTRIBUTES and word not in _NEUTRAL:
                raise _unsupported(key, "attribute", _ATTRIBUTES, f"an event takes {listing(_ATTRIBUTES, 'or')}")
            twice = word in values
            values[word], place, start = self._value(tokens, start + 2, word, among_names=False)
            if word != "repair" or all(part.rate >= 0 for part in repairs):  # an error points at the one that is wrong
                draft.places[name.text, "lambda=" if word == "mttf" else f"{word}="] = place
            if word == "repair":
                alarms, start = self._restart(name, tokens, start)
                twice = any(alarms == other.alarms for other in repairs)
                repairs.append(Restart(float(values[word]), alarms))
            if twice:
                raise key.error(f"{word} is given twice", "keep one")
            if word in _NEUTRAL and values[word] != _NEUTRAL[word][0]:
                neutral, what, advice = _NEUTRAL[word]
                raise key.error(f"{word} ({what}) is not supported, except as {word}={neutral:g}", advice)
        event = draft.event(name.text, values, name.place)
        if "phases" in values and values.keys().isdisjoint(("lambda", "mttf")):
            raise name.error(f'"{name.text}" has phases without lambda', "remove phases")
        if "duty" in values:
            draft.shares.duties[name.text] = float(values["duty"])
        if "dorm" not in values and not event.redrawn:
            draft.unsettled.events.add(name.text)
        phases = draft.phases(values.get("phases", 1.0), draft.places.get((name.text, "phases=")))
        dormancy, repair = event.dormancy, sum((r.rate for r in repairs), 0.0)
        if "dorm" in values:
            dormancy = draft.dormancy(event, values["dorm"], draft.places[name.text, "dorm="])
        restarts = tuple(repairs) if any(r.alarms for r in repairs) else ()
        return replace(
            event, dormancy=dormancy, phases=phases, repair=repair, restarts=restarts, cost=values.get("cost")
        )


def _element(name: str, word: str, inputs: tuple[str, ...], value: float) -> Element:
    match word:
        case "fdep" | "pdep" | "rdep":
            return Dependency(name, word, inputs[0], inputs[1:], value)
        case "seq" | "mutex":
            return Restriction(name, word, inputs)
    if vote := _VOTE.fullmatch(word):
        return Gate(name, "vote", inputs, int(vote[1] or vote[3]))
    return Gate(name, _GATES[word], inputs)
