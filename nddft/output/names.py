"""Identifiers for names, in languages that allow only letters, digits and underscores."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

# With a prefix and a digest, this stays within the 63 characters that C99 tells apart.
_LENGTH = 28


def identifiers(names: Iterable[str]) -> dict[str, str]:
    """A distinct stem for each name, to follow a prefix. Where names would collide, a digest tells them apart.

    >>> identifiers(["Gyro", "Réacteur 1", "a_b", "a-b"])
    {'Gyro': 'Gyro', 'Réacteur 1': 'Reacteur_1', 'a_b': 'a_b', 'a-b': 'a_b_d44362'}
    """
    stems = {name: _stem(name) for name in names}
    uses = Counter(stems.values())
    found = {name: stem for name, stem in stems.items() if stem == name or (uses[stem] == 1 and stem.strip("_"))}
    taken = set(found.values())
    for name in sorted(stems.keys() - found.keys()):
        digest = hashlib.sha256(name.encode())
        while (stem := f"{stems[name]}_{digest.hexdigest()[:6]}") in taken:
            digest.update(b"+")
        found[name] = stem
        taken.add(stem)
    return {name: found[name] for name in stems}


def _stem(name: str) -> str:
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return re.sub(r"[^A-Za-z0-9_]+", "_", plain)[:_LENGTH]
