"""The values of a table, in the units of its keys, and the account of how it was read."""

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
from idaes_heatint.tables.headers import FieldColumn, Header, bare_title, stated_unit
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
from idaes_heatint.tables.sources import SourceFile
from idaes_heatint.tables.units import MeasurementUnit, unit_of

# Titles of columns that only count the rows.
_LABELS = frozenset(("#", "no", "nr", "number", "index", "id", "row", "unnamed0"))
# Conversions are rounded to this many digits, so that 353.15 K is just 80 °C.
_DIGITS, _TEMPERATURE_DECIMALS = 13, 9


class Account(NamedTuple):
    """How a table was read, and what its owner should look at."""

    name: str
    told: str
    doubts: tuple[str, ...]

    @property
    def text(self) -> str:
        """All of that."""
        return " ".join((self.told, *self.doubts))

    def tell(self) -> None:
        """Write it to the progress log."""
        progress.info("%s", self.told)
        for doubt in self.doubts:
            progress.warning("%s: %s", self.name, doubt)


class ParsedTable:
    """The rows of a file that fit a schema.

    Attributes:
        questions: What the file leaves open, each with its option. ``settle`` asks them all at once.
        headings: The text of the rows above and among the lines that hold no data, by their numbers.
        statements: The settings that the file states outside the table.
        used: The keys of the spare columns that some row has needed.
    """

    def __init__(self, source: SourceFile, schema: Schema) -> None:
        self.source, self._schema, self.questions = source, schema, list[str]()
        self._sheet, all_lines, self.headings, self.statements = find_table(source, schema)
        self.headers, self.lines, self.used = list[Header](), list[DataRow](), set[str]()
        parts = [list(lines) for _, lines in groupby(all_lines, lambda line: id(line.header))]
        self._require_titles([part[0] for part in parts])
        noted = units_in_notes(self.headings.values())
        for part in parts:
            header = part[0].header
            self._require_clear(header, part)
            if lines := active_lines(source, part, self.used):
                take_row_units(source, header, lines)
                self._tell_ignored(header, lines)
                self.questions += fill_in_units(source, schema, header, lines, noted)
                self.headers.append(header)
                self.lines += lines
        if not self.lines:
            raise source.error(f"all its {schema.what} are marked as inactive; mark those that count as active.")
        keys = [each.key for each in schema.fields if each.quantity != "text"]
        cells = (line.cell(key) for line in self.lines for key in keys if key in line.header.columns)
        # Where commas part the cells, a point is the decimal mark unless a number proves otherwise.
        self._marks = MARKS.get(source.options.decimal or "") or marks_in(cells)
        self._is_usual = not self._marks and self._sheet.delimiter == ","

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

    def _require_clear(self, header: Header, lines: list[DataRow]) -> None:
        source, number = self.source, header.rows[0].number
        for key, (first, *others) in header.candidates.items():
            is_text = first.field.quantity == "text"
            rival = next((c for c in others if c.rank == first.rank or not (is_text or c.has_odd_unit)), None)
            if rival and not first.field.spare and (rival.is_renamed or not first.is_renamed):
                ignored = source.option("columns", "ignore", f"#{rival.at + 1}")
                fix = f"put two tables below each other, or else give {ignored}"
                raise source.error(f"two columns, '{first.title}' and '{rival.title}', hold {key}; {fix}.", number)
            # A column that says the same in every row names nothing.
            varied = (c for c in (first, *others) if len({line.at(c.at) for line in lines}) > 1)
            if key == "name" and first.rank.name > 0:
                header.columns[key] = next(varied, first)
        if near := header.misspelt(self._schema):
            title, key = near
            renamed, ignored = source.option("columns", key, title), source.option("columns", "ignore", title)
            fix = f"Then give {renamed}; to leave it out, give {ignored}."
            raise source.error(f"unknown column '{title}'. Did you mean '{key}'? {fix}", number)

    def _renaming_by_unit(self, header: Header, at: int) -> str:
        """Advice on an unknown column whose unit fits fields that the table lacks; empty if it fits none."""
        unit = stated_unit(header.texts(at))
        absent = [each for each in self._schema.fields if each.key not in header.columns]
        keys = [each.key for each in absent if each.quantity not in ("text", "number") and each.unit_named(unit)]
        if not keys:
            return ""
        return (
            f"Say what it holds, by {' or '.join(self.source.option('columns', k, header.titles[at]) for k in keys)}."
        )

    def _tell_ignored(self, header: Header, lines: list[DataRow]) -> None:
        source, used, labels = self.source, header.used(), _LABELS.union(self._schema.labels)
        filled = {at for line in lines for at, cell in enumerate(line.cells) if at not in used and cell != ""}
        titled = [at for at in header.unused() if at in filled and letters(header.titles[at]) not in labels]
        for at in titled if self._schema.closed else ():
            if any(is_number(text_of(cell).rstrip("% ")) for line in lines for cell in line.cells[at : at + 1]):
                title, keys = header.titles[at], [each.key for each in self._schema.fields if not each.spare]
                hint = self._renaming_by_unit(header, at) or suggestion(title, keys)
                fix = f"{hint} To leave it out, give {source.option('columns', 'ignore', title)}."
                raise source.error(f"unknown column '{title}'. {fix}", header.rows[0].number)
        for at in titled if self._sheet.delimiter == "," else ():
            pairs = [[*map(text_of, line.cells[at - 1 : at + 1]), "", ""][:2] for line in lines]
            split = next((n for n, (a, b) in enumerate(pairs) if a.lstrip("-").isdigit() and b.isdigit()), None)
            if at - 1 in header.numeric and split is not None and not all(is_number(b) for _, b in pairs):
                fix = f"write it without a comma, or give {source.option('columns', 'ignore', header.titles[at])}"
                raise source.error(f"'{','.join(pairs[split])}' may be one number; {fix}.", lines[split].number)
        names = [f"'{header.titles[at]}'" for at in titled]
        names += [f"#{at + 1}" for at in sorted(filled) if not any(header.titles[at : at + 1])]
        if names:
            source.doubts.append(f"Ignoring {'columns' if len(names) > 1 else 'column'} {', '.join(names[:20])}.")

    def settle(self) -> None:
        """Refuse the table if it leaves a question open."""
        if self.questions:
            raise self.source.error(" ".join(dict.fromkeys(self.questions)), self.headers[0].rows[0].number)

    def number(self, cell: Cell, title: str, in_any_form: bool = False) -> float:
        """A cell's number as it is written. An error does not name the row.

        Args:
            in_any_form: It stands outside the table, so it need not have the table's decimal mark.
        """
        marks = "." if self._is_usual and "," not in str(cell) else self._marks or ".,"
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
            raise InputError(f"{title} is '{text_of(cell)[:40]}'; {fix}.")
        return found.pop()

    def _unit_of_cell(self, cell: Cell, column: FieldColumn) -> MeasurementUnit:
        if isinstance(cell, Scaled):
            self.source.doubts.append(f"'{column.title}' is shown in thousands or millions, and is read as shown.")
        if isinstance(cell, Measured) and not (column.field.quantity == "number" and not column.field.unit):
            unit = column.field.unit_named(cell.unit)
            if unit is None:
                raise InputError(f"{column.title} is in '{cell.unit}', which is no unit of it; convert it.")
            if unit != column.unit and column.unit and self._sheet.form == WORKBOOK:
                fault = f"{column.title} is in {column.written}, but its format shows {cell:g} {cell.unit}"
                raise InputError(f"{fault}; correct the title or the format.")
            if unit != column.unit and column.field.unit_named(stated_unit([column.title])):
                self.source.doubts.append(f"A value of '{column.title}' states {cell.unit}, and is read in that unit.")
            return unit
        if column.unit is None:
            raise InputError(unit_question(self.source, column, has_flow=True, has_power=True))
        return column.unit

    def _amount(self, cell: Cell, column: FieldColumn) -> float:
        """In the unit of the column's key."""
        field = column.field
        if (figure := percent_figure(cell)) is not None:
            percent = self.number(figure, column.title)
            if field.share is None:
                raise InputError(f"{column.title} is {percent:g} %, but it is no share; write it as a plain number.")
            return float(f"{percent / 100 / field.share:.{_DIGITS}g}")
        if field.quantity == "time" and isinstance(cell, str) and not is_number(cell):
            if (hours := clock_hours(cell)) is None:
                days = ", and the day of the week in a column 'day'" if ":" in cell else ""
                raise InputError(f"{column.title} is '{cell[:40]}'; write hours, as in 6.5 or 6:30{days}.")
            return hours
        unit, own = self._unit_of_cell(cell, column), unit_of(field.unit, field.quantity) or MeasurementUnit(1)
        number = float(self.number(cell, column.title))
        if unit == own:
            return number
        value = float(f"{(number * unit.factor + unit.offset) / own.factor:.{_DIGITS}g}")
        return round(value, _TEMPERATURE_DECIMALS) + 0.0 if field.quantity == "temperature" else value

    def value_in(self, line: DataRow, column: FieldColumn) -> Any:
        """Text, or a number in the unit of the key; None if the cell is empty. An error does not name the row."""
        cell, field = line.at(column.at), column.field
        if cell == "":
            return None
        self.used.add(field.key)
        if isinstance(cell, Uncomputed):
            fix = "type its value, or open the file in a spreadsheet program, let it recalculate, and save it"
            raise InputError(
                f"{column.title} is '{cell[:40]}', a formula in cell {cell.address} with no result; {fix}."
            )
        if field.quantity == "text":
            # NA may be a name.
            return None if is_empty(cell) and field.key != "name" and not str(cell).isalpha() else text_of(cell)
        if is_empty(cell):
            return None
        if field.meanings and isinstance(cell, str) and letters(cell) in field.meanings:
            return field.meanings[letters(cell)]
        if column.units_at is not None:
            column = column._replace(unit=field.unit_named(text_of(line.at(column.units_at))))
        return self._amount(cell, column)

    def value(self, line: DataRow, key: str) -> Any:
        """As ``value_in``, for the column of a key; None if there is none."""
        column = line.header.columns.get(key)
        return self.value_in(line, column) if column else None

    def located_value(self, line: DataRow, key: str) -> Any:
        """As ``value``, but an error names the file and the row."""
        try:
            return self.value(line, key)
        except InputError as error:
            raise self.source.error(str(error), line.number) from None

    def _columns_in_words(self, header: Header) -> Iterator[str]:
        for key, column in sorted(header.columns.items(), key=lambda each: each[1].at):
            if column.field.spare and key not in self.used:
                if column.field.harmless:
                    self.source.notes.append(f"'{column.title}' is not needed.")
                elif any(not is_empty(line.cell(key)) for line in self.lines):
                    self.source.doubts.append(f"Ignoring column '{column.title}'.")
            elif column.title == key and len(header.rows) == 1 and not self.source.options.columns:
                yield key
            elif column.unit and column.written:
                yield f"'{column.title}' in {column.written.replace('_', '/')} as {key}"
            else:
                yield f"'{column.title}' as {key}"

    def account(self, content: str) -> Account:
        """How the table was read. ``content`` is what it gave."""
        source, rows = self.source, listed_rows(range(self.lines[0].number, self.lines[-1].number + 1))
        form = f"{self._sheet.form} and decimal commas" if "," in self._marks else self._sheet.form
        columns = "; then ".join(dict.fromkeys(", ".join(self._columns_in_words(header)) for header in self.headers))
        name = f"{source.path.name}, {source.sheet_word} '{source.sheet}'" if source.sheet else source.path.name
        told = f"{name}: {content} from {rows} of {form}. Columns: {columns}."
        return Account(name, " ".join((told, *dict.fromkeys(source.notes))), tuple(dict.fromkeys(source.doubts)))

    def require_one_part(self) -> None:
        """Refuse a second table of the same kind, unless the options name the rows."""
        if len(self.headers) > 1 and not self.source.options.rows:
            start = self.headers[1].rows[0].number
            first, both = (self.source.option("rows", f"1:{last}") for last in (start - 1, self.lines[-1].number))
            fix = f"give {first} for the first alone, or {both} for all"
            raise self.source.error(f"a second table of {self._schema.what} starts here; {fix}.", start)
