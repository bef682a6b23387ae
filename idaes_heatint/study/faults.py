"""Turns pydantic's errors into one sentence that names the key, the fault and the fix."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError

from idaes_heatint.core.errors import suggestion

_LIMITS = {
    "greater_than": "above {gt:g}",
    "greater_than_equal": "of at least {ge:g}",
    "less_than": "below {lt:g}",
    "less_than_equal": "of at most {le:g}",
}
# By the first word of pydantic's name for the error.
_EXPECTED = {
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text in quotation marks",
    "tuple": "a list in square brackets, or tables headed in double brackets",
    "dict": "a table of keys",
    "model": "a table of keys",
    "dataclass": "a table of keys",
}


def _alternatives(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        for member in get_args(annotation):
            yield from _alternatives(member)
    elif annotation is not NoneType:
        yield annotation


def _keys(record: Any) -> dict[str, Any]:
    if is_dataclass(record):
        return {field.name: field.type for field in fields(record)}
    return {key: field.annotation for key, field in getattr(record, "model_fields", {}).items()}


def _choices(annotation: Any) -> list[Any]:
    literals = (member for member in _alternatives(annotation) if get_origin(member) is Literal)
    return [choice for literal in literals for choice in get_args(literal)]


def _locate(annotation: Any, location: tuple[int | str, ...]) -> tuple[list[int | str], Any, Any]:
    """The steps to a place as a user writes them, the type of its section, and its own type."""
    steps: list[int | str] = []
    section = None
    for step in location:
        members = list(_alternatives(annotation))
        if len(members) > 1:
            # Pydantic names the member of a union, by its tag or its class; the file has no such key.
            named = (
                member
                for member in members
                if step == getattr(member, "__name__", None)
                or any(_choices(kind) == [step] for kind in _keys(member).values())
            )
            annotation = next(named, Any)
            continue
        steps.append(step)
        section = members[0]
        if get_origin(section) in (dict, tuple, list):
            annotation = get_args(section)[get_origin(section) is dict]
        else:
            annotation = _keys(section).get(str(step), Any)
    return steps, section, annotation


def _fault(error: Mapping[str, Any], section: Any, annotation: Any) -> str:
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    shown = "a table" if isinstance(value, dict) else "a list" if isinstance(value, list) else repr(value)
    if kind in ("extra_forbidden", "unexpected_keyword_argument"):
        return f"unknown key. {suggestion(str(error['loc'][-1]), _keys(section))}"
    if kind.startswith("missing"):
        return "it is missing; give it a value."
    if kind == "value_error":
        return str(context["error"])
    if kind.startswith("union_tag"):
        key = context["discriminator"].strip("'")
        tags = [tag for member in _alternatives(annotation) for tag in _choices(_keys(member)[key])]
        if "tag" in context:
            return f"unknown {key} '{context['tag']}'. {suggestion(context['tag'], tags)}"
        return f"{key} is missing; write one of {', '.join(map(repr, tags))}."
    if kind == "literal_error":
        choices = _choices(annotation)
        if isinstance(value, str) and choices and all(isinstance(choice, str) for choice in choices):
            return f"unknown value {shown}. {suggestion(value, choices)}"
        return f"it is {shown}; write {context['expected']}."
    if kind in _LIMITS:
        return f"it is {shown}; give a number {_LIMITS[kind].format(**context)}."
    if kind == "too_short":
        return f"it has too few entries; give at least {context['min_length']}."
    if kind == "too_long":
        return f"it has too many entries; give at most {context['max_length']}."
    if expected := _EXPECTED.get(kind.split("_")[0]):
        return f"it is {shown}; give {expected}."
    return f"{error['msg']}."


def _stray_key(error: Mapping[str, Any], annotation: Any) -> tuple[str, list[str]] | None:
    """In a table whose type could not be told, a key that no type has, and the keys that they have."""
    if error["type"] != "union_tag_not_found" or not isinstance(error["input"], dict):
        return None
    valid = [key for member in _alternatives(annotation) for key in _keys(member)]
    return next(((key, valid) for key in error["input"] if key not in valid), None)


def _key(steps: Sequence[int | str]) -> str:
    return "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in steps).lstrip(".")


def truths_as_numbers(given: Any, read: Any, steps: tuple[int | str, ...] = ()) -> Iterator[str]:
    """A fault for each true or false in ``given`` that became 1 or 0 in the record ``read``."""
    if isinstance(given, bool) and not isinstance(read, bool):
        yield f"{_key(steps)}: it is {str(given).lower()}; give a number."
    elif isinstance(given, dict):
        for key, value in given.items():
            inner = read[key] if isinstance(read, dict) else getattr(read, key)
            yield from truths_as_numbers(value, inner, (*steps, key))
    elif isinstance(given, list):
        for at, (value, inner) in enumerate(zip(given, read, strict=False)):
            yield from truths_as_numbers(value, inner, (*steps, at))


def explain(error: ValidationError, record: type[BaseModel] | None, spell: Callable[[str], str] = str) -> str:
    """The most telling fault that validating ``record`` found, as ``key: fault; fix``.

    Lists count from 1. ``spell`` rewrites the key, for instance as a flag.
    """
    # A misspelt key also makes the right one go missing.
    first = min(error.errors(), key=lambda e: e["type"] not in ("extra_forbidden", "unexpected_keyword_argument"))
    steps, section, annotation = _locate(record or Any, first["loc"])
    if stray := _stray_key(first, annotation):
        return f"{_key([*steps, stray[0]])}: unknown key. {suggestion(*stray)}"
    fault = _fault(first, section, annotation).strip()
    return f"{spell(_key(steps))}: {fault}" if steps else fault
