"""The values of a table, in the units of its keys, and the report of how it was read."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

from idaes_heatint.core.errors import InputError, suggestion
from idaes_heatint.core.progress import progress
from idaes_heatint.core.text import listed_rows
from idaes_heatint.tables.activity import active_lines
from idaes_heatint.tables.body import DataRow
from idaes_heatint.tables.cells import WORKBOOK, Cell, Measured, Scaled, Uncomputed, text_of
from idaes_heatint.tables.finding import find_table
from idaes_heatint.tables.headers import FieldColumn, Header
from idaes_heatint.tables.numbers import (
    MARKS,
    clock_hours,
    is_empty,
    is_number,
    marks_in,
    percent_figure,
    values_of,
)
from idaes_heatint.tables.open_units import fill_in_units, unit_question, units_in_notes
from idaes_heatint.tables.row_units import take_row_units
from idaes_heatint.tables.schema import Schema, letters
from idaes_heatint.tables.sources import LONGEST_QUOTE, MOST_NAMES_LISTED, SourceFile
from idaes_heatint.tables.title_units import bare_title, stated_unit
from idaes_heatint.tables.units import MeasurementUnit, unit_of

# Titles of columns that only count the rows.
_LABELS = frozenset(("#", "no", "nr", "number", "index", "id", "row", "unnamed0"))
# Conversions are rounded to this many digits, so that 353.15 K is just 80 °C.
_DIGITS = 13
_TEMPERATURE_DECIMALS = 9


class ReadingReport(NamedTuple):
    """How a table was read.

    Attributes:
        name: The file, with its sheet.
        summary: What was read, and from which rows and columns.
        warnings: What the user should check.
    """

    name: str
    summary: str
    warnings: tuple[str, ...]

    @property
    def text(self) -> str:
        """The summary and the warnings, as one text."""
        return " ".join((self.summary, *self.warnings))

    def log(self) -> None:
        """Write it to the progress log."""
        progress.info("%s", self.summary)
        for warning in self.warnings:
            progress.warning("%s: %s", self.name, warning)


class ParsedTable:
    """The rows of a file that fit a schema.

    Args:
        source: The file and its options.
        schema: The columns that the table may have.

    Attributes:
        headers: The header of each part of the table; most have one part.
        lines: The rows of data that are active.
        questions: What the file leaves open, each with its option. ``raise_questions`` asks them all at once.
        headings: The text of the rows above and among the lines that hold no data, by their numbers.
        statements: The settings that the file states outside the table.
        used: The keys of the on-demand columns that some row has needed.
    """

    def __init__(self, source: SourceFile, schema: Schema) -> None:
        self.source = source
        self._schema = schema
        self.questions: list[str] = []
        self._sheet, all_lines, self.headings, self.statements = find_table(source, schema)
        self.headers: list[Header] = []
        self.lines: list[DataRow] = []
        self.used: set[str] = set()
        parts = [list(lines) for _, lines in groupby(all_lines, lambda line: id(line.header))]
        self._require_titles([part[0] for part in parts])
        noted = units_in_notes(self.headings.values())
        for part in parts:
            header = part[0].header
            self._require_clear_titles(header, part)
            if lines := active_lines(source, part, self.used):
                take_row_units(source, header, lines)
                self._check_unknown_columns(header, lines)
                self.questions += fill_in_units(source, schema, header, lines, noted)
                self.headers.append(header)
                self.lines += lines
        if not self.lines:
            raise source.error(f"all its {schema.what} are marked as inactive; mark those that count as active.")
        keys = [field.key for field in schema.fields if field.quantity != "text"]
        cells = (line.cell(key) for line in self.lines for key in keys if key in line.header.columns)
        # Where commas part the cells, a point is the decimal mark unless a number proves otherwise.
        self._marks = MARKS.get(source.options.decimal or "") or marks_in(cells)
        self._assumes_point = not self._marks and self._sheet.delimiter == ","

    def _require_titles(self, first_lines: list[DataRow]) -> None:
        """Refuse an option that renames a column which the table lacks."""
        rows = [row.cells for line in first_lines for row in line.header.rows]
        if not any(first_lines[0].header.titles):
            rows.append(first_lines[0].cells)
        titles = [text_of(cell) for cells in rows for cell in cells if cell != ""]
        for title in self.source.options.columns:
            if (
                letters(title) not in (*map(letters, titles), *map(bare_title, titles))
                and not title.lstrip("#").isdigit()
            ):
                raise self.source.error(f"it has no column '{title}' to rename. {suggestion(title, titles)}")

    def _require_clear_titles(self, header: Header, lines: list[DataRow]) -> None:
        """Refuse two columns for one field, and a title that looks misspelt."""
        source = self.source
        number = header.rows[0].number
        for key, (first, *others) in header.candidates.items():
            is_text = first.field.quantity == "text"
            rival = next(
                (column for column in others if column.rank == first.rank or not (is_text or column.has_odd_unit)), None
            )
            if rival and not first.field.on_demand and (rival.is_renamed or not first.is_renamed):
                ignored = source.option("columns", "ignore", f"#{rival.position + 1}")
                fix = f"put two tables below each other, or else give {ignored}"
                raise source.error(f"two columns, '{first.title}' and '{rival.title}', hold {key}; {fix}.", number)
            # A column that says the same in every row names nothing.
            varied = (
                column for column in (first, *others) if len({line.cell_at(column.position) for line in lines}) > 1
            )
            if key == "name" and first.rank.name > 0:
                header.columns[key] = next(varied, first)
        if near := header.misspelt(self._schema):
            title, key = near
            renamed = source.option("columns", key, title)
            ignored = source.option("columns", "ignore", title)
            fix = f"Then give {renamed}; to leave it out, give {ignored}."
            raise source.error(f"unknown column '{title}'. Did you mean '{key}'? {fix}", number)

    def _renaming_by_unit(self, header: Header, position: int) -> str:
        """Advice on an unknown column whose unit fits fields that the table lacks; empty if it fits none."""
        unit = stated_unit(header.texts(position))
        absent = [field for field in self._schema.fields if field.key not in header.columns]
        keys = [field.key for field in absent if field.quantity not in ("text", "number") and field.unit_named(unit)]
        if not keys:
            return ""
        choices = " or ".join(self.source.option("columns", key, header.titles[position]) for key in keys)
        return f"Say what it holds, by {choices}."

    def _require_no_unknown_numbers(self, header: Header, lines: list[DataRow], position: int) -> None:
        """Refuse an unknown column that holds numbers."""
        if not any(is_number(text_of(line.cell_at(position)).rstrip("% ")) for line in lines):
            return
        title = header.titles[position]
        keys = [field.key for field in self._schema.fields if not field.on_demand]
        hint = self._renaming_by_unit(header, position) or suggestion(title, keys)
        fix = f"{hint} To leave it out, give {self.source.option('columns', 'ignore', title)}."
        raise self.source.error(f"unknown column '{title}'. {fix}", header.rows[0].number)

    def _require_no_split_number(self, header: Header, lines: list[DataRow], position: int) -> None:
        """Refuse an unknown column of remarks into which the comma of a number, as in 1,250, has pushed digits."""
        if position - 1 not in header.numeric or all(is_number(text_of(line.cell_at(position))) for line in lines):
            return
        for line in lines:
            before = text_of(line.cell_at(position - 1))
            after = text_of(line.cell_at(position))
            if before.lstrip("-").isdigit() and after.isdigit():
                ignored = self.source.option("columns", "ignore", header.titles[position])
                fix = f"write it without a comma, or give {ignored}"
                raise self.source.error(f"'{before},{after}' may be one number; {fix}.", line.number)

    def _check_unknown_columns(self, header: Header, lines: list[DataRow]) -> None:
        """Warn of the columns that are left out, and refuse those that were surely meant to count."""
        used = header.used()
        labels = _LABELS.union(self._schema.labels)
        filled = {
            position
            for line in lines
            for position, cell in enumerate(line.cells)
            if position not in used and cell != ""
        }
        titled = [
            position
            for position in header.unused()
            if position in filled and letters(header.titles[position]) not in labels
        ]
        if self._schema.closed:
            for position in titled:
                self._require_no_unknown_numbers(header, lines, position)
        if self._sheet.delimiter == ",":
            for position in titled:
                self._require_no_split_number(header, lines, position)
        names = [f"'{header.titles[position]}'" for position in titled]
        names += [
            f"#{position + 1}"
            for position in sorted(filled)
            if position >= len(header.titles) or not header.titles[position]
        ]
        if names:
            noun = "columns" if len(names) > 1 else "column"
            self.source.warnings.append(f"Ignoring {noun} {', '.join(names[:MOST_NAMES_LISTED])}.")

    def raise_questions(self) -> None:
        """Refuse the table if it leaves a question open."""
        if self.questions:
            raise self.source.error(" ".join(dict.fromkeys(self.questions)), self.headers[0].rows[0].number)

    def number(self, cell: Cell, title: str, in_any_form: bool = False) -> float:
        """A cell's number as it is written. An error does not name the row.

        Args:
            cell: The cell.
            title: What an error calls it.
            in_any_form: It stands outside the table, so it need not have the table's decimal mark.
        """
        marks = self._marks or ".,"
        if self._assumes_point and "," not in str(cell):
            marks = "."
        if in_any_form and not values_of(cell, marks):
            marks = ".,"
        found = values_of(cell, marks)
        if len(found) > 1:
            point, comma = (
                f"{self.source.option('decimal', name)} for {values_of(cell, MARKS[name]).pop():.15g}" for name in MARKS
            )
            raise InputError(f"{title} is '{cell}', which can be read in two ways; give {point}, or {comma}.")
        if not found:
            fix = "write a finite number such as 1250.5, without a unit"
            if str(cell).startswith("="):
                fix = "write the number in place of the formula"
            elif values_of(cell, ".,"):
                fix = "that does not fit the decimal mark that was given"
            raise InputError(f"{title} is '{text_of(cell)[:LONGEST_QUOTE]}'; {fix}.")
        return found.pop()

    def _unit_of_cell(self, cell: Cell, column: FieldColumn) -> MeasurementUnit:
        """The unit that a cell states itself, or else that of its column."""
        if isinstance(cell, Scaled):
            self.source.warnings.append(f"'{column.title}' is shown in thousands or millions, and is read as shown.")
        if isinstance(cell, Measured) and not (column.field.quantity == "number" and not column.field.unit):
            unit = column.field.unit_named(cell.unit)
            if unit is None:
                raise InputError(f"{column.title} is in '{cell.unit}', which is no unit of it; convert it.")
            if unit != column.unit and column.unit and self._sheet.form == WORKBOOK:
                fault = f"{column.title} is in {column.written}, but its format shows {cell:g} {cell.unit}"
                raise InputError(f"{fault}; correct the title or the format.")
            if unit != column.unit and column.field.unit_named(stated_unit([column.title])):
                self.source.warnings.append(
                    f"A value of '{column.title}' states {cell.unit}, and is read in that unit."
                )
            return unit
        if column.unit is None:
            raise InputError(unit_question(self.source, column, has_flow=True, has_power=True))
        return column.unit

    def _converted(self, cell: Cell, column: FieldColumn) -> float:
        """The number in a cell, in the unit of its column's key."""
        field = column.field
        if (figure := percent_figure(cell)) is not None:
            percent = self.number(figure, column.title)
            if field.share is None:
                raise InputError(f"{column.title} is {percent:g} %, but it is no share; write it as a plain number.")
            return float(f"{percent / 100 / field.share:.{_DIGITS}g}")
        if field.quantity == "time" and isinstance(cell, str) and not is_number(cell):
            hours = clock_hours(cell)
            if hours is None:
                days = ", and the day of the week in a column 'day'" if ":" in cell else ""
                raise InputError(f"{column.title} is '{cell[:LONGEST_QUOTE]}'; write hours, as in 6.5 or 6:30{days}.")
            return hours
        unit = self._unit_of_cell(cell, column)
        key_unit = unit_of(field.unit, field.quantity) or MeasurementUnit(1)
        number = float(self.number(cell, column.title))
        if unit == key_unit:
            return number
        value = float(f"{(number * unit.factor + unit.offset) / key_unit.factor:.{_DIGITS}g}")
        if field.quantity == "temperature":
            # Adding zero turns -0.0 into 0.0.
            return round(value, _TEMPERATURE_DECIMALS) + 0.0
        return value

    def value_in(self, line: DataRow, column: FieldColumn) -> Any:
        """Text, or a number in the unit of the key; None if the cell is empty. An error does not name the row."""
        cell = line.cell_at(column.position)
        field = column.field
        if cell == "":
            return None
        self.used.add(field.key)
        if isinstance(cell, Uncomputed):
            fix = "type its value, or open the file in a spreadsheet program, let it recalculate, and save it"
            raise InputError(
                f"{column.title} is '{cell[:LONGEST_QUOTE]}', a formula in cell {cell.address} with no result; {fix}."
            )
        if field.quantity == "text":
            # "-" and "n/a" stand for a blank, except as a name. A word such as "NA" is text in any column.
            stands_for_blank = is_empty(cell) and field.key != "name" and not str(cell).isalpha()
            return None if stands_for_blank else text_of(cell)
        if is_empty(cell):
            return None
        if field.meanings and isinstance(cell, str) and letters(cell) in field.meanings:
            return field.meanings[letters(cell)]
        if column.units_position is not None:
            column = column._replace(unit=field.unit_named(text_of(line.cell_at(column.units_position))))
        return self._converted(cell, column)

    def value(self, line: DataRow, key: str) -> Any:
        """A row's value for a key; None if the cell is empty or the column absent. An error does not name the row."""
        column = line.header.columns.get(key)
        return self.value_in(line, column) if column else None

    def located_value(self, line: DataRow, key: str) -> Any:
        """A row's value for a key, like ``value``. An error names the file and the row."""
        try:
            return self.value(line, key)
        except InputError as error:
            raise self.source.error(str(error), line.number) from None

    def _columns_in_words(self, header: Header) -> Iterator[str]:
        """How each column was read. Columns that no row needed go into the notes or the warnings."""
        for key, column in sorted(header.columns.items(), key=lambda item: item[1].position):
            if column.field.on_demand and key not in self.used:
                if column.field.harmless:
                    self.source.notes.append(f"'{column.title}' is not needed.")
                elif any(not is_empty(line.cell(key)) for line in self.lines):
                    self.source.warnings.append(f"Ignoring column '{column.title}'.")
            elif column.title == key and len(header.rows) == 1 and not self.source.options.columns:
                yield key
            elif column.unit and column.written:
                unit = column.written.replace("_", "/").removeprefix("in ")
                yield f"'{column.title}' in {unit} as {key}"
            else:
                yield f"'{column.title}' as {key}"

    def reading(self, content: str) -> ReadingReport:
        """Report how the table was read. ``content`` says what it gave, such as "4 records"."""
        source = self.source
        rows = listed_rows(range(self.lines[0].number, self.lines[-1].number + 1))
        form = f"{self._sheet.form} and decimal commas" if "," in self._marks else self._sheet.form
        columns = "; then ".join(dict.fromkeys(", ".join(self._columns_in_words(header)) for header in self.headers))
        name = f"{source.path.name}, {source.sheet_word} '{source.sheet}'" if source.sheet else source.path.name
        summary = f"{name}: {content} from {rows} of {form}. Columns: {columns}."
        return ReadingReport(
            name, " ".join((summary, *dict.fromkeys(source.notes))), tuple(dict.fromkeys(source.warnings))
        )

    def require_one_part(self) -> None:
        """Refuse a second table of the same kind, unless the options name the rows."""
        if len(self.headers) > 1 and not self.source.options.rows:
            start = self.headers[1].rows[0].number
            first, both = (self.source.option("rows", f"1:{last}") for last in (start - 1, self.lines[-1].number))
            fix = f"give {first} for the first alone, or {both} for all"
            raise self.source.error(f"a second table of {self._schema.what} starts here; {fix}.", start)
