"""SAML models on the command line: reading them, and their part of `check` and `convert`."""

import argparse
from collections.abc import Sequence

from nddft.cli import options as shared
from nddft.cli.console import Console, columns
from nddft.errors import InputError
from nddft.limits.budget import Budget
from nddft.studies.saml.checks import reachable_states
from nddft.studies.saml.model import Model
from nddft.studies.saml.nusmv import nusmv
from nddft.studies.saml.prism import prism
from nddft.studies.saml.reader import load_together
from nddft.studies.saml.space import Space, diagram_limit

_FORMATS = (".prism", ".nm", ".smv")


def models(options: argparse.Namespace, paths: Sequence[str]) -> list[Model]:
    """The models, each with those constants of --set that it has."""
    for flag in ("top", "dialect", "rates", "column", "unit"):
        if getattr(options, flag) is not None:
            raise InputError(f"--{flag} is for fault trees, not for SAML models")
    if options.more:
        raise InputError(f"{options.more[0]}: a SAML model is one file")
    settings: dict[str, str] = {}
    for setting in options.set:
        name, _, value = (part.strip() for part in setting.partition("="))
        if not name or not value or name in settings:
            raise InputError(f"--set {setting}: give each constant one value, as in --set P=0.1")
        settings[name] = value
    return load_together(paths, settings)


def check(options: argparse.Namespace, console: Console) -> None:
    (model,) = models(options, [options.model])
    with diagram_limit():
        space = Space(model, Budget(progress=console.progress))
        states = space.count(reachable_states(space))
    counts = {"modules": len(model.modules), "variables": len(model.variables), "states": states}
    names = {"hazards": list(model.hazards), "failures": list(model.failures)}
    if options.json:
        console.json({"name": model.name, **counts, **names, "warnings": []})
        return
    rows = [(key, f"{count:,}") for key, count in counts.items()]
    rows += [(key, ", ".join(found) or "none declared") for key, found in names.items()]
    console.result([f"{model.name}: a valid SAML model", "", *columns(rows)])


def convert(options: argparse.Namespace, console: Console) -> None:
    formats = {path: shared.output_format(path, _FORMATS, options.model) for path in options.output}
    (model,) = models(options, [options.model])
    with diagram_limit():
        space = Space(model, Budget(progress=console.progress))
        reachable_states(space)
        texts = {path: nusmv(space) if suffix == ".smv" else prism(model) for path, suffix in formats.items()}
    for path, text in texts.items():
        console.write(path, text)
