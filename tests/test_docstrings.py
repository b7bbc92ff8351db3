"""Every public name has a docstring that is enough to use it."""

import dataclasses
import inspect
import re
from functools import cached_property

import pytest

import msearch


def public_objects():
    for name in msearch.__all__:
        yield name, (each := getattr(msearch, name))
        if inspect.isclass(each) and not issubclass(each, dict | Exception):
            for member, found in inspect.getmembers(each):
                is_code = callable(found) or isinstance(found, property | cached_property)
                if is_code and not member.startswith("_"):
                    yield f"{name}.{member}", found


PUBLIC = dict(public_objects())


def described(each, section):
    """The names that a numpydoc section lists."""
    body = re.search(rf"^{section}\n-+\n(.*?)(?=^[A-Z][\w ]+\n-+\n|\Z)", each, re.M | re.S)
    headings = re.findall(r"^\**(\w[\w, ]*)", body[1] if body else "", re.M)
    return {name.strip() for heading in headings for name in heading.split(",")}


def docstring(each):
    return inspect.cleandoc(each.__doc__ or "")


@pytest.mark.parametrize("name", PUBLIC)
def test_it_starts_with_a_sentence_and_describes_every_parameter_and_field(name):
    each, text = PUBLIC[name], docstring(PUBLIC[name])
    assert re.fullmatch(r"[A-Z].+\.", text.partition("\n")[0])
    if inspect.isroutine(each) and not isinstance(each, cached_property):
        signature = inspect.signature(each)
        assert described(text, "Parameters") == set(signature.parameters) - {"self"}
        assert "Returns\n---" in text or signature.return_annotation is None
    elif dataclasses.is_dataclass(each):
        fields = {field.name for field in dataclasses.fields(each) if field.name[0] != "_"}
        assert fields <= described(text, "Attributes")
    elif inspect.isclass(each) and issubclass(each, dict):
        inherited = {msearch.Searching: msearch.Finding, msearch.Comparing: msearch.Reading}
        keys = described(text, "Attributes")
        keys |= described(docstring(inherited.get(each, each)), "Attributes")
        assert keys == set(each.__annotations__)


@pytest.mark.parametrize(
    "name", ["Index.add", "Index.build", "Index.query", "read", "inspect", "compare", "synthesize"]
)
def test_a_main_call_has_an_example(name):
    assert ">>> " in docstring(PUBLIC[name]).partition("Examples\n---")[2]
