"""The tables of a study's water network: sources, sinks, operations and connections."""

from typing import Any, NamedTuple

from pydantic import BaseModel

from idaes_heatint.core.errors import InputError
from idaes_heatint.schema.mass import Connection, MembranePoint, Sink, Source, WaterUse
from idaes_heatint.study.side_columns import schema_of
from idaes_heatint.study.side_tables import StudyTables, listed
from idaes_heatint.tables.schema import Field, letters


class _MassTable(NamedTuple):
    """A kind of table in the section ``mass``.

    Attributes:
        record: The class of one row.
        keys_by_ending: The record's keys that hold a value for each quality, by the ending of their columns.
            With ``{"_max": "max"}``, the column ``COD_max`` fills ``max["COD"]``.
    """

    record: type[BaseModel]
    keys_by_ending: dict[str, str]


_TABLES = {
    "sources": _MassTable(Source, {"": "quality"}),
    "sinks": _MassTable(Sink, {"_min": "min", "_max": "max"}),
    "operations": _MassTable(
        WaterUse, {"_load_g_s": "load_g_s", "_inlet_max": "inlet_max", "_outlet_max": "outlet_max"}
    ),
    "connections": _MassTable(Connection, {}),
}
# One of each unit, in kg/s.
_FLOW_UNITS = {"_kg_h": 1 / 3600, "_t_h": 1 / 3.6}


def _convert_to_kg_s(entry: dict[str, Any], place: str) -> None:
    """Replace a key such as ``flow_t_h`` by ``flow_kg_s``. A value per flow is converted the other way."""
    for key, value in list(entry.items()):
        for ending, factor in _FLOW_UNITS.items():
            if not key.endswith(ending):
                continue
            if type(value) not in (int, float) or value < 0:
                raise InputError(f"{place}: {key} is {value!r}; give a number that is not negative.")
            new_key = f"{key.removesuffix(ending)}_kg_s"
            if new_key in entry:
                raise InputError(f"{place}: it has both {key} and {new_key}; leave one out.")
            if "_per_" in key:
                entry[new_key] = entry.pop(key) / factor
            else:
                entry[new_key] = entry.pop(key) * factor


def _read_table(mass: dict[str, Any], key: str, quality_units: dict[str, str], tables: StudyTables) -> None:
    record, keys_by_ending = _TABLES[key]
    quality_fields = []
    destinations = {}
    for quality, unit in quality_units.items():
        for ending, record_key in keys_by_ending.items():
            title = f"{quality}{ending}"
            destinations[title] = (record_key, quality)
            if record_key == "load_g_s":
                quality_fields.append(Field.number(title))
            else:
                quality_fields.append(Field(title, "number", (letters(title),), unit))
    schema = schema_of(record, key, quality_fields, without=list(keys_by_ending.values()))
    for row in tables.fill_in(mass, key, "mass.", schema):
        for title in [title for title in row if title in destinations]:
            record_key, quality = destinations[title]
            value = row.pop(title)
            row.setdefault(record_key, {})[quality] = value


def read_mass_tables(mass: dict[str, Any], tables: StudyTables) -> None:
    """Replace the file names in the section ``mass`` by what the files hold, and turn all flows into kg/s."""
    quality_units = {str(quality.get("name")): str(quality.get("unit", "")) for _, quality in listed(mass, "qualities")}
    for key in _TABLES:
        _read_table(mass, key, quality_units, tables)
    for key in (*_TABLES, "treatments"):
        for number, entry in listed(mass, key):
            _convert_to_kg_s(entry, f"{tables.study}: mass.{key}[{number}]")
            place = f"mass.{key}[{number}].membrane."
            tables.fill_in(entry.get("membrane"), "points", place, schema_of(MembranePoint, "points"), complete=True)
