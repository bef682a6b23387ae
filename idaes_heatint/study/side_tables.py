"""The tables that a study names beside its streams: schedules, slices, hourly data and water."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from idaes_heatint.core.errors import InputError, suggestion
from idaes_heatint.core.time import Stretch
from idaes_heatint.study.streams import parse_number
from idaes_heatint.study.tables import read_rows

# Columns of hourly data that only label the rows.
_LABELS = ("hour", "time", "date", "timestamp")
_PARK_TEXTS = {
    "nodes": ["name"],
    "paths": ["start", "end"],
    "sites": ["name", "node", "cluster", "grey_box"],
    "pipes": [],
}


def named_table(value: str, study: Path, key: str) -> Path:
    """The file that a key of a study names."""
    table = study.parent / value
    if not table.is_file():
        raise InputError(f"{study}: {key}: there is no file {table}; give its path relative to the study.")
    return table


class Entry(dict[str, Any]):
    """The cells of a row by their titles. ``place`` names the table and the row."""

    place = ""


def read_records(
    table: Path, texts: Collection[str], complete: bool = False, valid: Collection[str] = ()
) -> list[Entry]:
    """One entry for each row, without its empty cells. All columns but ``texts`` hold numbers."""
    if len(lines := read_rows(table)) < 2:
        raise InputError(f"{table}: it has no rows; write a header and at least one row.")
    header, *rows = lines
    if len(set(header.cells)) < len(header.cells) or not all(header.cells):
        raise InputError(f"{table}, row {header.number}: every column needs a name of its own.")
    if unknown := next((title for title in header.cells if valid and title not in valid), None):
        raise InputError(f"{table}, row {header.number}: unknown column '{unknown}'. {suggestion(unknown, valid)}")
    records = []
    for number, cells in rows:
        try:
            if len(cells) > len(header.cells) or (complete and (len(cells) < len(header.cells) or not all(cells))):
                raise InputError(
                    f"it has {sum(map(bool, cells))} values but the header has {len(header.cells)} columns; correct it."
                )
            filled = ((key, cell) for key, cell in zip(header.cells, cells, strict=False) if cell)
            records.append(Entry({key: cell if key in texts else parse_number(key, cell) for key, cell in filled}))
            records[-1].place = f"{table}, row {number}"
        except InputError as error:
            raise InputError(f"{table}, row {number}: {error}") from None
    return records


def read_side_tables(keys: dict[str, Any], study: Path) -> None:
    """Replace the file names among a study's keys by what the files hold."""
    if isinstance(keys.get("water"), str):
        keys["water"] = read_records(named_table(keys["water"], study, "water"), ("unit", "role"))
    park = keys.get("park")
    for key, texts in _PARK_TEXTS.items():
        if isinstance(park, dict) and isinstance(park.get(key), str):
            park[key] = read_records(named_table(park[key], study, f"park.{key}"), texts)
    time, periods = keys.get("time"), keys.get("periods")
    if isinstance(time, dict) and isinstance(time.get("hourly"), str):
        rows = read_records(named_table(time["hourly"], study, "time.hourly"), _LABELS, complete=True)
        time["hourly"] = {name: [row[name] for row in rows] for name in rows[0] if name not in _LABELS}
    for number, period in enumerate(periods if isinstance(periods, list) else (), 1):
        if isinstance(period, dict) and isinstance(period.get("schedule"), str):
            period["schedule"] = read_records(
                named_table(period["schedule"], study, f"periods[{number}].schedule"), ["unit"]
            )
        if isinstance(period, dict) and isinstance(period.get("slices"), str):
            rows = read_records(named_table(period["slices"], study, f"periods[{number}].slices"), ["name"])
            own = Stretch.model_fields.keys() - {"loads"}
            period["slices"] = [
                {key: row[key] for key in row.keys() & own}
                | {"loads": {key: row[key] for key in row if key not in own}}
                for row in rows
            ]
