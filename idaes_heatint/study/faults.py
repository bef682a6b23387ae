"""Turns pydantic's errors into one sentence that names the key, the fault and the fix."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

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
_UNKNOWN_KEY_ERRORS = ("extra_forbidden", "unexpected_keyword_argument")


class _Location(NamedTuple):
    """Where in a file a fault is.

    Attributes:
        steps: The keys and list indices that lead there.
        section: The type of the section that holds the faulty value.
        annotation: The type that the value should have.
    """

    steps: list[int | str]
    section: Any
    annotation: Any


def _alternatives(annotation: Any) -> Iterator[Any]:
    """The members of a union other than None, or else the type itself."""
    if get_origin(annotation) is Annotated:
        yield from _alternatives(get_args(annotation)[0])
    elif get_origin(annotation) in (Union, UnionType):
        for member in get_args(annotation):
            yield from _alternatives(member)
    elif annotation is not NoneType:
        yield annotation


def _key_types(record: Any) -> dict[str, Any]:
    """The type of each key of a dataclass or a pydantic model."""
    if is_dataclass(record):
        return {field.name: field.type for field in fields(record)}
    return {key: field.annotation for key, field in getattr(record, "model_fields", {}).items()}


def _choices(annotation: Any) -> list[Any]:
    """The values that a ``Literal`` type allows."""
    literals = (member for member in _alternatives(annotation) if get_origin(member) is Literal)
    return [choice for literal in literals for choice in get_args(literal)]


def _union_member(members: list[Any], label: int | str) -> Any:
    """The member of a union that pydantic calls by its class name or by its tag."""
    for member in members:
        has_tag = any(_choices(annotation) == [label] for annotation in _key_types(member).values())
        if has_tag or label == getattr(member, "__name__", None):
            return member
    return Any


def _locate(annotation: Any, location: tuple[int | str, ...]) -> _Location:
    """Follow pydantic's location of an error through the types of a record."""
    steps: list[int | str] = []
    section = None
    for step in location:
        members = list(_alternatives(annotation))
        if len(members) > 1:
            # This step names the member of a union; the file has no such key.
            annotation = _union_member(members, step)
            continue
        steps.append(step)
        section = members[0]
        if get_origin(section) is dict:
            annotation = get_args(section)[1]
        elif get_origin(section) in (tuple, list):
            annotation = get_args(section)[0]
        else:
            annotation = _key_types(section).get(str(step), Any)
    return _Location(steps, section, annotation)


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        return "a table"
    if isinstance(value, list):
        return "a list"
    return repr(value)


def _fault(error: Mapping[str, Any], section: Any, annotation: Any) -> str:
    """What is wrong with a value, and how to correct it."""
    kind = error["type"]
    value = error["input"]
    context = error.get("ctx", {})
    shown = _in_words(value)
    if kind in _UNKNOWN_KEY_ERRORS:
        return f"unknown key. {suggestion(str(error['loc'][-1]), _key_types(section))}"
    if kind.startswith("missing"):
        return "it is missing; give it a value."
    if kind == "value_error":
        return str(context["error"])
    if kind.startswith("union_tag"):
        key = context["discriminator"].strip("'")
        tags = [tag for member in _alternatives(annotation) for tag in _choices(_key_types(member)[key])]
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


def _key_of_no_member(error: Mapping[str, Any], annotation: Any) -> str | None:
    """In a section without its ``type``, a key that no type has. It may be that very key, misspelt."""
    if error["type"] != "union_tag_not_found" or not isinstance(error["input"], dict):
        return None
    valid = _keys_of_members(annotation)
    return next((key for key in error["input"] if key not in valid), None)


def _keys_of_members(annotation: Any) -> list[str]:
    return [key for member in _alternatives(annotation) for key in _key_types(member)]


def _dotted_key(steps: Sequence[int | str]) -> str:
    """The steps as a user writes them, as in ``utilities[2].name``."""
    return "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in steps).lstrip(".")


def booleans_read_as_numbers(given: Any, read: Any, steps: tuple[int | str, ...] = ()) -> Iterator[str]:
    """A message for each true or false that pydantic took as the number 1 or 0.

    Args:
        given: The keys of a file, before validation.
        read: The record that validation made of them.
        steps: The way to ``given`` within the file.
    """
    if isinstance(given, bool) and not isinstance(read, bool):
        yield f"{_dotted_key(steps)}: it is {str(given).lower()}; give a number."
    elif isinstance(given, dict):
        for key, value in given.items():
            inner = read[key] if isinstance(read, dict) else getattr(read, key)
            yield from booleans_read_as_numbers(value, inner, (*steps, key))
    elif isinstance(given, list):
        for index, (value, inner) in enumerate(zip(given, read, strict=False)):
            yield from booleans_read_as_numbers(value, inner, (*steps, index))


def explain(error: ValidationError, record: type[BaseModel] | None, spell: Callable[[str], str] = str) -> str:
    """The most telling fault that validation found, as ``key: fault; fix``. Lists count from 1.

    Args:
        error: What pydantic raised.
        record: The class that was validated, if it is known.
        spell: Rewrites the key, for instance as a command-line flag.
    """
    # A misspelt key also makes the right one go missing, so it comes first.
    unknown_keys = [found for found in error.errors() if found["type"] in _UNKNOWN_KEY_ERRORS]
    first = (unknown_keys or error.errors())[0]
    steps, section, annotation = _locate(record or Any, first["loc"])
    stray = _key_of_no_member(first, annotation)
    if stray is not None:
        return f"{_dotted_key([*steps, stray])}: unknown key. {suggestion(stray, _keys_of_members(annotation))}"
    fault = _fault(first, section, annotation).strip()
    return f"{spell(_dotted_key(steps))}: {fault}" if steps else fault
