"""A satellite's tables as C code, driven by a model in which each monitor takes exactly its mean time."""

import itertools
import math

import pytest

import nddft
from nddft.controller.onboard import Onboard
from nddft.evaluation.objectives import objective_of
from nddft.output.c.table_coverage import table_runs
from nddft.output.c.tables import Tables
from nddft.synthesis.tables.waits import FRUGAL
from nddft.synthesis.tables.writing import written_tables
from nddft.tree.structure import Structure
from tests.support.common import SHARED
from tests.support.compiled import Compiled
from tests.support.flight import needs
from tests.support.tables import described

pytestmark = [needs("gcc"), pytest.mark.skipif(not SHARED.is_dir(), reason="the reference material is absent")]

# A part of each primary unit whose failure a monitor notices. Two of one group would need the same spare.
GROUPS = ["Rw1 Rw2 Rw3", "Str1 Str2", "CpuA", "ImuA", "NavA", "AmpA", "MatA", "JetsA", "CtlA", "FlashA", "XTxA"]
FUNCTIONS = {"Fine", "Obc", "Tx", "Heating", "Thrust", "Payload"}
YEAR = 8766


class Flight:
    """Follows the tree and the code for a year. `failures` has the hour at which each of some events fails."""

    def __init__(self, tree, code, failures):
        self.tree, self.code, self.lost, self.switches, self.now = tree, code, set(), 0, 0
        self.using = {gate.name: gate.inputs[0] for gate in tree.spare_gates}
        gates = {gate.name: gate for gate in tree.gates}
        self.gates = [gates[name] for name in tree.bottom_up if name in gates]
        self.read = dict.fromkeys(tree.alarms, False)  # the last reading of each alarm; None once it is outdated
        self.coming = {}  # the tick at which each alarm's next reading comes
        ticks = code.ticks_per_unit
        self.lags = {
            alarm: min(round(ticks / own.rate) if own.rate else 0 for own in monitors)
            for alarm, monitors in tree.alarms.items()
        }
        code.init()
        for event, hour in sorted(failures.items(), key=lambda failure: failure[1]):
            if hour:
                self.fly_until(round(hour * ticks))
            self.lost.add(event)
        self.fly_until(YEAR * ticks)

    def failed(self):
        down, size = set(self.lost), 0
        while size < (size := len(down)):
            for gate in self.gates:
                if gate.kind == "spare":
                    down.update([gate.name] if self.using[gate.name] in down else [])
                elif gate.kind != "delay" and len(down.intersection(gate.inputs)) >= gate.needed:
                    down.add(gate.name)
            down.update(name for own in self.tree.dependencies if own.trigger in down for name in own.dependents)
        return down

    def fly_until(self, end):
        while self.now < end:
            down = self.failed()
            news = [alarm for alarm, reading in self.read.items() if reading != (alarm in down)]
            self.coming = {alarm: self.coming.get(alarm, self.now + self.lags[alarm]) for alarm in news}
            ready = {alarm for alarm, tick in self.coming.items() if tick <= self.now}
            self.read |= {alarm: alarm in down for alarm in ready}
            answers = self.code.cycle(ready & down, ready - down)
            if not (ready or answers):
                ticks = min(self.code.due(), min([end, *self.coming.values()]) - self.now)
                self.now += ticks
                answers = [self.code.elapse(ticks)]
            for answer in answers:
                self.carry_out(answer)

    def carry_out(self, answer):
        self.switches += sum(self.using[gate] != unit for gate, unit in answer.claims)
        assert self.switches < 1000
        self.using |= answer.claims
        for alarm in answer.outdated:
            self.read[alarm] = None
            self.coming.pop(alarm, None)


def tables_for(name):
    tree = nddft.load(SHARED / f"cases/systems/{name}.dft")
    return tree, described(tree, written_tables(Structure(tree), objective_of(tree, 7 * YEAR), FRUGAL))


@pytest.fixture(scope="module")
def imager(tmp_path_factory):
    tree, strategy = tables_for("imager")
    return tree, Compiled(strategy, tmp_path_factory.mktemp("c"))


def switches_to_recover(imager, failures):
    """Infinite unless the flight ends in fine pointing, with every function restored."""
    flight = Flight(*imager, failures)
    return flight.switches if flight.using["Mode"] == "Fine" and not FUNCTIONS & flight.failed() else math.inf


def test_losing_bus_a_ends_in_fine_pointing(imager):
    assert 8 <= switches_to_recover(imager, {"RegA": 0}) <= 10  # eight gates, and safe mode and back


@pytest.mark.parametrize("hours_between", [0, 0.025, 1000])
def test_losing_any_two_units_ends_in_fine_pointing(imager, hours_between):
    pairs = [
        pair for groups in itertools.permutations(GROUPS, 2) for pair in itertools.product(*map(str.split, groups))
    ]
    switches = {(a, b): switches_to_recover(imager, {a: 0, b: hours_between}) for a, b in pairs}
    assert {pair: count for pair, count in switches.items() if not 2 <= count <= 6} == {}


def test_the_vectors_reach_every_row_of_a_spacecraft():
    onboard = Tables(Onboard(tables_for("imager")[1], None)).onboard
    coverage = table_runs(onboard.interpreter, onboard.alarms)
    assert coverage.covered == coverage.total > 100
