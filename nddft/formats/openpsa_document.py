"""The files of an Open-PSA model: parsed without entities or network, their definitions indexed by name and scope."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import PureWindowsPath

from lxml import etree

from nddft.errors import InputError, Place, listed, suggestion
from nddft.formats import limits
from nddft.formats.draft import Draft
from nddft.formats.tokens import flaw

Node = etree._Element

_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_EVENTS = ("define-gate", "define-basic-event", "define-house-event")
# These build on fault trees, and change none.
_EVENT_TREES = (
    "define-event-tree",
    "define-initiating-event",
    "define-rule",
    "define-consequence",
    "define-consequence-group",
)
_ATTRIBUTES = {
    "define-CCF-group": ("name", "role", "model"),
    "define-parameter": ("name", "role", "unit"),
    **dict.fromkeys((*_EVENTS, "define-component", "define-fault-tree"), ("name", "role")),
    **dict.fromkeys(("opsa-mef", "model-data", "gate", "basic-event", "house-event"), ("name",)),
    **dict.fromkeys(("float", "int", "bool", "constant"), ("value",)),
    "event": ("name", "type"),
    "parameter": ("name", "unit"),
    "system-mission-time": ("unit",),
    "atleast": ("min",),
    "factor": ("level",),
}
_SUGGESTIONS = 10


@dataclass(frozen=True, slots=True, eq=False)
class Definition:
    """`name` is the one that the tree uses: the whole dotted path, if the definition is private."""

    name: str
    node: Node
    scope: str
    group: Definition | None = None


class Document:
    """`events` holds gates, basic and house events, and the members of common cause groups, in file order.

    `texts` has the text of each file, under what messages call that file.
    """

    def __init__(self, texts: Mapping[str, str], draft: Draft) -> None:
        self.draft = draft
        self._files: dict[Node, tuple[str, list[str]]] = {}
        self.events: dict[str, Definition] = {}
        self.parameters: dict[str, Definition] = {}
        self._paths: dict[tuple[bool, str], Definition] = {}
        self._suggested = 0
        self._skipped: list[Node] = []
        limits.admit_elements(sum(text.count(f"<{tag}") for text in texts.values() for tag in _EVENTS), draft.source)
        for root in [self._parsed(text, source) for source, text in texts.items()]:
            self._index(root, "", "public")
        if self._skipped:
            names = listed([node.get("name", "") for node in self._skipped])
            draft.notes.append(f"{self.place(self._skipped[0])}: only fault trees are read; left aside: {names}")

    def _parsed(self, text: str, source: str) -> Node:
        lines = text.split("\n")
        parser = etree.XMLParser(
            encoding="utf-8",
            resolve_entities=False,
            no_network=True,
            load_dtd=False,
            remove_comments=True,
            remove_pis=True,
        )
        if entity := re.search("<!ENTITY", text):
            line = text.count("\n", 0, entity.start()) + 1
            raise InputError(f"{source}:{line}: XML entities are not read; write their text out in full")
        # The text is decoded already. Its declaration goes, and its lines stay.
        text = re.sub(r"\A\s*<\?xml\s[^>]*\?>", lambda match: "\n" * match[0].count("\n"), text)
        try:
            root = etree.fromstring(text.encode(errors="replace"), parser)
        except etree.XMLSyntaxError as error:
            cause = re.sub(r",? (line \d+, column \d+|use XML_PARSE_HUGE.*)", "", error.msg or "").strip()
            raise InputError(f"{source}:{error.lineno}:{error.offset or 1}: this is not valid XML: {cause}") from None
        for node in root.iter():
            if not isinstance(node.tag, str):
                raise InputError(f"{source}:{node.sourceline}: XML entities are not read; write their text out in full")
            if node.tag.startswith("{"):
                node.tag = node.tag.partition("}")[2]
            for key, value in node.items():
                if value != value.strip():
                    node.set(key, value.strip())
        self._files[root] = source, lines
        if root.tag != "opsa-mef":
            raise self.error(
                root, f"this XML is no Open-PSA model: it starts with <{root.tag!s}>", "expected <opsa-mef>"
            )
        return root

    def place(self, node: Node) -> Place:
        source, lines = self._files[node.getroottree().getroot()]
        line = min(node.sourceline or 1, len(lines))
        text, tag = lines[line - 1], f"<{node.tag!s}"
        if len(text) > 1000:  # a search of one long line for each of its nodes would take quadratic time
            return Place(source, line, 1, len(tag), f'{tag} name="{node.get("name", "")}"')
        start = text.find(f'{tag} name="{node.get("name")}"')
        return Place(source, line, max(0, text.find(tag) if start < 0 else start) + 1, len(tag), text)

    def error(self, node: Node, cause: str, advice: str = "") -> InputError:
        return self.draft.error(self.place(node), cause, advice)

    def content(self, node: Node) -> list[Node]:
        """The children that bear on the model. An unknown attribute or stray text is refused."""
        known = _ATTRIBUTES.get(str(node.tag), ())
        for key in map(str, node.attrib):
            if key not in known and not key.startswith("{"):
                raise self.error(node, f'<{node.tag!s}> takes no attribute "{key}"', suggestion(key, known))
        if stray := "".join([node.text or "", *(child.tail or "" for child in node)]).strip():
            raise self.error(node, f"<{node.tag!s}> holds the stray text {stray[:30]!r}", "put it in a <label>")
        return [child for child in node if child.tag not in ("label", "attributes")]

    def only(self, node: Node, what: str) -> Node:
        if len(content := self.content(node)) != 1:
            name = f'"{node.get("name")}"' if node.get("name") else f"<{node.tag!s}>"
            raise self.error(node, f"{name} has {'more than one' if content else 'no'} {what}", "give exactly one")
        return content[0]

    def attribute(self, node: Node, key: str) -> str:
        if not (value := node.get(key, "")):
            raise self.error(node, f'<{node.tag!s}> lacks its attribute "{key}"')
        if cause := flaw(value):
            raise self.error(node, cause)
        return value

    def _index(self, container: Node, scope: str, inherited: str) -> None:
        for node in self.content(container):
            with self.draft.part():
                role = node.get("role", inherited)
                if role not in ("public", "private"):
                    raise self.error(node, f'there is no role "{role}"', "use public or private")
                if node.tag == "model-data":
                    self._index(node, scope, role)
                elif node.tag in _CONTAINERS:
                    self._index(node, _joined(scope, self.attribute(node, "name")), role)
                elif node.tag in (*_EVENTS, "define-parameter"):
                    self._enter(node, scope, role)
                elif node.tag == "define-CCF-group":
                    name = self.attribute(node, "name")
                    group = Definition(name if role == "public" else _joined(scope, name), node, scope)
                    for member in (member for members in node.findall("members") for member in self.content(members)):
                        self._enter(member, scope, role, group)
                elif node.tag in _EVENT_TREES:
                    self._skipped.append(node)
                elif node.tag == "include":
                    self._check_included(node)
                else:
                    advice = suggestion(str(node.tag), (*_EVENTS, *_CONTAINERS, "define-parameter", "define-CCF-group"))
                    exact = advice if str(node.tag) not in ("define-substitution", "define-alignment") else ""
                    raise self.error(
                        node, f"<{node.tag!s}> is not supported", exact or "write its effect into the tree"
                    )

    def _check_included(self, node: Node) -> None:
        """No file is opened because another one asks for it. It counts if the user has named it too."""
        wanted = node.get("file") or self.attribute(node, "href")
        if node.getparent() not in self._files:  # there it would take on a scope and a role
            raise self.error(
                node, f'"{wanted}" can be included only directly under <opsa-mef>', "copy it into this file"
            )
        if PureWindowsPath(wanted).name not in (PureWindowsPath(source).name for source, _ in self._files.values()):
            raise self.error(node, f'the included file "{wanted}" is not opened', "name it too, after this file")

    def _enter(self, node: Node, scope: str, role: str, group: Definition | None = None) -> None:
        name, is_parameter = self.attribute(node, "name"), node.tag == "define-parameter"
        path = _joined(scope, name)
        definition = Definition(name if role == "public" else path, node, scope, group)
        table = self.parameters if is_parameter else self.events
        if first := table.get(definition.name) or self._paths.get((is_parameter, path)):
            other = self.place(first.node)
            where = f"on line {other.line}" + f" of {other.source}" * (other.source != self.place(node).source)
            advice = f"it is also {where}; rename one, or make it private"
            raise self.error(node, f'"{definition.name}" is defined 2 times', advice)
        table[definition.name] = self._paths[is_parameter, path] = definition

    def find(self, node: Node, scope: str) -> Definition | None:
        """What a reference means: a name or path within its own container, else a public name, else a whole path."""
        name, is_parameter = node.get("name", ""), node.tag == "parameter"
        public = self.parameters if is_parameter else self.events
        local = self._paths.get((is_parameter, _joined(scope, name))) if scope else None
        return local or public.get(name) or self._paths.get((is_parameter, name))

    def resolve(self, node: Node, scope: str) -> Definition:
        name = self.attribute(node, "name")
        if self.content(node):
            raise self.error(node, f'the reference to "{name}" cannot hold anything', "close it with />")
        if found := self.find(node, scope):
            return found
        what, known = ("parameter", self.parameters) if node.tag == "parameter" else ("element", self.events)
        self._suggested += 1
        advice = suggestion(name, known) if self._suggested <= _SUGGESTIONS else ""
        raise self.error(
            node, f'unknown {what} "{name}"', advice or "define it, or name its file too; a private one needs its path"
        )


def _joined(scope: str, name: str) -> str:
    return f"{scope}.{name}" if scope else name
