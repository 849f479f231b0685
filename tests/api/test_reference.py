"""The docstrings of the public names, and the page that is made of them."""

import doctest
import inspect
import re
from enum import Enum

import numpy as np
import pytest

import contourtools as ct
from tools import make_reference


def test_the_page_is_that_of_the_docstrings():
    assert make_reference.PAGE.read_text() == make_reference.page(), "run 'make man'"


@pytest.mark.parametrize("name", ct.__all__)
def test_a_docstring_has_each_parameter_and_an_example(name):
    public = getattr(ct, name)
    sections = make_reference.sections(public)
    assert sections[""]
    assert all(member.__doc__ for _, member in make_reference.members(public))
    if inspect.isclass(public) and issubclass(public, Exception | Enum):
        return
    terms = re.findall(r"(?m)^(\S.*?) : ", sections.get("Parameters") or sections["Attributes"])
    assert {word.strip("*") for term in terms for word in term.split(", ")} == set(inspect.signature(public).parameters)
    assert ">>>" in sections["Examples"]
    if not inspect.isclass(public) and inspect.signature(public).return_annotation not in (None, "None"):
        assert sections["Returns"]


@pytest.mark.parametrize("name", ct.__all__)
def test_the_examples_give_what_they_show(name, tmp_path, monkeypatch, samples):
    (tmp_path / "sample_data").symlink_to(samples)
    monkeypatch.chdir(tmp_path)
    public = getattr(ct, name)
    text = "\n\n".join(inspect.getdoc(one) or "" for one in [public, *dict(make_reference.members(public)).values()])
    examples = doctest.DocTestParser().get_doctest(text, {"ct": ct, "np": np}, name, None, None)
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(examples).failed == 0
