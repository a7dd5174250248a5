"""A tree made ready for analysis. A run builds one, and all its analyses share it."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial

from nddft.log import stage
from nddft.model.earning import for_service
from nddft.model.factoring import factored
from nddft.model.modules import Decomposition, Looks, decompose, undivided
from nddft.model.needs import with_separate_needs
from nddft.model.races import Races
from nddft.model.resolution import resolved
from nddft.model.symmetry import Symmetry, symmetries
from nddft.tree import features
from nddft.tree.elements import Dependency, Element, Event, can_fail
from nddft.tree.structure import Structure
from nddft.tree.tree import Tree
from nddft.tree.warnings import warnings
from nddft.wording import counted

# Equal parts are sorted only in a module that has no other features than these. Sorting would mix up its alarms.
_SORTABLE = features.BASIC_DFT | features.AGEING | features.REPAIR | features.SERVICES | features.MISSION_PHASES
_SORTABLE |= features.START
# Factoring rewrites elements, so it is left out where one has a feature that it might lose.
_FACTORABLE = _SORTABLE | features.MONITORING


@dataclass(frozen=True, slots=True)
class Reductions:
    """The ways in which state spaces are kept small. Each can be switched off, to check that it changes no figure."""

    dont_care: bool = True
    modules: bool = True
    symmetry: bool = True
    conditioning: bool = True
    segments: bool = True
    exclusion: bool = True
    logic: bool = True
    hubs: bool = True
    doom: bool = True


class Model:
    """`structure` is that of the tree with its shared supplies factored out. The rest is found when first asked for."""

    def __init__(self, tree: Tree, reductions: Reductions | None = None) -> None:
        self.tree, self.reductions = tree, reductions or Reductions()
        own = tree.hears.as_played(tree)
        if self.reductions.modules and own.features <= _FACTORABLE:
            own = factored(with_separate_needs(own))
        self.structure = Structure(own)
        self._decompositions: dict[Hashable, Decomposition] = {}
        self._symmetries: dict[Tree, list[Symmetry]] = {}

    def resolved(self, horizon: float) -> "Model":
        """With a resolution on each Weibull or log-normal law. A variant of such a model's tree keeps its own."""
        if all(event.law.resolution for event in self.tree.events if event.law):
            return self
        return Model(resolved(self.tree, self.structure, horizon), self.reductions)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return warnings(self.tree.at_launch)

    @cached_property
    def races(self) -> Races:
        return Races(self.structure)

    def decomposition(self, looks: Looks, *, absorbing: bool = True, earning: bool = False) -> Decomposition:
        """The modules, under a strategy that `looks` at these elements. An `absorbing` top event ends the run.

        Only if they are `earning` does one of them have the services.
        """
        absorbing |= not self.structure.restorable
        key = absorbing, earning, tuple((gate, tuple(names)) for gate, names in looks.items() if names)
        if key not in self._decompositions:
            with stage("find modules") as facts:
                split = (
                    partial(decompose, exclusive=self.reductions.exclusion) if self.reductions.modules else undivided
                )
                parts = (
                    for_service(self.structure, looks, split=self.reductions.modules)
                    if earning
                    else split(self.structure, looks, absorbing=absorbing)
                )
                self._decompositions[key] = parts.simplified() if self.reductions.logic else parts
                facts += [counted(len(parts.modules), "dynamic module"), counted(len(parts.events), "static event")]
        return self._decompositions[key]

    def as_one(self, looks: Looks, *, earning: bool = False) -> Decomposition:
        """All that matters as one module."""
        return for_service(self.structure, looks, split=False) if earning else undivided(self.structure, looks)

    def symmetries(self, part: Structure) -> list[Symmetry]:
        if part.tree not in self._symmetries:
            sortable = self.reductions.symmetry and part.tree.features <= _SORTABLE
            self._symmetries[part.tree] = symmetries(part) if sortable else []
        return self._symmetries[part.tree]

    @cached_property
    def qualitative(self) -> "Model":
        """With only what decides which runs are possible, so that more of it is static, and more modules are equal."""

        def plain(element: Element) -> Element:
            if not isinstance(element, Event):
                return element
            chance = 0.5 if element.probability and can_fail(element) else element.probability
            rate, dormancy, repair = (float(value > 0) for value in (element.rate, element.dormancy, element.repair))
            stress = tuple((phase, factor) for phase, factor in element.stress if not factor)
            plain = replace(element, rate=rate, dormancy=dormancy, probability=chance, repair=repair, stress=stress)
            return replace(plain, phases=1, law=None)

        tree = self.tree
        kept = (e for e in tree.elements if not (isinstance(e, Dependency) and e.kind == "rdep" and e.value > 0))
        return Model(replace(tree, elements=tuple(map(plain, kept)), places={}, notes=(), services=()), self.reductions)
