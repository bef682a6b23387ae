"""JSON as sheets: each list of objects is one, with a row for each object and a column for each key."""

import json
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

from idaes_heatint.tables import sources
from idaes_heatint.tables.cells import Cell, Measured, Row, Sheet, text_of, too_large
from idaes_heatint.tables.sources import Source

_FORM = "a JSON list"
_START = re.compile(r'\s*(\{\s*["}]|\[\s*[{\[\]])')
_VALUE_KEYS, _UNIT_KEYS = ("value", "val", "magnitude", "amount"), ("unit", "units", "uom")
_KIND_OF_LIST = re.compile(r"(hot|cold)[ _-]?(streams?)?", re.IGNORECASE)
_Entry = dict[str, Cell]


def is_json(text: str) -> bool:
    """Whether a text starts like a JSON object or list."""
    return bool(_START.match(text))


def _plain(value: Any) -> Cell:
    if isinstance(value, float):
        return value
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, list):
        return ", ".join(text_of(_plain(each)) for each in value)
    return "" if value is None else json.dumps(value)


def _with_unit(value: Any) -> Cell | None:
    """The cell of an object such as {"value": 92, "unit": "degC"}; None for anything else."""
    if not isinstance(value, dict):
        return None
    keys = {key.casefold(): each for key, each in value.items()}
    amounts = [keys[key] for key in _VALUE_KEYS if key in keys]
    if len(amounts) != 1 or "name" in keys:
        return None
    unit, amount = next((_plain(keys[key]) for key in _UNIT_KEYS if key in keys), ""), _plain(amounts[0])
    if unit == "" or amount == "":
        return amount
    if isinstance(amount, float):
        return Measured(amount, text_of(unit))
    try:
        return Measured(float(amount), text_of(unit))
    except ValueError:
        return amount


def _objects(value: Any) -> list[dict[str, Any]]:
    """Those of a list of objects, or of an object that holds them by their names."""
    if isinstance(value, list):
        return value if all(isinstance(each, dict) for each in value) else []
    if not isinstance(value, dict) or len(value) < 2:
        return []
    if all(isinstance(each, dict) and len(each) > 2 and _with_unit(each) is None for each in value.values()):
        return [each if "name" in each else {"name": name, **each} for name, each in value.items()]
    return []


def _cells(entry: dict[str, Any], prefix: str = "") -> _Entry:
    """The values of an object, with those of the objects inside it but not of its lists of objects."""
    cells: _Entry = {}
    for key, value in entry.items():
        if (measured := _with_unit(value)) is not None:
            cells[prefix + key] = measured
        elif _objects(value):
            continue
        elif isinstance(value, dict):
            cells |= _cells(value, f"{prefix}{key} ")
        else:
            cells[prefix + key] = _plain(value)
    return cells


def _lists(value: Any, key: str = "") -> Iterator[tuple[str, list[_Entry]]]:
    """Each list of objects with its name. Those inside the objects of a list are joined, with their owner's values."""
    if objects := _objects(value):
        yield key, [_cells(each) for each in objects]
        joined: dict[str, list[_Entry]] = {}
        for number, owner in enumerate(objects, 1):
            shared = _cells(owner)
            # The streams of each of the "cases" get a column "case".
            shared[key.removesuffix("s") or "case"] = shared.pop("name", str(number))
            for name, entries in _inner_lists(owner):
                joined.setdefault(name, []).extend(shared | entry for entry in entries)
        yield from joined.items()
    elif isinstance(value, dict):
        for name, entries in _inner_lists(value):
            yield f"{key} {name}".strip(), entries


def _inner_lists(owner: dict[str, Any]) -> Iterator[tuple[str, list[_Entry]]]:
    """A list of hot and a list of cold streams are one list, with a column for the kind."""
    by_kind: list[_Entry] = []
    for key, value in owner.items():
        for name, entries in _lists(value, key):
            if kind := _KIND_OF_LIST.fullmatch(name):
                has_kind = any(title.casefold() in ("kind", "type") for entry in entries for title in entry)
                by_kind += entries if has_kind else [entry | {"kind": kind[1]} for entry in entries]
            else:
                yield name, entries
    if by_kind:
        yield "hot and cold streams", by_kind


def _rows(source: Source, entries: list[_Entry]) -> Iterator[Row]:
    """The titles and their units are row 0, so that a row's number is that of its object."""
    titles = list(dict.fromkeys(title for entry in entries for title in entry))
    if len(entries) > sources.MAX_ROWS:
        raise too_large(source, sources.MAX_ROWS, "rows")
    if len(titles) > sources.MAX_COLUMNS or len(titles) * len(entries) > sources.MAX_CELLS:
        raise too_large(source, sources.MAX_COLUMNS, "columns")
    units: dict[str, dict[str, None]] = {title: {} for title in titles}
    for entry in entries:
        for title, cell in entry.items():
            if isinstance(cell, Measured):
                units[title][cell.unit] = None
    for number, entry in enumerate(entries, 1):
        for title, cell in entry.items():
            if len(units[title]) > 1 and type(cell) is float:
                raise source.error(f"'{title}' has no unit, and others have several; give it its own.", number)
    yield Row(0, list(titles), False)
    if any(units.values()):
        yield Row(0, [f"[{next(iter(units[title]))}]" if units[title] else "" for title in titles], False)
    for number, entry in enumerate(entries, 1):
        yield Row(number, [entry.get(title, "") for title in titles], False)


def _setting_rows(settings: _Entry) -> Iterator[Row]:
    return (Row(number, [key, value], True) for number, (key, value) in enumerate(settings.items(), 1))


def json_sheets(source: Source, text: str) -> list[Sheet]:
    """A sheet for each list of objects, and one of the values that stand outside them."""
    try:
        document = json.loads(text, parse_int=float)
        lists = list(_lists(document))
        settings = _cells(document) if isinstance(document, dict) and not _objects(document) else {}
    except json.JSONDecodeError as error:
        raise source.error(f"this is not valid JSON: {error}; correct that line.") from None
    except RecursionError:
        raise source.error("it is nested too deeply; check its brackets.") from None
    if not lists:
        raise source.error('this JSON has no list of objects; write one for each row, as in [{"name": ...}, ...].')
    sheets = [Sheet(name, _FORM, "", partial(_rows, source, entries)) for name, entries in lists]
    if settings:
        sheets.append(Sheet("other keys", _FORM, "", partial(_setting_rows, settings)))
    return sheets
