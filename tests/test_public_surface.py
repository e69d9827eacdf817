import doctest
import importlib
import inspect
import shutil

import numpy as np
import public_surface
import pytest


@pytest.fixture(scope="module")
def surfaces():
    return public_surface.pinned(), public_surface.current()


def lacking(wanted, found):
    gaps = {owner: set(members) - set(found.get(owner, ())) for owner, members in wanted.items()}
    return {owner: gap for owner, gap in gaps.items() if gap or owner not in found}


def test_nothing_released_is_gone(surfaces):
    pinned, current = surfaces
    assert lacking(pinned, current) == {}


def test_nothing_becomes_public_by_accident(surfaces):
    pinned, current = surfaces
    assert lacking(current, pinned) == {}, "If it is meant, run python tests/public_surface.py"


@pytest.mark.parametrize("name", public_surface.MODULES)
def test_everything_public_is_documented(name):
    module = importlib.import_module(name)
    values = {each: getattr(module, each) for each in module.__all__}
    defined = {k: v for k, v in values.items() if inspect.isclass(v) or inspect.isfunction(v)}
    # A dataclass with no docstring is given its signature as one.
    assert [k for k, v in defined.items() if (v.__doc__ or f"{k}(").startswith(f"{k}(")] == []


def public_functions(name):
    module = importlib.import_module(name)
    values = (getattr(module, each) for each in module.__all__)
    return list(filter(inspect.isfunction, (getattr(each, "fn", each) for each in values)))


@pytest.mark.parametrize("name", public_surface.MODULES)
def test_a_public_function_gives_its_parameters_and_an_example_that_runs(
    name, motor, tmp_path, monkeypatch
):
    shutil.copytree(motor.warehouse.parent, tmp_path / "example")
    monkeypatch.chdir(tmp_path)
    names = {"np": np}
    runner = doctest.DocTestRunner()
    for module in map(importlib.import_module, [*public_surface.MODULES, name]):
        names |= {each: getattr(module, each) for each in module.__all__}
    for function in public_functions(name):
        text = inspect.getdoc(function)
        parameters = inspect.signature(function).parameters
        assert [each for each in parameters if f"\n    {each}: " not in text] == [], function
        example = doctest.DocTestParser().get_doctest(text, dict(names), function.__name__, "", 0)
        assert example.examples, function
        if name != "losscost.flows":  # tests/flows runs those, on its server
            runner.run(example)
    assert runner.failures == 0
