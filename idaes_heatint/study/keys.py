"""Values of a study by dotted key, such as ``economics.interest_rate`` or ``utilities.boiler.efficiency``."""

import re
from collections.abc import Mapping
from dataclasses import asdict, is_dataclass
from typing import Any

from pydantic import BaseModel, ValidationError

from idaes_heatint.core.errors import InputError, suggestion
from idaes_heatint.schema.study import Study
from idaes_heatint.study.faults import explain, truths_as_numbers

Steps = tuple[str | int, ...]


def _entries(node: Any) -> dict[Any, Any]:
    """What a section, table or list holds, by key or place. A single value holds nothing."""
    if isinstance(node, tuple | list):
        return dict(enumerate(node))
    if is_dataclass(node) and not isinstance(node, type):
        return asdict(node)
    return dict(node) if isinstance(node, BaseModel | dict) else {}


def _spellings(node: Any) -> dict[str, list[str | int]]:
    if not isinstance(node, tuple):
        return {key: [key] for key in _entries(node)}
    names: dict[str, list[str | int]] = {}
    for place, item in enumerate(node):
        if name := getattr(item, "name", None):
            names.setdefault(name, []).append(place)
    return names | {str(place + 1): [place] for place in range(len(node))}


def steps_to(study: Study, key: str) -> Steps:
    """Where a key leads in a study. Entries of a list go by name, or by number from 1, as ``.2`` or ``[2]``.

    Raises:
        InputError: There is no such value; the message gives the nearest name.
    """
    node: Any = study
    steps: Steps = ()
    rest = key.strip()
    while rest:
        spellings, passed = _spellings(node), key.strip().removesuffix(rest).rstrip(".")
        if not spellings:
            fault = "is not set in the study; add that section" if node is None else "has no parts; end the key there"
            raise InputError(f"{key}: '{passed}' {fault}.")
        # Names may hold dots and brackets themselves, so the longest that fits is meant.
        fits = ((name, re.match(rf"(\[{(n := re.escape(name))}\]|{n})(\.|$|(?=\[))", rest)) for name in spellings)
        name, found = max((fit for fit in fits if fit[1]), key=lambda fit: len(fit[0]), default=("", None))
        if found is None:
            word = re.split(r"[.\[\]]", rest.lstrip("["))[0]
            hint = suggestion(word, spellings)
            if isinstance(node, tuple) and word.isdigit():
                hint = f"Count from 1 to {len(node)}."
            raise InputError(f"{key}: {f'{passed} has' if passed else 'a study has'} no '{word}'. {hint}")
        if len(places := spellings[name]) > 1:
            raise InputError(f"{key}: {len(places)} entries are named '{name}'; give the number of one, from 1.")
        node, steps, rest = _entries(node)[places[0]], (*steps, places[0]), rest[found.end() :]
    if not isinstance(node, tuple) and _entries(node):
        raise InputError(f"'{key}' is a section; add one of its keys: {', '.join(_entries(node))}.")
    return steps


def _replaced(node: Any, complete: Any, steps: Steps, value: Any) -> Any:
    if not steps:
        return value
    step, entries, defaults = steps[0], _entries(node), _entries(complete)
    if isinstance(complete, tuple) and step not in entries:
        entries = dict(defaults)
    changed = _replaced(entries.get(step, defaults[step]), defaults[step], steps[1:], value)
    if isinstance(node, BaseModel):
        # Keys that were left out stay so, because catalogues and other sections fill them in.
        entries = {key: item for key, item in entries.items() if key in node.model_fields_set or key == "type"}
    entries[step] = changed
    return list(entries.values()) if isinstance(complete, tuple) else entries


def with_values(study: Study, complete: Study, values: Mapping[Steps, Any]) -> Study:
    """The study with other values. ``complete`` is the study with its catalogues, which ``steps_to`` was given.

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
    if fault := next(truths_as_numbers(keys, changed), None):
        raise InputError(fault)
    return changed
