"""The values of a table, in the units of its keys, and the account of how it was read."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from idaes_heatint.core.errors import InputError, suggestion
from idaes_heatint.core.progress import progress
from idaes_heatint.core.words import listed_rows
from idaes_heatint.tables.finding import Line, find_lines
from idaes_heatint.tables.headers import Column, Header, Schema, letters, text_of
from idaes_heatint.tables.numbers import MARKS, clock_hours, is_empty, is_number, marks_in, values_of
from idaes_heatint.tables.sources import Source
from idaes_heatint.tables.units import Unit, unit_of

# Titles of columns that only count or label the rows.
_LABELS = frozenset(
    ("#", "no", "nr", "number", "index", "id", "row", "unnamed0", "hour", "time", "date", "day", "month", "timestamp")
)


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


class Table:
    """The rows of a file that fit a schema.

    Attributes:
        questions: What the file leaves open, each with its option. ``settle`` asks them all at once.
    """

    def __init__(self, source: Source, schema: Schema) -> None:
        self.source, self._schema, self.questions = source, schema, list[str]()
        self._sheet, self.lines = find_lines(source, schema)
        self.headers = list({id(line.header): line.header for line in self.lines}.values())
        self._used = set[str]()
        titles = [cell for header in self.headers for row in header.rows for cell in map(text_of, row.cells) if cell]
        for title in source.options.columns:
            if letters(title) not in map(letters, titles) and not title.lstrip("#").isdigit():
                raise source.error(f"it has no column '{title}' to rename. {suggestion(title, titles)}")
        for header in self.headers:
            lines = [line for line in self.lines if line.header is header]
            self._require_clear(header, lines)
            self._tell_ignored(header, lines)
            self._fill_in_units(header, lines)
        keys = [each.key for each in schema.fields if each.quantity != "text"]
        cells = (line.cell(key) for line in self.lines for key in keys if key in line.header.columns)
        # Where commas part the cells, a point is the decimal mark unless a number proves otherwise.
        self._marks = MARKS.get(source.options.decimal or "") or marks_in(cells)
        self._is_usual = not self._marks and self._sheet.delimiter == ","

    def _require_clear(self, header: Header, lines: list[Line]) -> None:
        source, number = self.source, header.rows[0].number
        for key, (first, *others) in header.candidates.items():
            is_text = first.field.quantity == "text"
            rival = next((c for c in others if c.rank == first.rank or (not is_text and c.rank[0] < 2)), None)
            if rival and not first.field.spare and (first.rank[1] >= 0 or rival.rank[1] < 0):
                ignored = source.option("columns", "ignore", f"#{rival.at + 1}")
                fix = f"put two tables below each other, or else give {ignored}"
                raise source.error(f"two columns, '{first.title}' and '{rival.title}', hold {key}; {fix}.", number)
            # A column that says the same in every row names nothing.
            varied = (c for c in (first, *others) if len({tuple(line.cells[c.at : c.at + 1]) for line in lines}) > 1)
            if key == "name" and first.rank[1] > 0:
                header.columns[key] = next(varied, first)
        if near := header.misspelt(self._schema):
            fix = f"Rename it, or give {source.option('columns', 'ignore', near[0])}."
            raise source.error(f"unknown column '{near[0]}'. Did you mean '{near[1]}'? {fix}", number)

    def _tell_ignored(self, header: Header, lines: list[Line]) -> None:
        source, used = self.source, {column.at for column in header.columns.values()} | header.dropped
        filled = {at for line in lines for at, cell in enumerate(line.cells) if at not in used and cell != ""}
        titled = [at for at in header.unused() if at in filled and letters(header.titles[at]) not in _LABELS]
        for at in titled if self._schema.closed else ():
            if any(is_number(text_of(cell).rstrip("% ")) for line in lines for cell in line.cells[at : at + 1]):
                title, keys = header.titles[at], [each.key for each in self._schema.fields]
                fix = f"{suggestion(title, keys)} To leave it out, give {source.option('columns', 'ignore', title)}."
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
            source.doubts.append(f"Ignoring column{'s' * (len(names) > 1)} {', '.join(names[:20])}.")

    def _fill_in_units(self, header: Header, lines: list[Line]) -> None:
        """From the options, or else from the other temperatures, or from duties that will confirm a heat capacity."""
        options, columns = self.source.options, header.columns
        degrees = {c.written for c in columns.values() if c.field.quantity == "temperature" and c.unit}
        degree = options.temperature_unit or (degrees.pop() if len(degrees) == 1 else None)
        power, duty = options.duty_unit, columns.get("duty_kW")
        if not power and duty and duty.unit and not options.trust:
            both = any(is_number(line.cell("cp_kW_K")) and is_number(line.cell("duty_kW")) for line in lines)
            power = duty.written if both else None
        known = {"temperature": degree, "difference": degree, "power": options.duty_unit}
        known["capacity"] = power and degree and f"{power}/{degree}" if "flow_kg_s" not in columns else None
        for key, column in columns.items():
            if column.field.quantity == "text" or column.unit:
                continue
            if not column.written and (text := known.get(column.field.quantity)):
                columns[key] = column._replace(unit=unit_of(text, column.field.quantity), written=text)
            elif column.field.quantity == "time" and all(clock_hours(line.cell(key)) is not None for line in lines):
                columns[key] = column._replace(unit=unit_of("h", "time"), written="h:min")
            elif not column.field.spare and not all(is_empty(line.cell(key)) for line in lines):
                self.questions.append(self._unit_question(column, "flow_kg_s" in columns, bool(power)))
        for option, quantities in (("temperature_unit", ["temperature"]), ("duty_unit", ["power", "capacity"])):
            own = [c for each in header.candidates.values() for c in each[:1] if c.field.quantity in quantities]
            if getattr(options, option) and all(column.unit for column in own):
                self.source.doubts.append(f"The table states its own units, so the option {option} is not used.")

    def _unit_question(self, column: Column, has_flow: bool, has_power: bool) -> str:
        quantity, option = column.field.quantity, self.source.option
        renamed = option("columns", column.field.key, column.title)
        if column.written:
            return f"The unit '{column.written}' of '{column.title}' is not clear; convert it, and give {renamed}."
        if quantity == "capacity" and has_flow:
            specific = option("columns", "cp_kJ_kgK", column.title)
            return f"'{column.title}' has no unit; add it to the title, or give one as in {specific} or {renamed}."
        if quantity in ("temperature", "difference") or (quantity == "capacity" and has_power and not has_flow):
            fix = option("temperature_unit", "C")
            return f"The temperatures have no unit; add it to their titles, or give {fix}, or K or F."
        if quantity == "power" or (quantity == "capacity" and not has_flow):
            return f"The loads have no unit; add it to their titles, or give one as in {option('duty_unit', 'kW')}."
        return f"'{column.title}' has no unit; add it to the title, or give one as in {renamed}."

    def settle(self) -> None:
        """Refuse the table if it leaves a question open."""
        if self.questions:
            raise self.source.error(" ".join(dict.fromkeys(self.questions)), self.headers[0].rows[0].number)

    def value(self, line: Line, key: str) -> Any:
        """Text, or a number in the unit of the key; None if the cell is empty. An error does not name the row."""
        if (cell := line.cell(key)) == "":
            return None
        column = line.header.columns[key]
        self._used.add(key)
        if column.field.quantity == "text":
            # NA may be a name.
            return None if is_empty(cell) and key != "name" and not str(cell).isalpha() else text_of(cell)
        if is_empty(cell):
            return None
        if column.field.quantity == "time" and column.unit == unit_of("h", "time") and ":" in str(cell):
            if (hours := clock_hours(cell)) is None:
                raise InputError(f"{column.title} is '{text_of(cell)[:40]}'; write hours, as in 6.5 or 6:30.")
            return hours
        if column.unit is None:
            raise InputError(self._unit_question(column, True, True))
        marks = "." if self._is_usual and "," not in str(cell) else self._marks or ".,"
        if len(found := values_of(cell, marks)) > 1:
            point, comma = (
                f"{self.source.option('decimal', name)} for {values_of(cell, MARKS[name]).pop():.15g}" for name in MARKS
            )
            raise InputError(f"{column.title} is '{cell}', which can be read in two ways; give {point}, or {comma}.")
        if not found:
            fix = "write a finite number such as 1250.5, without a unit"
            if str(cell).startswith("="):
                fix = "write a number, or save the file from a spreadsheet program, which computes it"
            elif values_of(cell, ".,"):
                fix = "that does not fit the decimal mark that was given"
            raise InputError(f"{column.title} is '{text_of(cell)[:40]}'; {fix}.")
        own = unit_of(column.field.unit, column.field.quantity) or Unit(1)
        if column.unit == own:
            return found.pop()
        # Rounded, so that 353.15 K is just 80 °C.
        value = float(f"{(found.pop() * column.unit.factor + column.unit.offset) / own.factor:.13g}")
        return round(value, 9) + 0.0 if column.field.quantity == "temperature" else value

    def _columns_in_words(self, header: Header) -> Iterator[str]:
        for key, column in sorted(header.columns.items(), key=lambda each: each[1].at):
            if column.field.spare and key not in self._used:
                self.source.notes.append(f"'{column.title}' is not needed.")
            elif column.title == key and len(header.rows) == 1 and not self.source.options.columns:
                yield key
            else:
                unit = f" in {column.written.replace('_', '/')}" * (
                    column.unit is not None and column.field.quantity != "number"
                )
                yield f"'{column.title}'{unit} as {key}"

    def account(self, content: str) -> Account:
        """How the table was read. ``content`` is what it gave."""
        source, numbers = self.source, [self.lines[0].number, self.lines[-1].number]
        form = self._sheet.form + " and decimal commas" * ("," in self._marks)
        columns = "; then ".join(dict.fromkeys(", ".join(self._columns_in_words(header)) for header in self.headers))
        name = source.path.name + f", sheet '{source.sheet}'" * bool(source.sheet)
        told = f"{name}: {content} from {listed_rows(range(numbers[0], numbers[1] + 1))} of {form}. Columns: {columns}."
        return Account(name, " ".join((told, *dict.fromkeys(source.notes))), tuple(dict.fromkeys(source.doubts)))

    def require_one_part(self) -> None:
        """Refuse a second table of the same kind, unless the options name the rows."""
        if len(self.headers) > 1 and not self.source.options.rows:
            start = self.headers[1].rows[0].number
            first, both = (self.source.option("rows", f"1:{last}") for last in (start - 1, self.lines[-1].number))
            fix = f"give {first} for the first alone, or {both} for all"
            raise self.source.error(f"a second table of {self._schema.what} starts here; {fix}.", start)
