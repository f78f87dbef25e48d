"""Every example in a docstring of the public API is run."""

import doctest
import importlib
import sys

import pytest

from docs.refresh._reference import PAGES

MODULES = [importlib.import_module(name) for names, _ in PAGES.values() for name in names]
EXPORTED = {
    id(value): (module, name, value)
    for module in reversed(MODULES)
    for name in module.__all__
    if callable(value := getattr(module, name))
}


def examples():
    for module, name, value in EXPORTED.values():
        members = vars(value).items() if isinstance(value, type) else ()
        for title, owner in [(name, value), *((f"{name}.{key}", member) for key, member in members)]:
            if ">>>" in (owner.__doc__ or "") and "._" not in title:
                yield pytest.param(module, title, owner.__doc__, id=f"{module.__name__}.{title}")


@pytest.mark.parametrize(("module", "title", "docstring"), list(examples()))
def test_example(module, title, docstring, tmp_path, monkeypatch):
    """It sees its package's public names, and must import all else as a reader would."""
    monkeypatch.chdir(tmp_path)
    names = {name: getattr(module, name) for name in module.__all__}
    test = doctest.DocTestParser().get_doctest(docstring, names, title, None, None)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(test, out=sys.stderr.write).failed == 0


@pytest.mark.parametrize(
    ("modules", "leading"), [PAGES[name] for name in PAGES if name != "r_parity"], ids=str
)
def test_each_main_function_has_an_example(modules, leading):
    module = importlib.import_module(modules[0])
    assert [name for name in leading if ">>>" not in getattr(module, name).__doc__] == []
