"""A stream table as a workbook, to fill in."""

from os import PathLike
from pathlib import Path
from typing import Any

from idaes_heatint.core.errors import InputError
from idaes_heatint.report.spreadsheets import workbook

_COLUMNS = {
    "Name": ("", "Any label. The segments of one stream share it."),
    "Kind": ("", "hot gives heat, and cold needs it. Needed only where the two temperatures are equal."),
    "Supply temperature": ("°C", "Or change the unit to K or °F."),
    "Target temperature": ("°C", "Equal to the supply for condensing or boiling."),
    "Duty": ("kW", "Give this, or CP, or a fluid with its pressure and flow."),
    "CP": ("kW/K", "Mass flow times specific heat."),
    "Fluid": ("", "A fluid of CoolProp, such as Water, Air or R717."),
    "Pressure": ("bar", "Absolute; or change the unit to barg."),
    "Mass flow": ("kg/s", "Of the fluid."),
    "dT contribution": ("K", "The stream's share of the minimum approach. By default half of the study's."),
    "Film coefficient": ("kW/(m² K)", "For the areas of exchangers."),
    "Subsystem": ("", "Streams of different sub-systems may not meet. Leave it empty if all may."),
}
_ROWS = (
    ("whey", "hot", 80, 20, 600),
    ("milk", "cold", 4, 72, None, 12.5),
    ("vapour", "hot", 60, 60, 450),
    ("drying air", "cold", 15, 140, None, None, "Air", 1.013, 2.5),
)


def write_template(path: str | PathLike[str]) -> Path:
    """Write a workbook with a small stream table, and a sheet that explains its columns. Nothing is overwritten."""
    path = Path(path)
    if path.suffix.casefold() != ".xlsx":
        raise InputError(f"{path}: the template is a workbook; end its name with .xlsx.")
    sheets: dict[str, list[Any]] = {
        "Streams": [list(_COLUMNS), [unit for unit, _ in _COLUMNS.values()], *_ROWS],
        "Help": [("Column", "Meaning"), *((title, text) for title, (_, text) in _COLUMNS.items())],
    }
    try:
        with path.open("xb") as file:
            file.write(workbook(sheets.items()))
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror}; choose another name.") from None
    return path
