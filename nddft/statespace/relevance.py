"""Don't-care reduction: forget whatever can no longer influence the top event or the driver.

A forgotten node is marked failed, which is harmless because all that reads it is failed, disarmed or forgotten too.
States that differ only in forgotten nodes thus become one. What can return to work is never forgotten.
"""

import numpy as np

from nddft.arrays import any_of
from nddft.statespace.circuit import Circuit
from nddft.statespace.driver import Driver
from nddft.statespace.frame import Frame
from nddft.statespace.mechanisms.mechanism import Relevance


def relevance(circuit: Circuit, frame: Frame, driver: Driver) -> Relevance:
    """The least set of nodes that holds the top, what the driver keeps, and all that a working member depends on."""
    working = ~frame.failed
    working[circuit.restorable] = True  # an | with a column would take ten times as long
    heeded = {gate: lines for mechanism in circuit.mechanisms for gate, lines in mechanism.heeds(frame).items()}
    read, needed = np.zeros_like(working), np.zeros_like(working)
    read[[circuit.top, *driver.kept]] = read[circuit.restorable] = True
    while True:
        for gate in reversed(circuit.gates.values()):
            live = (read[gate.index] | needed[gate.index]) & working[gate.index]
            (needed if gate.kind == "spare" else read)[gate.inputs] |= live & heeded[gate] if gate in heeded else live
        needed |= read
        found = Relevance(read, needed, needed & working, heeded)
        for mechanism in circuit.mechanisms:
            mechanism.reads(frame, found)
        for readers, nodes in [*driver.reads, *circuit.delaying]:
            read[nodes] |= any_of(found.alive[readers])
        if not (read & working & ~needed).any():
            needed |= read
            return found


def forget(circuit: Circuit, frame: Frame, driver: Driver) -> None:
    """Bring each state to the one form shared by all that differ from it only in what does not matter."""
    if not (circuit.restorable.any() and frame.failed[~circuit.restorable].all()):  # else nothing is left to forget
        frame.failed[:] |= ~relevance(circuit, frame, driver).needed
    gone = frame.failed.copy()
    gone[circuit.restorable] = False
    for mechanism in circuit.mechanisms:
        mechanism.forget(frame, gone)
    driver.forget(frame)
