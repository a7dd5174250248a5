"""What programs may rely on. Names may be added here, but never removed."""

import doctest
import importlib
import pkgutil

import pytest

import nddft

PUBLIC = """
    Action Analysis Builder Controller Figures InputError LimitError NddftError Strategy StrategyError Synthesis Tree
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


@pytest.mark.parametrize(
    "call",
    [
        lambda tree: nddft.synthesize("memory.dft"),
        lambda tree: nddft.synthesize(tree, "1"),
        lambda tree: nddft.synthesize(tree, time_limit="1"),
        lambda tree: nddft.analyze(tree, 1, "memory.json"),
        lambda tree: nddft.loads(b"toplevel A;"),
        lambda tree: nddft.load(tree),
        lambda tree: nddft.load_strategy(tree),
    ],
)
def test_an_argument_of_the_wrong_type_is_bad_input(call):
    with pytest.raises(nddft.InputError, match="but it is of type"):
        call(nddft.loads("toplevel A; A lambda=1;"))
