"""interface.txt records what programs may rely on. Lines may be added to it, and never removed."""

import dataclasses
import inspect
from pathlib import Path
from typing import Unpack, get_args, get_origin

import click
import pytest

import msearch
from msearch.cli import main

pytest.importorskip("fastapi")

from msearch.service import create_app

RECORD = Path(__file__).with_name("interface.txt")


def of_function(name, function):
    yield f"{name}()"
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, each in enumerate(parameters):
        if get_origin(each.annotation) is Unpack:
            yield from (f"{name}({key}=)" for key in get_args(each.annotation)[0].__annotations__)
        else:
            place = f" at {position}" * (each.kind is not each.KEYWORD_ONLY)
            default = f"={each.default!r}" * (each.default is not each.empty)
            yield f"{name}({each.name}{default}){place}"


def of_class(name, kind):
    yield name + (f" is a {kind.__base__.__name__}" if issubclass(kind, Exception) else "")
    if issubclass(kind, dict):
        yield from (f"{name}[{key}]" for key in kind.__annotations__)
    elif not issubclass(kind, Exception):
        fields = (
            [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
        )
        for member in {*fields, *dir(kind)}:
            if callable(found := getattr(kind, member, None)) and member[0] != "_":
                yield from of_function(f"{name}.{member}", found)
            elif member[0] != "_":
                yield f"{name}.{member}"


def of_commands():
    for name, command in main.commands.items():
        yield f"msearch {name}"
        for each in command.params:
            default = f" = {each.default}" * (type(each.default) in (int, float, str))
            flags = each.opts if isinstance(each, click.Option) else [each.name.upper()]
            for flag in flags:
                yield f"msearch {name} {flag}{default}"
                yield from (f"msearch {name} {flag} {c}" for c in getattr(each.type, "choices", ()))


def of_routes(description):
    for path, methods in description["paths"].items():
        for method, route in methods.items():
            yield (name := f"{method.upper()} {path}")
            yield from (f"{name} {each['name']}" for each in route.get("parameters", ()))
    for name, schema in description["components"]["schemas"].items():
        yield from (f"HTTP {name}.{each}" for each in schema["properties"])


def interface(index):
    for name in msearch.__all__:
        each = getattr(msearch, name)
        yield from (of_class if inspect.isclass(each) else of_function)(name, each)
    yield from of_function("service.create_app", create_app)
    yield from of_commands()
    yield from of_routes(create_app(index).openapi())


def test_nothing_recorded_is_gone_and_nothing_new_is_unrecorded(index):
    recorded, present = {*RECORD.read_text(encoding="utf-8").splitlines()}, {*interface(index)}
    assert sorted(recorded - present) == [], "these would break programs"
    assert sorted(present - recorded) == [], f"add these to {RECORD.name}, if they can stay"
