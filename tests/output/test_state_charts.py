"""The state charts, run by Qt's SCXML engine: alone, and as the child of another chart."""

import random

import pytest
from lxml import etree

from nddft.output.scxml import OWN, SCXML, scxml
from tests.support.flight import EVERYTHING, SHARED, example, made, odd_strategy, random_rules, seeds

QtCore = pytest.importorskip("PySide6.QtCore", exc_type=ImportError)
QtScxml = pytest.importorskip("PySide6.QtScxml", exc_type=ImportError)

PARENT = f"""<scxml xmlns="{SCXML}" version="1.0"><state id="s">
<invoke type="http://www.w3.org/TR/scxml/" src="child.scxml" autoforward="true"/></state></scxml>"""
STRATEGIES = {
    "memory": lambda: example("memory"),
    "satellite": lambda: example("satellite"),
    "pumps": lambda: example("pumps"),
    "pumps as rules": lambda: example("pumps", "rules"),
    "odd names": lambda: odd_strategy("automata"),
    "odd names in rules": lambda: odd_strategy("rules"),
    "alarms": lambda: made(SHARED, "automata"),
    "procedure": lambda: made(SHARED, "procedures"),
    **{f"random rules {seed}": lambda seed=seed: random_rules(EVERYTHING, seed) for seed in seeds(3)},
}


@pytest.fixture(scope="module")
def application():
    QtCore.qInstallMessageHandler(lambda *_: None)
    return QtCore.QCoreApplication.instance() or QtCore.QCoreApplication([])


class Chart(QtCore.QObject):
    def __init__(self, application, path, root):
        super().__init__()
        self.names = {entry.get("key"): entry.get("name") for entry in root.iter(f"{{{OWN}}}element")}
        self.regions = {r.get("id"): r.get(f"{{{OWN}}}watches").split() for r in root.find(f"{{{SCXML}}}parallel")}
        self.application, self.heard = application, []
        self.machine = QtScxml.QScxmlStateMachine.fromFile(str(path))
        assert not [error.toString() for error in self.machine.parseErrors()]
        for event in ("claim", "free", "error.execution"):
            self.machine.connectToEvent(event, self, QtCore.SLOT("hear(QScxmlEvent)"))
        self.machine.start()
        self.settle()

    @QtCore.Slot(QtScxml.QScxmlEvent)
    def hear(self, event):
        kind, *keys = event.name().split(".")
        self.heard.append((kind, *map(self.names.get, keys)))

    def settle(self):
        for _ in range(4):
            self.application.processEvents()

    def step(self, report):
        self.heard = []
        for region, keys in self.regions.items():
            if tokens := [f"{word}.{key}" for word, part in report.items() for key in keys if self.names[key] in part]:
                self.machine.submitEvent(".".join([region, *tokens, "end"]))
        self.settle()
        return self.heard


@pytest.mark.parametrize("file", ["child", "parent"])
@pytest.mark.parametrize("name", STRATEGIES)
def test_the_chart_answers_as_the_controller_does(application, tmp_path, name, file):
    strategy = STRATEGIES[name]()
    (tmp_path / "child.scxml").write_bytes(text := scxml(strategy))
    (tmp_path / "parent.scxml").write_text(PARENT)
    events = sorted({e for part in (*strategy.automata, *strategy.rules, *strategy.procedures) for e in part.events})
    words = ("raised", "cleared") if strategy.hears_alarms else ("failed", "repaired")
    r, count = random.Random(0), 0
    for _ in range(8):
        chart = Chart(application, tmp_path / f"{file}.scxml", etree.fromstring(text))
        controller, down = strategy.controller(), set()
        for _ in range(10):
            changed = set(r.sample(events, r.choice((1, 1, 2))))
            report, down = (changed - down, changed & down), down ^ changed
            actions = [(action.action, action.gate, action.spare) for action in controller.step(*report)]
            assert chart.step(dict(zip(words, report, strict=True))) == actions
            count += len(actions)
    assert count > 3
