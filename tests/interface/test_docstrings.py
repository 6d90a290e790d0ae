"""Every public function and class has an example in its docstring, and the example runs."""

import doctest
import importlib
import inspect

import pytest

MODULES = ["fracx", "fracx.plugin", "fracx.drawing", "fracx.kernels", "fracx.testing"]


def public():
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            value = getattr(module, name)
            value = getattr(value, "py_func", None) or getattr(value, "_defn", value)
            is_code = inspect.isclass(value) or inspect.isfunction(value)
            if is_code and value.__module__.startswith("fracx"):
                yield pytest.param(module, value, id=f"{module.__name__}.{name}")


@pytest.mark.parametrize(("module", "value"), list(public()))
def test_its_examples_run(module, value, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {name: getattr(module, name) for name in module.__all__}
    own = (getattr(value, key) for key in vars(value) if inspect.isclass(value) and key[0] != "_")
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert ">>>" in value.__doc__
    for part in (value, *own):
        text = getattr(part, "__doc__", None) or ""
        if part is value or inspect.isroutine(part) or isinstance(part, property):
            test = doctest.DocTestParser().get_doctest(text, dict(names), str(part), None, 0)
            assert not runner.run(test).failed
