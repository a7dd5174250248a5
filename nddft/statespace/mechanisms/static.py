"""Static gates: failed while all, one, or at least K of their inputs are."""

from nddft.arrays import Bools, all_of, any_of
from nddft.statespace.frame import Frame, count
from nddft.statespace.mechanisms.mechanism import Mechanism, Node


class StaticGates(Mechanism):
    kinds = ("and", "or", "vote")

    def fails(self, gate: Node, inputs: Bools, frame: Frame) -> Bools:
        if gate.kind == "vote":
            return count(inputs) >= gate.threshold
        return all_of(inputs) if gate.kind == "and" else any_of(inputs)
