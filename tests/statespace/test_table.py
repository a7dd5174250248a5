import numpy as np

from nddft.statespace.frame import Layout
from nddft.statespace.table import KeyTable


def test_equal_keys_and_only_those_share_a_number():
    random = np.random.default_rng(1)
    table, seen = KeyTable(2), {}
    for size in (1, 50, 5000, 20000):
        keys = random.integers(0, 90, (2, size)).astype(np.uint64)
        for key, number in zip(map(tuple, keys.T), table.add(keys), strict=True):
            assert seen.setdefault(key, number) == number
    assert sorted(seen.values()) == list(range(len(table)))
    assert [tuple(table.keys[:, number]) for number in seen.values()] == list(seen)


def test_packing_keeps_variables_of_every_width():
    maxima = [[1] * 70, [1], [], [256, 9999, 2], [3, 255], [2**32 - 1, 0], [6, 5]]
    layout, random = Layout(maxima), np.random.default_rng(2)
    frame = layout.blank(300)
    for field, lines in zip(frame, maxima, strict=True):
        for line, maximum in zip(field, lines, strict=True):
            line[:] = random.integers(0, maximum, 300, endpoint=True)
    assert all(map(np.array_equal, layout.unpack(layout.pack(frame)), frame))
