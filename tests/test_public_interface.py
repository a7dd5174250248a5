"""What programs may rely on. Names may be added here, but never removed."""

import doctest
import importlib
import pkgutil

import pytest

import nddft

PUBLIC = """
    Action Analysis Controller Figures InputError LimitError NddftError Strategy StrategyError Synthesis Tree
    __version__ analyze load load_strategy loads synthesize
"""
MODULES = [module.name for module in pkgutil.walk_packages(nddft.__path__, "nddft.") if "__main__" not in module.name]


def test_the_public_names():
    assert sorted(nddft.__all__) == sorted(PUBLIC.split())
    errors = [getattr(nddft, name) for name in nddft.__all__ if name.endswith("Error")]
    assert all(issubclass(error, nddft.NddftError) for error in errors)
    assert all(getattr(nddft, name) for name in nddft.__all__)


@pytest.mark.parametrize(
    "name", [name for name in MODULES if ">>>" in importlib.util.find_spec(name).loader.get_source(name)]
)
def test_the_examples_in_docstrings(name):
    result = doctest.testmod(importlib.import_module(name))
    assert result.attempted
    assert not result.failed
