"""nddft convert"""

import argparse
from collections.abc import Mapping

from nddft.cli import options as shared
from nddft.cli.console import Console
from nddft.errors import InputError
from nddft.formats.audiences import AUDIENCES, Audience
from nddft.formats.source import is_saml
from nddft.output.models import MODEL_FORMATS, writer
from nddft.tree.tree import Tree
from nddft.tree.warnings import warnings


def configure(parser: argparse.ArgumentParser) -> None:
    shared.add_model(parser)
    shared.add_outputs(
        parser,
        ".dft (Galileo), .json (Storm), .xml (Open-PSA, for static trees) or .svg (a drawing); "
        "for a SAML model .prism or .smv (NuSMV); may be repeated",
        required=True,
    )
    parser.add_argument(
        "--for",
        dest="audience",
        choices=AUDIENCES,
        help="write Galileo as Storm or Virtual Satellite reads it, and refuse what that tool lacks",
    )


def run(options: argparse.Namespace, console: Console) -> None:
    if is_saml(options.model):
        from nddft.cli import saml

        if options.observe is not None:
            raise InputError("--observe is for fault trees only")
        if options.audience:
            raise InputError("--for is for fault trees only")
        saml.convert(options, console)
        return
    formats = {path: shared.output_format(path, MODEL_FORMATS, options.model) for path in options.output}
    tree = shared.model(options)
    texts = written(tree, formats, notes := list(warnings(tree)), AUDIENCES.get(options.audience))
    console.warn(notes)
    for path, text in texts.items():
        console.write(path, text)


def written(
    tree: Tree, formats: Mapping[str, str], notes: list[str], audience: Audience | None = None
) -> dict[str, str]:
    """The text for each path, in the format of its extension. New warnings are added to the `notes`."""
    texts = {}
    for path, suffix in formats.items():
        try:
            texts[path], own = writer(suffix, audience)(tree)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        notes += (f"{path}: {note}" for note in own if note not in notes)
    return texts
