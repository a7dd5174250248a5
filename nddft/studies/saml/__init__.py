"""SAML: synchronous automata with probabilities and choices, as a second kind of model for critical sets."""

import os


def is_saml(path: str | os.PathLike[str]) -> bool:
    return os.fspath(path).lower().endswith(".saml")
