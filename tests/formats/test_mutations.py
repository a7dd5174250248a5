"""Damaged files end in a result or in one of our errors."""

import os
import random
import re
import signal
from contextlib import suppress

import pytest

import nddft
from nddft.formats.storm_json import storm_json
from nddft.model.inventory import inventory
from nddft.output.models import MODEL_FORMATS
from tests.formats.test_openpsa import CASES
from tests.support.trees import random_tree

ROUNDS = int(os.environ.get("MUTATIONS", "600"))
SAMPLES = {
    "galileo": ["param x;" + random_tree(seed).replace("=1 ", "=(x+1)/2 ") for seed in range(20)],
    "storm": [storm_json(nddft.loads(random_tree(seed, exotic=False))) for seed in range(10)],
    "openpsa": [text for text, _ in CASES],
}
PIECES = (
    *"\"';=,.-+*/^()<>{}[]&:\\\n\r\0\u201c\xa0\ufeff\u0663",
    *(
        "/*",
        "//",
        "",
        "0",
        "-1",
        "1e999",
        "1e-999",
        "9" * 5000,
        "(" * 500,
        "nan",
        "null",
        "true",
        "[]",
        "{}",
        "\\ud800",
    ),
    *(
        "toplevel",
        "param",
        "seq",
        "mutex",
        "pdep",
        "0of0",
        "vot9",
        "phases=",
        "repair=1",
        "&x;",
        "<![CDATA[",
        "private",
    ),
)


def mutated(text, r):
    words = re.findall(r"<[^<>]*/>|[\w.-]+|\s+|." if r.random() < 0.3 else r"[\w.-]+|\s+|.", text)
    for _ in range(r.choice((1, 1, 1, 2, 4))):
        at = r.randrange(len(words))
        alike = [word for word in words if word[:1].isdigit() == words[at][:1].isdigit() and len(word) > 1]
        words[at] = r.choice(
            ("", r.choice(PIECES), words[at] + r.choice(PIECES), words[at] * 2, *[r.choice(alike or words)] * 3)
        )
    data = bytearray("".join(words).encode(r.choice(("utf-8",) * 8 + ("utf-16", "cp1252")), "replace"))
    if r.random() < 0.1:
        data[r.randrange(len(data))] = r.randrange(256)
    return data[: r.randrange(len(data))] if r.random() < 0.05 else data


@pytest.fixture
def watchdog():
    def hang(*_):
        pytest.fail("a file took over 20 s of processor time")

    previous = signal.signal(signal.SIGVTALRM, hang)
    yield lambda: signal.setitimer(signal.ITIMER_VIRTUAL, 20)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    signal.signal(signal.SIGVTALRM, previous)


@pytest.mark.parametrize("kind", SAMPLES)
def test_no_traceback_and_no_hang(tmp_path, watchdog, kind):
    r, path, read = random.Random(kind), tmp_path / "model", 0
    for _ in range(ROUNDS):
        path.write_bytes(mutated(r.choice(SAMPLES[kind]), r))
        watchdog()
        with suppress(nddft.NddftError):
            tree = nddft.load(path, parameters={"x": 1} if kind == "galileo" else {}, dialect=r.choice((None, "storm")))
            read += 1
            inventory(tree)
            for write in MODEL_FORMATS.values():
                with suppress(nddft.InputError):
                    write(tree)[0].encode()
            if read % 4 == 0:
                assert 0 <= nddft.analyze(tree, 1, max_states=2000).fixed_order.unreliability <= 1
    assert ROUNDS / 100 < read < ROUNDS / 2
