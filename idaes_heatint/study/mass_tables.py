"""The tables of a study's water: sources, sinks, operations and connections."""

from pathlib import Path
from typing import Any

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.mass import Connection, Sink, Source, WaterUse
from idaes_heatint.study.side_tables import named_table, read_records

_TEXTS = ("name", "kind", "source", "sink", "separate", "site")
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


def read_mass_tables(mass: dict[str, Any], study: Path) -> None:
    """Replace the file names in the section by what the files hold, and turn all flows into kg/s."""
    listed = mass.get("qualities")
    names = [each.get("name") for each in listed if isinstance(each, dict)] if isinstance(listed, list) else []
    for key, (record, tables) in _LISTS.items():
        if isinstance(mass.get(key), str):
            columns = {f"{name}{ending}": (table, name) for name in names for ending, table in tables.items()}
            plain = [field for field in record.model_fields if field not in tables.values()]
            plain += [field.replace("_kg_s", ending) for field in plain if field.endswith("_kg_s") for ending in _KG_S]
            mass[key] = read_records(named_table(mass[key], study, f"mass.{key}"), _TEXTS, valid=[*columns, *plain])
            for row in mass[key]:
                for title in [title for title in row if title in columns]:
                    row.setdefault(columns[title][0], {})[columns[title][1]] = row.pop(title)
    for key in (*_LISTS, "treatments"):
        for number, entry in enumerate(mass[key] if isinstance(mass.get(key), list) else (), 1):
            if isinstance(entry, dict):
                _in_kg_s(entry, getattr(entry, "place", f"{study}: mass.{key}[{number}]"))
                if isinstance(membrane := entry.get("membrane"), dict) and isinstance(membrane.get("points"), str):
                    table = named_table(membrane["points"], study, f"mass.{key}[{number}].membrane.points")
                    membrane["points"] = read_records(table, (), complete=True)
