"""The state charts, run by Qt's SCXML engine: alone, and as the child of another chart."""

import random
import re
from dataclasses import replace

import pytest
from lxml import etree

import nddft
from nddft.output.scxml import OWN, SCXML, scxml
from nddft.tree.start import start_of, started
from tests.orbit.test_properties import monitored_case
from tests.support.flight import EVERYTHING, SHARED, example, made, odd_strategy, random_rules, seeds
from tests.support.monitored_trees import monitored_tree
from tests.support.tables import described, later, random_tables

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


class TimedChart(Chart):
    """Its delayed events come to us at once, and we send them back when our own clock says so."""

    def __init__(self, application, path, text):
        path.write_bytes(
            text.replace(b'"timer.event" delayexpr="timer.delay"', b"\"'claim.' + timer.delay + '.' + timer.event\"")
        )
        self.now, self.timers = 0, []
        super().__init__(application, path, etree.fromstring(text))

    @QtCore.Slot(QtScxml.QScxmlEvent)
    def hear(self, event):
        if timer := re.fullmatch(r"claim\.(\d+)ms\.(timeout\.\d+)", event.name()):
            self.timers.append((self.now + int(timer[1]), timer[2]))
        else:
            super().hear(event)

    def elapse(self, milliseconds):
        self.heard, end = [], self.now + milliseconds
        while self.timers and (first := min(self.timers))[0] <= end:
            self.timers.remove(first)
            self.now = first[0]
            self.machine.submitEvent(first[1])
            self.settle()
        self.now = end
        return self.heard


def triples(actions):
    return [(action.action, action.gate, action.spare) for action in actions]


def test_random_tables_answer_reports_and_timeouts_as_the_controller_does(application, tmp_path):
    timed = 0
    for seed in seeds(24):
        strategy, r = random_tables(nddft.loads(monitored_tree(seed)), seed), random.Random(seed)
        if not strategy.tables:
            continue
        chart, controller = TimedChart(application, tmp_path / "a.scxml", scxml(strategy)), strategy.controller()
        events = sorted({name for table in strategy.automata for name in table.events})
        for step in range(30):
            # Timeouts that stem from different reports must not fall together, so each report has a time of its own.
            wait = (step - chart.now) % 125 or 125
            end = chart.now + wait + 125 * r.randint(0, 3)
            while chart.now < end:
                time = min(end - chart.now, round(1000 * (controller.due or 1)))
                actions = triples(controller.elapse(time / 1000))
                assert chart.elapse(time) == actions, seed
                timed += len(actions)
            report = r.sample([{r.choice(events)}, set()], 2)
            assert chart.step({"raised": report[0], "cleared": report[1]}) == triples(controller.step(*report)), seed
    assert timed > 20


PUMP = "toplevel T; T delay=1h G; G csp A B; A lambda=1/y; B lambda=1/y; M observer G obsRate=0;"


@pytest.mark.parametrize("seed", seeds(4))
def test_a_chart_begins_at_the_start_in_orbit(application, tmp_path, seed):
    text, start = monitored_case(seed)
    tree, r = started(nddft.loads(text), start_of(*start)), random.Random(seed)
    strategy = random_tables(tree, seed, timeouts=False)
    if not strategy.tables:
        pytest.skip("these automata are no tables")
    chart, controller = TimedChart(application, tmp_path / "a.scxml", scxml(strategy)), strategy.controller()
    events = sorted({name for table in strategy.automata for name in table.events})
    for _ in range(10):
        report = r.sample([{r.choice(events)}, set()], 2)
        assert chart.step({"raised": report[0], "cleared": report[1]}) == triples(controller.step(*report))


def for_pump(*tables):
    return described(nddft.loads(PUMP), tables)


def test_a_timeout_of_many_weeks(application, tmp_path):
    chart = TimedChart(application, tmp_path / "a.scxml", scxml(for_pump(later("G", [2000], "G B"))))
    chart.step({"raised": {"G"}})
    assert chart.timers[0][0] < 2**31
    assert (chart.elapse(2000 * 3_600_000 - 1), chart.elapse(1)) == ([], [("claim", "G", "B")])


@pytest.mark.parametrize("file", ["child", "parent"])
def test_the_engine_itself_lets_timeouts_run_out(application, tmp_path, file):
    table = replace(later("G", [1e-6, 2e-6], "G B"), name="]]>", purpose="</script>")
    (tmp_path / "child.scxml").write_bytes(text := scxml(for_pump(table)))
    (tmp_path / "parent.scxml").write_text(PARENT)
    chart = Chart(application, tmp_path / f"{file}.scxml", etree.fromstring(text))
    chart.step({"raised": {"G"}})
    for _ in range(1000):
        if not chart.heard:
            QtCore.QThread.msleep(5)
            chart.settle()
    assert chart.heard == [("claim", "G", "B")]
