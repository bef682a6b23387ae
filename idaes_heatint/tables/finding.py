"""Finds a table among the sheets, titles, notes and other tables of a file."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice, takewhile, zip_longest
from typing import NamedTuple

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.words import listed_rows
from idaes_heatint.tables.headers import Header, Schema, header_at, letters, text_of
from idaes_heatint.tables.numbers import is_empty, is_number, values_of
from idaes_heatint.tables.sheets import Cell, Row, Sheet, read_sheets
from idaes_heatint.tables.sources import Source

# How far down a header is sought, and how many rows without numbers may lie within a table.
_TOP_ROWS, _MOST_NOTES = 100, 1000
_TOTAL = re.compile(r"(sub-?|grand )?totals?\b|sum(me)?\b|gesamt\b|Σ", re.IGNORECASE)
# A number with its unit, a time of day or a spreadsheet's error is no title.
_VALUE = re.compile(r"[-+~<>]?\d|#[A-Z]")


class Line(NamedTuple):
    """A row of data, under its header and the last ``heading`` before it."""

    number: int
    cells: list[Cell]
    header: Header
    heading: str

    def cell(self, key: str) -> Cell:
        """Empty if the table has no such column."""
        column = self.header.columns.get(key)
        return self.cells[column.at] if column and column.at < len(self.cells) else ""


def _renamed(source: Source) -> dict[str, str]:
    return {letters(title): new for title, new in source.options.columns.items()}


def _heading(row: Row) -> str:
    return " ".join(map(text_of, dict.fromkeys(row.cells))).strip()


def _lined_up(rows: Sequence[Row]) -> list[Row]:
    """In text columns, the cells of each row go under those of the first. A row that does not fit keeps its places."""
    first, found = rows[0], [rows[0]]
    for row in rows[1:]:
        if first.places and row.places and len(row.cells) != len(first.cells):
            under = [[n for n, (a, b) in enumerate(first.places) if a < end and start < b] for start, end in row.places]
            cells = {own[0]: cell for own, cell in zip(under, row.cells, strict=True) if len(own) == 1}
            # With single spaces between cells, their places tell nothing.
            spaced = any(b[0] - a[1] > 1 for a, b in zip(row.places, row.places[1:], strict=False))
            if len(cells) == len(row.cells) and (spaced or len(cells) == 1):
                row = Row(row.number, [cells.get(n, "") for n in range(len(first.cells))], row.after_gap)
        found.append(row)
    return found


def _best_header(source: Source, schema: Schema, sheet: Sheet) -> Header | None:
    """The first that has all required columns, or else the nearest to that."""
    rows, best = list(islice(sheet.rows(), _TOP_ROWS)), None
    for n, row in enumerate(rows):
        if n and 2 * sum(map(is_number, row.cells)) >= sum(cell != "" for cell in row.cells):
            continue
        header = header_at(schema, _lined_up(rows[n : n + 3]), _renamed(source))
        if best and not best.lacking(schema):
            # A title just above a header reads as a first row of it, which adds nothing.
            if row.number > best.rows[-1].number or header.score < best.score or header.lacking(schema):
                break
            best = header
        elif best is None or header.score > best.score or not header.lacking(schema):
            best = header
    return best


def _no_header(source: Source, schema: Schema, best: Header | None) -> InputError:
    if best is None:
        example = ",".join(group[0] for group in schema.required)
        return source.error(f"there are no {schema.what}; write a header such as '{example}', and a row for each.")
    lacking = [" or ".join(f"'{key}'" for key in group[:2]) for group in best.lacking(schema)]
    title, key = best.misspelt(schema) or ("TITLE", best.lacking(schema)[0][0])
    hint = f"Did '{title}' mean '{key}'? Rename it" if title != "TITLE" else "Add or rename columns"
    fix = f"{hint}, or give {source.option('columns', key, title)}."
    return source.error(f"the header lacks {', '.join(lacking)}. {fix}", best.rows[0].number)


def _chosen(source: Source, schema: Schema) -> tuple[Sheet, Header]:
    found, errors, sheets = list[tuple[Sheet, Header]](), [], read_sheets(source)
    for sheet in sheets:
        if sheet.delimiter == " " and any(not header.lacking(schema) for _, header in found[: len(sheets) - 2]):
            break
        try:
            source.sheet = sheet.name
            found += [(sheet, header)] if (header := _best_header(source, schema, sheet)) else []
        except InputError as error:
            errors.append(error)
    source.sheet = ""
    whole = [(sheet, header) for sheet, header in found if not header.lacking(schema)]
    # Quotation marks that do not fit one delimiter may fit another.
    fits = (sheet.delimiter != " " or not re.search("[,;]", "".join(header.titles)) for sheet, header in whole)
    if errors and (sheets[0].name or not any(fits)):
        raise errors[0]
    if len(names := [sheet.name for sheet, _ in whole if sheet.name]) > 1:
        choice = source.option("sheet", names[0])
        raise source.error(
            f"the sheets {', '.join(map(repr, names))} all hold {schema.what}; choose one, as by {choice}."
        )
    if not found:
        raise _no_header(source, schema, None)
    sheet, header = max(whole or found, key=lambda each: each[1].score)
    source.sheet = sheet.name
    if not whole:
        raise _no_header(source, schema, header)
    if others := [other.name for other in sheets if other.name != sheet.name]:
        source.notes.append(f"Sheets not read: {', '.join(others)}.")
    return sheet, header


def _is_shifted(row: Row, header: Header, schema: Schema) -> bool:
    """Whether a comma within a number or a name may have moved the cells of a row to the right."""
    width = max(len(each.cells) for each in header.rows)
    if len(row.cells) <= width:
        return False
    last = next((column for column in header.columns.values() if column.at == width - 1), None)
    if not last or last.field.quantity == "text" or is_number(row.cells[width]):
        return True
    needed = any(header.columns.keys() & group == {last.field.key} for group in schema.required)
    return not needed and not all(row.cells[width:])


class _Sums:
    """Of the columns above a row: over all rows, and since the last total or heading. Each row is added once."""

    def __init__(self) -> None:
        self.rows, self._added, self._part = list[list[Cell]](), 0, 0
        self._sums = [list[float](), list[float]()]

    def _add(self) -> None:
        for row in self.rows[self._added :]:
            values = [min(values_of(cell, ".,"), default=0) for cell in row]
            self._sums = [[a + b for a, b in zip_longest(sums, values, fillvalue=0.0)] for sums in self._sums]
        self._added = len(self.rows)

    def start_part(self) -> None:
        self._add()
        self._part, self._sums[1] = self._added, []

    def matches(self, row: list[Cell]) -> int:
        """How many cells of a row hold the sum of their column."""
        self._add()
        counts = self._added, self._added - self._part
        return max(
            sum(
                any(total and math.isclose(total, value) for value in values_of(cell, ".,"))
                for total, cell in zip(sums, row, strict=False)
            )
            * (count > 1)
            for sums, count in zip(self._sums, counts, strict=True)
        )


class _Body:
    """Sorts the rows below a header into data, notes, totals and other tables."""

    def __init__(self, source: Source, schema: Schema, header: Header) -> None:
        self._source, self._schema, self._header = source, schema, header
        self.notes, self.totals, self.foreign = list[int](), list[int](), list[int]()
        self.strays, self._sums = list[int](), _Sums()

    def _numeric(self, row: Row) -> list[Cell]:
        return [row.cells[at] if at < len(row.cells) else "" for at in self._header.numeric]

    def _has_word(self, line: Line) -> bool:
        return any(
            letters(text_of(line.cell(key))) in c.field.words
            for key, c in self._header.columns.items()
            if c.field.words
        )

    def _is_whole(self, line: Line) -> bool:
        return all(any(line.cell(key) != "" for key in group) for group in self._schema.required)

    def _starts_table(self, row: Row, following: Sequence[Row]) -> bool:
        """Whether a row has titles of their own above the numbers that follow it."""
        titles = [cell for cell in self._numeric(row) if not is_empty(cell)]
        below = (pair for each in following for pair in zip(self._numeric(row), self._numeric(each), strict=True))
        return (
            len(set(row.cells) - {""}) > 1
            and len(set(titles)) == len(titles)
            and not any(_VALUE.match(text_of(title)) for title in titles)
            and not any(title == "" and is_number(cell) for title, cell in below)
        )

    def _is_total(self, line: Line, numeric: list[Cell]) -> bool:
        """Whether a row is called a total and lacks what others have or holds a sum; or has no name and only sums."""
        if found := next(filter(None, (_TOTAL.match(text_of(cell)) for cell in line.cells[:3])), None):
            # A total condenser is a stream, even if one of its numbers happens to be a sum.
            is_plain = re.fullmatch(r"(?i)(\W|hot|cold|streams?|heat|load|duty)*", found.string[found.end() :])
            return not self._is_whole(line) or self._sums.matches(numeric) >= (1 if is_plain else 2)
        is_unnamed = "name" in self._header.columns and line.cell("name") == ""
        return is_unnamed and self._sums.matches(numeric) == sum(map(is_number, numeric)) > 2

    def _resumes(self, line: Line, numeric: list[Cell], titles: list[Cell]) -> bool:
        """Whether a row is whole, and has numbers where the other table that it would be part of has no titles."""
        pairs = zip(titles, numeric, strict=False)
        return self._is_whole(line) and any(title == "" and is_number(cell) for title, cell in pairs)

    def _counts_columns(self, row: Row) -> bool:
        """Whether the first row only numbers the columns."""
        cells = [text_of(cell) for cell in row.cells if cell != ""]
        return not self._sums.rows and len(cells) > 3 and cells == [str(n + 1) for n in range(len(cells))]

    def lines(self, rows: list[Row]) -> Iterator[Line]:
        """Those of data."""
        heading, foreign, n, apart = "", list[Cell](), 0, False
        while n < len(rows):
            row, header, n = _lined_up([self._header.rows[0], rows[n]])[1], self._header, n + 1
            line, numeric = Line(row.number, row.cells, header, heading), self._numeric(row)
            has_numbers, texts = any(map(is_number, numeric)), set(row.cells) - {""}
            apart, was_apart = False, apart or row.after_gap
            if not has_numbers and len(texts) > 1 and len(self.notes) + len(self.foreign) < _MOST_NOTES:
                again = header_at(self._schema, _lined_up(rows[n - 1 : n + 2]), _renamed(self._source))
                if not again.lacking(self._schema):
                    # A heading ends with its table.
                    heading = heading if self.notes[-1:] == [rows[n - 2].number] else ""
                    heading = _heading(rows[n - 2]) if foreign else heading
                    self._header, foreign, n = again, [], n - 1 + len(again.rows)
                    self._sums.start_part()
                    continue
            if foreign and self._resumes(line, numeric, foreign):
                foreign, heading = [], _heading(rows[n - 2])
                line = line._replace(heading=heading)
            if foreign:
                self.foreign.append(row.number)
            elif has_numbers and self._is_total(line, numeric):
                self.totals.append(row.number)
                self._sums.start_part()
            elif self._counts_columns(row) and not self._schema.closed:
                self.notes.append(row.number)
            elif has_numbers or self._has_word(line) or (self._is_whole(line) and all(map(is_empty, numeric))):
                self.strays += [row.number] * (was_apart and not has_numbers)
                self._sums.rows.append(numeric)
                yield line
            elif was_apart and self._starts_table(row, rows[n : n + 1]):
                foreign = numeric or [""]
                self.foreign.append(row.number)
            elif len(header.titles) > 1 and (all(map(is_empty, numeric)) or texts == {row.cells[0]}):
                # A remark in brackets leaves the heading above it in force.
                heading, apart = heading if _heading(row).startswith("(") else _heading(row), True
                self.notes.append(row.number)
                self._sums.start_part()
            else:
                yield line


def find_lines(source: Source, schema: Schema) -> tuple[Sheet, list[Line]]:
    """The rows of data in a file. What is left out is told in the source's notes and doubts."""
    sheet, header = _chosen(source, schema)
    body, rows = _Body(source, schema, header), [row for row in sheet.rows() if row.number > header.rows[-1].number]
    lines, by_number = list(body.lines(rows)), {row.number: row for row in rows}
    for line in lines if sheet.delimiter in (",", " ") else ():
        count, width = len(line.cells), len(line.header.rows[0].cells)
        if count != width if sheet.delimiter == " " else _is_shifted(by_number[line.number], line.header, schema):
            fix = "write decimals with a point, and put text that holds a comma in quotation marks"
            fix = "line them up under their titles, or write - for an empty one" if sheet.delimiter == " " else fix
            raise source.error(f"it has {count} cells but the header has {width}; {fix}.", line.number)
    if not lines:
        raise _no_header(source, schema, None)
    above = [row for row in islice(sheet.rows(), _TOP_ROWS) if row.number < header.rows[0].number]
    if above and any(line.heading for line in lines):
        # Where later parts have headings, the row above the header is that of the first.
        first = [line._replace(heading=_heading(above[-1])) for line in takewhile(lambda x: not x.heading, lines)]
        lines[: len(first)] = [new if new.header is header else old for new, old in zip(first, lines, strict=False)]
    source.doubts += [f"Counted, though apart and without numbers: {listed_rows(body.strays)}."] * bool(body.strays)
    source.doubts += [f"Left out, as totals: {listed_rows(body.totals)}."] * bool(body.totals)
    source.doubts += [f"Left out, as text without numbers: {listed_rows(body.notes)}."] * bool(body.notes)
    source.doubts += [f"Left out, as another table: {listed_rows(body.foreign)}."] * bool(body.foreign)
    return sheet, lines
