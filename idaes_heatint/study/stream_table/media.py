"""The cells of a row that describe its medium: a concentration, a humidity or a fuel, and a dry or wet flow."""

from collections import defaultdict
from typing import Any

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.text import listed_rows
from idaes_heatint.media.keys import MEDIUM_KEYS, SHARE_KEYS
from idaes_heatint.study.stream_table.columns import FLOW_BASES, FLOW_COLUMNS
from idaes_heatint.tables.body import DataRow
from idaes_heatint.tables.cells import Cell
from idaes_heatint.tables.headers import FieldColumn
from idaes_heatint.tables.numbers import is_empty, is_number, values_of
from idaes_heatint.tables.schema import letters
from idaes_heatint.tables.table import ParsedTable
from idaes_heatint.tables.units import SHARES, MeasurementUnit

# Saturated air may be rounded to a little more than 1.
_LARGEST_SHARE = 1.01
# Under a title in per cent, figures up to these are more likely shares of 1, or air ratios.
_DOUBTFUL_PERCENT = dict.fromkeys(SHARE_KEYS, 1.0) | {"excess_air": 2.0, "oxygen": 0.21}
_VOLUME_PERCENT = ("vol%", "%vol", "%vv", "v%")


def flow_key(line: DataRow) -> str:
    """The key of the column that holds a row's flow."""
    found = "flow_kg_s"
    for key in FLOW_COLUMNS:
        if key in line.header.columns and line.cell(key) != "":
            if not is_empty(line.cell(key)):
                return key
            # A dash marks an idle row, unless another column has its flow.
            found = key
    return found


def _exceeds_one(cell: Cell) -> bool:
    return is_number(cell) and min(values_of(cell, ".,")) > _LARGEST_SHARE


class MediumReader:
    """Reads the media of a table's rows, and warns of those that a row states in vain."""

    def __init__(self, table: ParsedTable) -> None:
        self._table = table
        self._unused_rows: dict[str, list[int]] = defaultdict(list)
        # By key, the figure of each row whose column is in per cent.
        self._percentages: dict[str, dict[int, float]] = defaultdict(dict)

    @staticmethod
    def stated_keys(line: DataRow) -> list[str]:
        """The keys of a medium for which a row has a value."""
        return [key for key in MEDIUM_KEYS if key in line.header.columns and not is_empty(line.cell(key))]

    def _is_in_percent(self, line: DataRow, column: FieldColumn) -> bool:
        """Whether a column of shares, whose title has no unit, shows by its numbers that they are per cent."""
        if column.written or not is_number(line.cell_at(column.position)):
            return False
        cells = (other.cell_at(column.position) for other in self._table.lines if other.header is line.header)
        if not any(map(_exceeds_one, cells)):
            return False
        if column.field.key == "excess_air":
            percent = self._table.source.option("columns", "excess air [%]", column.title)
            raise InputError(
                f"'{column.title}' has no unit. If it is in per cent, give {percent}; an air ratio of 1.15 is 15 %."
            )
        self._table.source.warnings.append(f"'{column.title}' has no unit, and is read in per cent.")
        return True

    def _value(self, line: DataRow, key: str) -> Any:
        column = line.header.columns[key]
        if key in ("concentration", "oxygen") and letters(column.written) in _VOLUME_PERCENT:
            column = column._replace(unit=MeasurementUnit(SHARES["%"]))
        return self._table.value_in(line, column)

    def values(self, line: DataRow) -> dict[str, Any]:
        """What a row says of its medium, by the keys of a stream."""
        found = {key: self._value(line, key) for key in self.stated_keys(line)}
        values = {key: value for key, value in found.items() if value is not None}
        if values.get("concentration") and letters(line.header.columns["concentration"].written) in _VOLUME_PERCENT:
            values["fluid"] = f"{self._table.value(line, 'fluid')} by volume"
        for key in values.keys() & SHARE_KEYS:
            if self._is_in_percent(line, line.header.columns[key]):
                values[key] /= 100
            elif values[key] and "%" in line.header.columns[key].written:
                self._percentages[key][line.number] = 100 * values[key]
        if "flow_basis" in values:
            values["flow_basis"] = FLOW_BASES.get(letters(values["flow_basis"]), values["flow_basis"])
        _, basis = FLOW_COLUMNS[flow_key(line)]
        if basis and not is_empty(line.cell(flow_key(line))) and values.setdefault("flow_basis", basis) != basis:
            title = line.header.columns[flow_key(line)].title
            raise InputError(f"its flow stands under '{title}', but is called {values['flow_basis']}; correct one.")
        return values

    def note_unused(self, line: DataRow) -> None:
        """Remember the cells of a row whose load does not come from its medium."""
        for key in self.stated_keys(line):
            self._unused_rows[key].append(line.number)

    def _title(self, key: str) -> str:
        return next(header.columns[key].title for header in self._table.headers if key in header.columns)

    def warn_of_small_percentages(self) -> None:
        """Warn of a column in per cent whose figures all look like shares of 1."""
        for key, by_row in self._percentages.items():
            percent = max(by_row.values())
            if percent > _DOUBTFUL_PERCENT[key]:
                continue
            fix = f"If you meant {100 * percent:.4g} %, write {100 * percent:.4g}."
            if key == "excess_air" and percent >= 1:
                fix = f"If that is an air ratio, write {100 * (percent - 1):.4g}."
            self._table.source.warnings.append(
                f"'{self._title(key)}' is in per cent, so {percent:.4g} is read as {percent:.4g} % "
                f"({listed_rows(by_row)}). {fix}"
            )

    def warn_of_unused(self) -> None:
        """Name the rows for which a column has no effect."""
        for key, numbers in self._unused_rows.items():
            title = self._title(key)
            self._table.source.warnings.append(
                f"'{title}' has no effect on {listed_rows(numbers)}, whose load or heat capacity is given. To use it, "
                "give only the fluid and its flow."
            )
