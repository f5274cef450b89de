import inspect

import pytest

import symwalk as sw
from symwalk.catalogue import QUESTIONS


@pytest.mark.parametrize("name", QUESTIONS)
def test_a_question_is_listed_as_its_method_takes_it(name):
    _, *parameters = inspect.signature(getattr(sw.Walk, name)).parameters.values()
    options = tuple(x.name for x in parameters if x.kind is x.KEYWORD_ONLY)
    assert QUESTIONS[name].options == options
    assert len(QUESTIONS[name].arguments) == len(parameters) - len(options)


@pytest.mark.parametrize("name", sw.__all__)
def test_each_exported_name_is_found(name):
    assert getattr(sw, name).__name__ == name
