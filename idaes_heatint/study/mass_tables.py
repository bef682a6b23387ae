"""The tables of a study's water: sources, sinks, operations and connections."""

from typing import Any

from idaes_heatint.core.errors import InputError
from idaes_heatint.schema.mass import Connection, MembranePoint, Sink, Source, WaterUse
from idaes_heatint.study.side_tables import StudyTables, listed, schema_of
from idaes_heatint.tables.schema import Field, letters

# For each list, its record and the tables in that, by what follows the name of a quality in a column's title.
_LISTS: dict[str, tuple[Any, dict[str, str]]] = {
    "sources": (Source, {"": "quality"}),
    "sinks": (Sink, {"_min": "min", "_max": "max"}),
    "operations": (WaterUse, {"_load_g_s": "load_g_s", "_inlet_max": "inlet_max", "_outlet_max": "outlet_max"}),
    "connections": (Connection, {}),
}
_KG_S = {"_kg_h": 1 / 3600, "_t_h": 1 / 3.6}


def _in_kg_s(entry: dict[str, Any], place: str) -> None:
    for key, value in list(entry.items()):
        for ending, factor in ((ending, factor) for ending, factor in _KG_S.items() if key.endswith(ending)):
            if type(value) not in (int, float) or value < 0:
                raise InputError(f"{place}: {key} is {value!r}; give a number that is not negative.")
            if (plain := f"{key.removesuffix(ending)}_kg_s") in entry:
                raise InputError(f"{place}: it has both {key} and {plain}; leave one out.")
            entry[plain] = entry.pop(key) * (1 / factor if "_per_" in key else factor)


def read_mass_tables(mass: dict[str, Any], tables: StudyTables) -> None:
    """Replace the file names in the section by what the files hold, and turn all flows into kg/s."""
    units = {str(each.get("name")): str(each.get("unit", "")) for _, each in listed(mass, "qualities")}
    for key, (record, inner) in _LISTS.items():
        columns = {f"{name}{ending}": (table, name) for name in units for ending, table in inner.items()}
        further = [
            Field.number(title) if table == "load_g_s" else Field(title, "number", (letters(title),), units[name])
            for title, (table, name) in columns.items()
        ]
        for row in tables.fill_in(mass, key, "mass.", schema_of(record, key, further, list(inner.values()))):
            for title in [title for title in row if title in columns]:
                row.setdefault(columns[title][0], {})[columns[title][1]] = row.pop(title)
    for key in (*_LISTS, "treatments"):
        for number, entry in listed(mass, key):
            _in_kg_s(entry, f"{tables.study}: mass.{key}[{number}]")
            place = f"mass.{key}[{number}].membrane."
            tables.fill_in(entry.get("membrane"), "points", place, schema_of(MembranePoint, "points"), complete=True)
