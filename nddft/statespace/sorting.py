"""Symmetry reduction: sorts interchangeable blocks, so that states that differ by a swap become one."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from nddft.arrays import Floats, Ints
from nddft.model.symmetry import Symmetry, is_sealed
from nddft.statespace.circuit import Circuit
from nddft.statespace.frame import Frame, Layout, assign
from nddft.statespace.markov import CHOICE, FAILED, TIMED
from nddft.statespace.mechanisms.spare import is_due


class Sorter:
    """`groups` pairs each symmetry with the lines of `Frame.control` that move with each of its blocks."""

    def __init__(self, circuit: Circuit, layout: Layout, groups: Sequence[tuple[Symmetry, list[list[int]]]]) -> None:
        self._circuit = circuit
        self._slots = [_Slots(circuit, group) for group, _ in groups if group.kind == "slots"]
        self._blocks = [_Blocks(circuit, layout, group, control) for group, control in groups if group.kind != "slots"]
        sealed = {unit for unit in circuit.structure.claimants if groups and is_sealed(circuit.structure, unit)}
        self._plain = [gate for gate in circuit.spares.gates if all(circuit.names[u] in sealed for u in gate.inputs)]

    def sort(self, frame: Frame) -> None:
        if not self._slots and not self._blocks:
            return
        # Other states stay as they are: their cursor names a coin, or a gate amid a reassignment.
        choosing = (frame.stage == CHOICE) & (not self._circuit.cyclic)
        others = np.flatnonzero((frame.stage != TIMED) & (frame.stage != FAILED) & ~choosing)
        unsorted = frame.take(others)
        if choosing.any():
            for gate in self._plain:  # which failed unit a due gate is about to leave does not matter
                frame.using[gate.slot] *= ~(is_due(gate, frame) & frame.failed[gate.inputs[0]])
        for slots in self._slots:
            slots.sort(frame)
        for blocks in self._blocks:
            blocks.sort(frame)
        if choosing.any():
            for gate, turn in self._circuit.spares.turns(frame, choosing):
                assign(frame.subject, turn, gate.slot)
        frame.put(others, unsorted)

    def pool_rates(self, frame: Frame, rates: Floats) -> None:
        """Of neighbouring blocks in one state, let the first fail for all."""
        for group in self._blocks:
            group.pool_rates(frame, rates)


class _Slots:
    def __init__(self, circuit: Circuit, group: Symmetry) -> None:
        self._gates = [circuit.gates[block[0]] for block in group.blocks]

    def sort(self, frame: Frame) -> None:
        lines = [(frame.using[gate.slot], frame.failed[gate.inputs[0]]) for gate in self._gates]
        for index, (left, left_spent) in enumerate(lines):
            for right, right_spent in lines[index + 1 :]:
                difference = (left - right) * ((left > right) & left_spent & right_spent)
                left -= difference
                right += difference
        for gate in self._gates:
            frame.failed[gate.index] = frame.using[gate.slot] == gate.no_unit


class _Blocks:
    def __init__(self, circuit: Circuit, layout: Layout, group: Symmetry, control: list[list[int]]) -> None:
        per_block = [
            [line for name in block for line in circuit.lines_of(name)] + [("control", line) for line in lines]
            for block, lines in zip(group.blocks, control, strict=True)
        ]
        # Each variable of a block: its field, its line in every block, and its word, shift and width in the key.
        self._variables: list[tuple[int, Ints, int, int, int]] = []
        used = 0
        for images in zip(*per_block, strict=True):
            field = Frame._fields.index(images[0][0])
            width = layout.maxima[field][images[0][1]].bit_length()
            used += -used % 64 if used % 64 + width > 64 else 0
            self._variables.append((field, np.array([line for _, line in images]), *divmod(used, 64), width))
            used += width
        # Spares are sorted by the gate that holds them, too, and each gate then follows its unit.
        roots = [block[0] for block in group.blocks]
        claimants = circuit.structure.claimants[roots[0]] if group.kind == "spares" else []
        self._holders = []
        for gate in (circuit.gates[name] for name in claimants):
            places = [gate.inputs.tolist().index(circuit.index[root]) for root in roots]
            self._holders.append((gate, np.array(places, np.min_scalar_type(gate.no_unit))))
        width = len(self._holders).bit_length()
        used += -used % 64 if used % 64 + width > 64 else 0
        self._holder_word, self._holder_shift = divmod(used - (not width), 64)
        used += width
        self._words = -(-used // 64)
        self._dtype = np.min_scalar_type((1 << min(max(used, 32), 64)) - 1)
        clocks = defaultdict(list)
        for line, clock in enumerate(circuit.clocks):
            clocks[clock.element].append(line)
        self._clocks = np.array([[line for name in block for line in clocks[name]] for block in group.blocks], np.intp)

    def _keys(self, frame: Frame) -> Ints:
        keys = np.zeros((self._words, len(self._clocks), frame.size), self._dtype)
        for field, lines, word, shift, _ in self._variables:
            keys[word] |= frame[field][lines].astype(self._dtype) << shift
        for number, (gate, places) in enumerate(self._holders, 1):
            held = frame.using[gate.slot] == places[:, None]
            keys[self._holder_word] |= held * self._dtype.type(number << self._holder_shift)
        return keys

    def sort(self, frame: Frame) -> None:
        keys = self._keys(frame)
        if self._words > 1:
            keys = np.take_along_axis(keys, np.lexsort(keys, axis=0)[None], axis=1)
        elif keys.shape[1] == 2:
            keys = np.stack([keys[0].min(axis=0), keys[0].max(axis=0)])[None]
        else:
            keys = np.ascontiguousarray(np.sort(np.ascontiguousarray(keys[0].T)).T)[None]
        for field, lines, word, shift, width in self._variables:
            frame[field][lines] = (keys[word] >> shift) & ((1 << width) - 1)
        holder = keys[self._holder_word] >> self._holder_shift
        for number, (gate, places) in enumerate(self._holders, 1):
            held = holder == number
            assign(frame.using[gate.slot], held.any(axis=0), (held * places[:, None]).max(axis=0))

    def pool_rates(self, frame: Frame, rates: Floats) -> None:
        keys = self._keys(frame)
        same = (keys[:, 1:] == keys[:, :-1]).all(axis=0)
        pooled = rates[self._clocks]
        same &= np.logical_or.accumulate(pooled[:0:-1].any(axis=1), axis=0)[::-1]  # only where there is a rate to move
        for block in np.flatnonzero(same.any(axis=1))[::-1].tolist():
            moved = pooled[block + 1] * same[block]
            pooled[block] += moved
            pooled[block + 1] -= moved
        rates[self._clocks] = pooled
