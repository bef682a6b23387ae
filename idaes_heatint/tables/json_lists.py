"""JSON as sheets: each list of objects is one, with a row for each object and a column for each key."""

import json
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

from idaes_heatint.tables import sources
from idaes_heatint.tables.cells import OTHER_KEYS, Cell, Measured, Row, Sheet, text_of, too_large
from idaes_heatint.tables.numbers import values_of
from idaes_heatint.tables.schema import letters
from idaes_heatint.tables.sources import SourceFile
from idaes_heatint.tables.title_units import stated_unit
from idaes_heatint.tables.units import quantities_of

_FORM = "a JSON list"
# With a comment or a code fence above it, it is still meant as JSON, and is refused as such.
_START = re.compile(r'\s*((//|```).*\n\s*)*(\{\s*["}]|\[\s*[{\[\]])')
_VALUE_KEYS = ("value", "val", "v", "magnitude", "amount", "wert", "valeur", "valor")
_UNIT_KEYS = ("unit", "units", "u", "uom", "unitofmeasure", "einheit", "unite", "unidad")
_WITH_UNIT = re.compile(r"([-+]?\d[\d.,]*(?:[eE][-+]?\d+)?)(?: |(?=°|\D{2}))(°\w|[^\W\d].{0,15})")
_KINDS_OF_LISTS = {
    "hot": re.compile(r"hot(streams?)?|(heat)?sources|coolers"),
    "cold": re.compile(r"cold(streams?)?|(heat)?sinks|heaters"),
}
_LOAD = re.compile(r"duty|load|heat_?flow|enthalpy|^q(_|$)", re.IGNORECASE)
# Under these keys, a text such as "6 bar" is a name, and no amount.
_LABELS = ("name", "id", "tag", "label", "stream", "description", "case", "period", "unit")
_CASES = ("cases", "scenarios", "seasons", "periods", "modes")
# An object with fewer keys is more likely a group of settings than a row or a table.
_FEWEST_COLUMNS = 3
_Entry = dict[str, Cell]


def is_json(text: str) -> bool:
    """Whether a text starts like a JSON object or list."""
    return bool(_START.match(text))


def _plain(value: Any) -> Cell:
    """A JSON value as a cell: a number, or else text."""
    if isinstance(value, float):
        return value
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, list):
        return ", ".join(text_of(_plain(item)) for item in value)
    return "" if value is None else json.dumps(value)


def _measured(amount: Cell, unit: str) -> Cell:
    """A number with its unit. What is not plainly one number stays text, and is refused where it is needed."""
    if unit == "" or not re.search(r"\d", text_of(amount)):
        return amount
    numbers = values_of(amount, ".,") if "," in str(amount) else values_of(amount, ".")
    return Measured(numbers.pop(), unit) if len(numbers) == 1 else f"{text_of(amount)} {unit}"


def _with_unit(value: Any) -> Cell | None:
    """The cell of {"value": 92, "unit": "degC"}, [92, "degC"] or "92 degC"; None for anything else."""
    if isinstance(value, str):
        found = _WITH_UNIT.fullmatch(value.strip())
        return _measured(found[1], found[2]) if found and quantities_of(found[2]) else None
    if isinstance(value, list) and [type(item) for item in value] == [float, str]:
        return _measured(*value)
    if not isinstance(value, dict):
        return None
    keys = {letters(key): item for key, item in value.items()}
    amounts = [keys.pop(key) for key in _VALUE_KEYS if key in keys]
    if len(amounts) != 1 or "name" in keys:
        return None
    units = [keys[key] for key in _UNIT_KEYS if key in keys]
    units += [item for item in keys.values() if isinstance(item, str) and quantities_of(item)]
    return _measured(_plain(amounts[0]), text_of(_plain(units[0])) if units else "")


def _are_scalars(values: Any) -> bool:
    return isinstance(values, list) and not any(isinstance(item, list | dict) for item in values)


def _transposed(value: dict[str, Any]) -> list[dict[str, Any]]:
    """The rows of a table that is kept by columns, as lists or as objects whose keys count the rows."""
    columns = {}
    for title, column in value.items():
        is_counted = isinstance(column, dict) and all(key.isdigit() for key in column)
        if is_counted and list(column) == list(next(iter(value.values()))):
            column = list(column.values())
        if not _are_scalars(column) or _with_unit(column) is not None:
            return []
        columns[title] = column
    if len(columns) < _FEWEST_COLUMNS or len({len(column) for column in columns.values()}) > 1:
        return []
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _titled(titles: Any, rows: Any) -> list[dict[str, Any]]:
    """Lists of values as objects, if they all fit the titles."""
    if not (isinstance(titles, list) and isinstance(rows, list) and all(isinstance(item, str) for item in titles)):
        return []
    if len(set(titles)) < len(titles) or not all(isinstance(row, list) and len(row) == len(titles) for row in rows):
        return []
    return [dict(zip(titles, row, strict=True)) for row in rows]


def _in_segments(stream: dict[str, Any]) -> list[dict[str, Any]]:
    """A row for each segment of a stream that lists them. The whole stream's load is not repeated in each."""
    segments = _objects(stream.get("segments"))
    if not segments:
        return [stream]
    segment_keys = {key for segment in segments for key in segment}
    shared = {
        key: value for key, value in stream.items() if key not in (*segment_keys, "segments") and not _LOAD.search(key)
    }
    return [shared | segment for segment in segments]


def _is_row(value: Any) -> bool:
    return isinstance(value, dict) and len(value) >= _FEWEST_COLUMNS and _with_unit(value) is None


def _objects(value: Any) -> list[dict[str, Any]]:
    """The rows of a table, as objects; none if the value is no table."""
    if isinstance(value, list):
        filled = [item for item in value if item is not None]
        if all(isinstance(item, dict) for item in filled):
            return [row for item in filled for row in _in_segments(item)]
        return _titled(filled[0], filled[1:])
    if not isinstance(value, dict) or len(value) < 2:
        return []
    # The two forms in which pandas writes a table.
    if rows := _titled(value.get("columns"), value.get("data")) or _transposed(value):
        return rows
    # Rows by their names, as in {"H1": {...}, "H2": {...}}.
    if all(map(_is_row, value.values())):
        return _objects([{"name": name} | item for name, item in value.items()])
    return []


def _unit_keys(entry: dict[str, Any]) -> dict[str, str]:
    """The keys that hold another key's unit: {"duty": "duty_unit"} for {"duty": 1, "duty_unit": "MW"}."""
    found = {}
    for key in entry:
        if match := re.fullmatch("(.+)units?", letters(key)):
            found[match[1]] = key
    return found


def _cells(entry: dict[str, Any], prefix: str = "") -> _Entry:
    """The values of an object, with those of the objects inside it but not of its lists of objects."""
    cells: _Entry = {}
    unit_keys = _unit_keys(entry)
    for key, value in entry.items():
        if letters(key) in _LABELS:
            cells[prefix + key] = _plain(value)
        elif isinstance(value, float) and letters(key) in unit_keys:
            cells[prefix + key] = _measured(value, text_of(_plain(entry[unit_keys[letters(key)]])))
        elif (measured := _with_unit(value)) is not None:
            cells[prefix + key] = measured
        elif _objects(value):
            continue
        elif isinstance(value, dict):
            cells |= _cells(value, f"{prefix}{key} ")
        else:
            cells[prefix + key] = _plain(value)
    for key in entry:
        if isinstance(entry[key], float) and letters(key) in unit_keys:
            cells.pop(prefix + unit_keys[letters(key)], None)
    return cells


def _listed_cases(cases: dict[str, Any]) -> list[dict[str, Any]]:
    """Cases that an object holds by their names, as a list of them."""
    return [{"name": name} | (item if isinstance(item, dict) else {"streams": item}) for name, item in cases.items()]


def _lists(value: Any, key: str = "") -> Iterator[tuple[str, list[_Entry]]]:
    """Each list of objects with its name. Those inside the objects of a list are joined, with their owner's values."""
    if key.casefold() in _CASES and isinstance(value, dict):
        value = _listed_cases(value)
    if objects := _objects(value):
        yield key, [_cells(item) for item in objects]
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
    """The lists within an object. One of hot and one of cold streams are joined, with a column for the kind."""
    by_kind: list[_Entry] = []
    for key, value in owner.items():
        kind = next((kind for kind, pattern in _KINDS_OF_LISTS.items() if pattern.fullmatch(letters(key))), None)
        if kind and isinstance(value, dict) and all(isinstance(item, dict) for item in value.values()):
            value = [{"name": name} | item for name, item in value.items()]
        for name, entries in _lists(value, key):
            if kind and name == key:
                has_kind = any(title.casefold() in ("kind", "type") for entry in entries for title in entry)
                by_kind += entries if has_kind else [entry | {"kind": kind} for entry in entries]
            else:
                yield name, entries
    if by_kind:
        yield "hot and cold streams", by_kind


def _units_by_title(titles: list[str], entries: list[_Entry]) -> dict[str, list[str]]:
    """The units that the values of each column carry; none where the title, such as duty_kW, has one of their kind."""
    units = {}
    for title in titles:
        cells = (entry.get(title) for entry in entries)
        of_values = list(dict.fromkeys(cell.unit for cell in cells if isinstance(cell, Measured)))
        quantities = set(quantities_of(stated_unit([title])))
        if all(quantities.intersection(quantities_of(unit)) for unit in of_values):
            of_values = []
        units[title] = of_values
    return units


def _rows(source: SourceFile, entries: list[_Entry], note: str) -> Iterator[Row]:
    """The rows of one list. The titles and their units are row 0, so that a row's number is that of its object."""
    titles = list(dict.fromkeys(title for entry in entries for title in entry))
    if len(entries) > sources.MAX_ROWS:
        raise too_large(source, sources.MAX_ROWS, "rows")
    if len(titles) > sources.MAX_COLUMNS or len(titles) * len(entries) > sources.MAX_CELLS:
        raise too_large(source, sources.MAX_COLUMNS, "columns")
    units = _units_by_title(titles, entries)
    for number, entry in enumerate(entries, 1):
        for title, cell in entry.items():
            if len(units[title]) > 1 and type(cell) is float:
                raise source.error(f"'{title}' has no unit, and others have several; give it its own.", number)
    if note:
        yield Row(-1, [note], False)
    yield Row(0, list(titles), False)
    if any(units.values()):
        yield Row(0, [f"[{units[title][0]}]" if units[title] else "" for title in titles], False)
    for number, entry in enumerate(entries, 1):
        yield Row(number, [entry.get(title, "") for title in titles], False)


def _note_on_units(settings: _Entry) -> str:
    """The units that keys such as "temperature_unit" give for the whole file, as a note above a table would."""
    units = [text_of(value) for key, value in settings.items() if "unit" in key.casefold()]
    named = ["°" + unit if unit in ("C", "F") else unit for unit in units if quantities_of(unit)]
    return f"Units: {', '.join(named)}" if named else ""


def _setting_rows(settings: _Entry) -> Iterator[Row]:
    """A row of a label and a value for each key outside the lists. "deltaTmin" becomes "delta Tmin"."""
    for number, (key, value) in enumerate(settings.items(), 1):
        yield Row(number, [re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", key), value], True)


def _parsed(source: SourceFile, text: str) -> Any:
    """The parsed document. JSON Lines give the list of their objects."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        # NaN differs from itself, hence the test for identity.
        repeated = next((key for key, value in pairs if value is not found[key] and value != found[key]), None)
        if repeated:
            raise source.error(f"an object has the key '{repeated}' twice, with different values; keep one.")
        return found

    lines = [line.strip() for line in text.splitlines() if line.strip()]
    if len(lines) > 1 and all(line.startswith("{") and line.endswith("}") for line in lines):
        text = "[" + ",\n".join(lines) + "]"
    return json.loads(text, parse_int=float, object_pairs_hook=without_repeats)


def json_sheets(source: SourceFile, text: str) -> list[Sheet]:
    """A sheet for each list of objects, and one of the values that stand outside them."""
    try:
        document = _parsed(source, text)
        lists = list(_lists(document))
        settings = _cells(document) if isinstance(document, dict) and not _objects(document) else {}
    except json.JSONDecodeError as error:
        raise source.error(f"this is not valid JSON: {error}; correct that line.") from None
    except RecursionError:
        raise source.error("it is nested too deeply; check its brackets.") from None
    if not lists:
        raise source.error('this JSON has no list of objects; write one for each row, as in [{"name": ...}, ...].')
    source.sheet_word = "list"
    note = _note_on_units(settings)
    sheets = [Sheet(name, _FORM, "", partial(_rows, source, entries, note)) for name, entries in lists]
    if settings:
        sheets.append(Sheet(OTHER_KEYS, _FORM, "", partial(_setting_rows, settings)))
    return sheets
