"""A method is one way to a figure, an optimum or a bound. This file says what all of them have in common."""

from abc import ABC, abstractmethod
from typing import ClassVar

from nddft.evaluation.bracket import Bracket
from nddft.evaluation.methods.question import LifetimeQuestion
from nddft.log import LOG
from nddft.model.model import Reductions
from nddft.model.modules import describe
from nddft.tree.features import Features
from nddft.tree.structure import Structure


class PassedOver(Exception):
    """A method raises this when it finds, at work, that it does not suit the module. The message says why."""


class Method:
    """A method has a `name` for results, and the features that it `handles`. Any other feature rules it out.

    Its thresholds are further class attributes. Its `subject` is a module, or for some methods a whole tree.
    """

    name: ClassVar[str]
    handles: ClassVar[Features]

    def obstacle(self, subject: Structure, reductions: Reductions) -> str | None:
        """Return why the method cannot be used for the subject, if that shows without exploring any state."""
        if unhandled := subject.tree.features - self.handles:
            return f"it does not handle {', '.join(sorted(unhandled))}"
        return self._own_obstacle(subject, reductions)

    def _own_obstacle(self, subject: Structure, reductions: Reductions) -> str | None:
        """Return what else rules the method out for a subject whose features it handles."""
        return None

    def applies(self, subject: Structure, reductions: Reductions) -> bool:
        """Return whether there is no obstacle, and log the obstacle if there is one."""
        if reason := self.obstacle(subject, reductions):
            self.log_passed_over(subject, reason)
        return not reason

    def log_passed_over(self, subject: Structure, reason: object) -> None:
        LOG.info('the method "%s" is passed over for %s: %s', self.name, describe(subject), reason)


class LifetimeMethod(Method, ABC):
    """A method that gives the lifetime of one module under a given strategy."""

    @abstractmethod
    def evaluate(self, question: LifetimeQuestion) -> Bracket:
        """Return the module's lifetime. Raise PassedOver or a LimitError to leave it to the next method."""


SWITCHED_OFF = "it is switched off"
