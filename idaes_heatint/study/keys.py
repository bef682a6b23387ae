"""Values of a study by dotted key, such as ``economics.interest_rate`` or ``utilities.boiler.efficiency``."""

import re
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from typing import Any

from pydantic import BaseModel, ValidationError

from idaes_heatint.core.errors import InputError, suggestion
from idaes_heatint.schema.catalogue import CompressorType, Refrigerant
from idaes_heatint.schema.study import Study
from idaes_heatint.study.faults import booleans_read_as_numbers, explain

Steps = tuple[str | int, ...]


def _entries(node: Any) -> dict[Any, Any]:
    """What a section, table or list holds, by key or place. A single value holds nothing."""
    if isinstance(node, tuple | list):
        return dict(enumerate(node))
    if is_dataclass(node) and not isinstance(node, type):
        return asdict(node)
    return dict(node) if isinstance(node, BaseModel | dict) else {}


def _spellings(node: Any) -> dict[str, list[str | int]]:
    """The keys or indices that each name leads to. The entries of a list go by their names and their numbers."""
    if not isinstance(node, tuple):
        return {key: [key] for key in _entries(node)}
    names: dict[str, list[str | int]] = {}
    for index, item in enumerate(node):
        if name := getattr(item, "name", None):
            names.setdefault(name, []).append(index)
    return names | {str(index + 1): [index] for index in range(len(node))}


def _after_name(text: str, name: str) -> str | None:
    """What follows ``name.`` or ``[name]`` at the start of a text; None if it does not start so."""
    escaped = re.escape(name)
    found = re.match(rf"(\[{escaped}\]|{escaped})(\.|$|(?=\[))", text)
    return text[found.end() :] if found else None


def _unknown_name(key: str, passed: str, rest: str, node: Any) -> InputError:
    """The error for a key that is right up to ``passed``, and then goes on with a name that ``node`` lacks."""
    word = re.split(r"[.\[\]]", rest.lstrip("["))[0]
    if isinstance(node, tuple) and word.isdigit():
        hint = f"Count from 1 to {len(node)}."
    else:
        hint = suggestion(word, _spellings(node))
    return InputError(f"{key}: {passed or 'a study'} has no '{word}'. {hint}")


def steps_to(study: Study, key: str) -> Steps:
    """The keys and list indices that lead to a value of a study.

    Args:
        study: The study, with its catalogues.
        key: A dotted key. Entries of a list go by name, or by number from 1, as ``.2`` or ``[2]``.

    Raises:
        InputError: There is no such value; the message gives the nearest name.
    """
    node: Any = study
    steps: Steps = ()
    rest = key.strip()
    while rest:
        spellings = _spellings(node)
        passed = key.strip().removesuffix(rest).rstrip(".")
        if not spellings:
            fault = "is not set in the study; add that section" if node is None else "has no parts; end the key there"
            raise InputError(f"{key}: '{passed}' {fault}.")
        rests = {name: after for name in spellings if (after := _after_name(rest, name)) is not None}
        if not rests:
            raise _unknown_name(key, passed, rest, node)
        # Names may hold dots and brackets themselves, so the longest that fits is meant.
        name = max(rests, key=len)
        if len(spellings[name]) > 1:
            count = len(spellings[name])
            raise InputError(f"{key}: {count} entries are named '{name}'; give the number of one, from 1.")
        (step,) = spellings[name]
        node = _entries(node)[step]
        steps = (*steps, step)
        rest = rests[name]
    if not isinstance(node, tuple) and _entries(node):
        raise InputError(f"'{key}' is a section; add one of its keys: {', '.join(_entries(node))}.")
    return steps


def _left_out(default: Any) -> Any:
    """What stands for a part that a study leaves out. As in a file, a catalogue gives only what differs."""
    if isinstance(default, Refrigerant | CompressorType):
        return type(default)()
    if isinstance(default, dict) and any(isinstance(each, Refrigerant | CompressorType) for each in default.values()):
        return {}
    return default


def _replaced(node: Any, complete: Any, steps: Steps, value: Any) -> Any:
    """The keys of ``node`` with one value replaced. ``complete`` supplies the sections that ``node`` leaves out."""
    if not steps:
        return value
    step = steps[0]
    entries = _entries(node)
    defaults = _entries(complete)
    if isinstance(complete, tuple) and step not in entries:
        entries = dict(defaults)
    changed = _replaced(entries.get(step, _left_out(defaults[step])), defaults[step], steps[1:], value)
    if isinstance(node, BaseModel):
        # Keys that were left out stay so, because catalogues and other sections fill them in.
        entries = {key: item for key, item in entries.items() if key in node.model_fields_set or key == "type"}
    entries[step] = changed
    return list(entries.values()) if isinstance(complete, tuple) else entries


def with_values(study: Study, complete: Study, values: Mapping[Steps, Any]) -> Study:
    """A copy of a study with some values replaced.

    Args:
        study: The study as it was written.
        complete: The same with its catalogues, as ``steps_to`` was given it.
        values: The new values, by the steps that lead to them.

    Raises:
        InputError: A value is not valid there.
    """
    keys: Any = study
    for steps, value in values.items():
        keys = _replaced(keys, complete, steps, value)
    try:
        changed = Study.model_validate(keys)
    except ValidationError as error:
        raise InputError(explain(error, Study)) from None
    if fault := next(booleans_read_as_numbers(keys, changed), None):
        raise InputError(fault)
    return changed
