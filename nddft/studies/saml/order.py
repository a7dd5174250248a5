"""The order of a model's variables in its decision diagrams, which decides their size.

Variables that are read together should be neighbours. A file lists its failure modes in one place and uses them in
another, and a diagram in that order has to remember every combination of them.
"""

from nddft.graphs import postorder
from nddft.studies.saml.model import Model, expressions


def by_use(model: Model) -> list[str]:
    """The variables as a reader meets them who follows each rule into its formulas, and skips ready-made modes."""
    written = [m for m in model.modules if m.name.removesuffix("_pattern") not in model.patterns]
    reads = {name: list(formula.names()) for name, formula in model.formulas.items()}
    reads[""] = [
        name
        for module in (*written, *model.modules)
        for name in (*(n for e in expressions(module) for n in e.names()), *(v.name for v in module.variables))
    ]
    return [name for name in postorder("", lambda name: reads.get(name, ())) if name in model.variables]
