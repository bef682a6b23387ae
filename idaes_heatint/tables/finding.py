"""Finds a table among the sheets, titles, notes and other tables of a file."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import dropwhile, islice, takewhile
from typing import NamedTuple

from idaes_heatint.core.errors import InputError, suggestion
from idaes_heatint.core.text import listed_rows
from idaes_heatint.tables.body import Body, DataRow, heading_of, lined_up
from idaes_heatint.tables.cells import OTHER_KEYS, Row, Sheet, text_of
from idaes_heatint.tables.headers import MOST_HEADER_ROWS, Header, TitleGuess, header_at
from idaes_heatint.tables.numbers import is_number
from idaes_heatint.tables.schema import Field, Schema, letters
from idaes_heatint.tables.sheets import read_sheets
from idaes_heatint.tables.sources import MOST_NAMES_LISTED, SourceFile
from idaes_heatint.tables.statements import Statement, take_statements
from idaes_heatint.tables.title_units import stated_unit

# How far down a header is sought, and how far a setting on another sheet.
_TOP_ROWS = 100
_TOP_ROWS_OF_SETTINGS = 1000
_MOST_CHOICES = 4
_STATES_VALUE = re.compile(r"[=:]\s*\d")
_KIND_OF_SHEET = re.compile(
    r"\W*(hot|cold|heiße|kalte|(heat )?(sources|sinks))[ _]?(streams?|ströme)?\W*", re.IGNORECASE
)


class FoundTable(NamedTuple):
    """A table in its file.

    Attributes:
        headings: The text of the rows above and among its lines that hold no data, by their numbers.
        statements: The settings that the file states outside the table.
    """

    sheet: Sheet
    lines: list[DataRow]
    headings: dict[int, str]
    statements: list[Statement]


class _TableCandidate(NamedTuple):
    sheet: Sheet
    header: Header


def _renamed(source: SourceFile) -> dict[str, str]:
    """The new titles that the options give, by the letters of the old ones."""
    return {letters(title): new for title, new in source.options.columns.items()}


def _rows(source: SourceFile, sheet: Sheet) -> Iterator[Row]:
    """The rows of a sheet that the option ``rows`` lets count. The titles of a JSON list, in row 0, always do."""
    if source.options.rows is None:
        return sheet.rows()
    first, last = source.options.rows
    return (row for row in takewhile(lambda row: row.number <= last, sheet.rows()) if not 0 < row.number < first)


def _is_data(row: Row) -> bool:
    """Whether at least half of the filled cells of a row are numbers."""
    return 2 * sum(map(is_number, row.cells)) >= sum(cell != "" for cell in row.cells)


def _states_value(row: Row) -> bool:
    return any(is_number(cell) or _STATES_VALUE.search(str(cell)) for cell in row.cells)


def _numbers_columns(row: Row) -> bool:
    """Whether a row is 0, 1, 2, ..., as programs write in place of titles."""
    texts = [text_of(cell) for cell in row.cells if cell != ""]
    return any(texts == [str(first + index) for index in range(len(texts))] for first in (0, 1))


def _without_titles(source: SourceFile, schema: Schema, row: Row) -> Header:
    """The header of a table that starts with this row of data, from the options alone."""
    renamed = _renamed(source)
    # An option may name a column by what its first row holds.
    for position, cell in enumerate(row.cells):
        if letters(text_of(cell)) in renamed:
            renamed.setdefault(f"#{position + 1}", renamed[letters(text_of(cell))])
    return header_at(schema, [Row(row.number - 1, [""] * len(row.cells), False)], renamed)


def _by_position(source: SourceFile, schema: Schema, rows: list[Row]) -> Header | None:
    """The header, if the options name all required columns by position. It ends where the numbers start."""
    for index, row in enumerate(rows):
        header = _without_titles(source, schema, row)
        cells = [row.cell(position) for position in header.numeric]
        if header.lacking(schema) or 2 * sum(map(is_number, cells)) <= len(cells) or _numbers_columns(row):
            continue
        for start in range(max(index - MOST_HEADER_ROWS, 0), index):
            if sum(rows[start].cell(position) != "" for position in header.numeric) > len(header.numeric) / 2:
                titled = header_at(schema, lined_up(rows[start:index]), _renamed(source))
                return None if titled.lacking(schema) else titled
        return header
    return None


def _best_header(source: SourceFile, schema: Schema, sheet: Sheet) -> Header | None:
    """The first header on a sheet that has all required columns, or else the one nearest to that."""
    rows, _ = take_statements(
        list(islice(_rows(source, sheet), _TOP_ROWS)), schema.settings, sheet.name, _renamed(source)
    )
    best = _by_position(source, schema, rows) if source.options.columns else None
    if best:
        return best
    for index, row in enumerate(rows):
        if index and _is_data(row):
            continue
        header = header_at(schema, lined_up(rows[index : index + MOST_HEADER_ROWS]), _renamed(source))
        if best and not best.lacking(schema):
            # A title just above a header reads as a first row of it, which adds nothing.
            if row.number > best.rows[-1].number or header.score < best.score or header.lacking(schema):
                break
            best = header
        elif best is None or header.score > best.score or not header.lacking(schema):
            best = header
    return best


def _further_header(source: SourceFile, schema: Schema, rows: Sequence[Row]) -> Header | None:
    """The header with which some rows within a table start, if they do."""
    header = header_at(schema, rows, _renamed(source))
    # Options that name columns by position fit any row, so it must have a title for each.
    has_titles = all(header.titles[position] for position in header.numeric)
    return header if has_titles and not header.lacking(schema) else None


def _no_rows(source: SourceFile, schema: Schema) -> InputError:
    example = ",".join(group[0] for group in schema.required)
    return source.error(f"there are no {schema.what}; write a header such as '{example}', and a row for each.")


def _likeliest(fields: list[Field], title: str) -> Field:
    """Of some fields in one unit, such as a duty and the power of a fuel: the one that a title names, or the first."""
    return next((field for field in fields if letters(title).startswith(field.names[0])), fields[0])


def _no_header(source: SourceFile, schema: Schema, best: Header) -> InputError:
    """The error for a header that lacks a required column, with the most likely fix."""
    first = best.rows[0]
    groups = best.lacking(schema)
    lacking = ", ".join(" or ".join(f"'{key}'" for key in group[:2]) for group in groups)
    if _is_data(first) and sum(map(is_number, first.cells)) > 1:
        fix = f"add one, or name each column by its number N, as in {source.option('columns', groups[0][0], '#N')}"
        return source.error(f"its first row holds numbers, so it has no header with {lacking}; {fix}.", first.number)
    physical = [field for field in schema.fields if field.quantity not in ("text", "number")]
    by_unit = []
    for position in best.unused():
        unit = stated_unit(best.texts(position))
        for group in groups:
            fitting = [field for field in physical if field.key in group and field.unit_named(unit)]
            if fitting:
                title = best.titles[position]
                by_unit.append(TitleGuess(title, _likeliest(fitting, title).key))
    guess = by_unit[0] if len(by_unit) == 1 else best.misspelt(schema)
    if len(by_unit) > 1 and len({key for _, key in by_unit}) == 1:
        choices = " or ".join(source.option("columns", key, title) for title, key in by_unit[:_MOST_CHOICES])
        fix = f"Several columns may hold it; choose one by {choices}."
    elif guess:
        title, key = guess
        fix = f"Did '{title}' mean '{key}'? Rename it, or give {source.option('columns', key, title)}."
        fix += "".join(f" {field.caution}" for field in schema.fields if field.key == key and field.caution)
    else:
        fix = f"Add or rename columns, or give {source.option('columns', groups[0][0], 'TITLE')}."
        if not best.columns:
            fix += " A column without a title goes by its number, as #2."
    return source.error(f"the header lacks {lacking}. {fix}", first.number)


def _sheets_to_search(source: SourceFile, sheets: list[Sheet]) -> list[Sheet]:
    """The sheet that the options name, or else all that are visible."""
    wanted = source.options.sheet
    if not wanted:
        return [sheet for sheet in sheets if not sheet.is_hidden]
    named = [sheet for sheet in sheets if sheet.name.casefold().strip() == wanted.casefold().strip()]
    if not named:
        names = [sheet.name for sheet in sheets if sheet.name != OTHER_KEYS]
        raise source.error(f"it has no {source.sheet_word} '{wanted}'. {suggestion(wanted, names)}")
    return named


def _require_one_sheet(source: SourceFile, schema: Schema, names: list[str]) -> None:
    if len(names) < 2:
        return
    fault = f"the {source.sheet_word}s {', '.join(map(repr, names))} all hold {schema.what}"
    if sum(bool(_KIND_OF_SHEET.fullmatch(name)) for name in names) > 1:
        raise source.error(f"{fault}, and each has only a part of them; put them on one sheet, below each other.")
    raise source.error(f"{fault}; choose one, as by {source.option('sheet', names[0])}.")


def _cuts_across_delimiters(candidate: _TableCandidate, found: list[_TableCandidate]) -> bool:
    """Whether text was cut at its spaces, though its titles hold a delimiter at which more of them are understood."""
    if candidate.sheet.delimiter != " ":
        return False
    titles = "".join(candidate.header.titles)
    return any(
        sheet.delimiter != " " and sheet.delimiter in titles and header.score > candidate.header.score
        for sheet, header in found
    )


def _choose_sheet(source: SourceFile, schema: Schema, sheets: list[Sheet]) -> _TableCandidate:
    """The one sheet that holds the table, or the one way to cut a text into it, with its header."""
    found: list[_TableCandidate] = []
    errors = []
    for sheet in sheets:
        # Text is cut into aligned columns only if no delimiter gives a table.
        delimited = [candidate.header for candidate in found if candidate.sheet.delimiter != " "]
        if sheet.delimiter == " " and any(not header.lacking(schema) for header in delimited):
            break
        try:
            source.sheet = sheet.name
            if header := _best_header(source, schema, sheet):
                found.append(_TableCandidate(sheet, header))
        except InputError as error:
            errors.append(error)
    source.sheet = ""
    found = [candidate for candidate in found if not _cuts_across_delimiters(candidate, found)]
    complete = [candidate for candidate in found if not candidate.header.lacking(schema)]
    # Quotation marks that do not fit one delimiter may fit another.
    fits = (sheet.delimiter != " " or not re.search("[,;]", "".join(header.titles)) for sheet, header in complete)
    if errors and (sheets[0].name or not any(fits)):
        raise errors[0]
    if schema.other_sheets:
        complete = [
            candidate for candidate in complete if not schema.other_sheets.search(candidate.sheet.name)
        ] or complete
    _require_one_sheet(source, schema, [candidate.sheet.name for candidate in complete if candidate.sheet.name])
    if not found:
        raise _no_rows(source, schema)
    best = max(
        complete or found,
        key=lambda candidate: (candidate.header.score, sum(map(is_number, candidate.header.rows[0].cells))),
    )
    source.sheet = best.sheet.name
    if not complete:
        raise _no_header(source, schema, best.header)
    read = {best.sheet.name, OTHER_KEYS}
    if source.sheet_word == "list":
        # The values of a list "cases" are in the rows of its streams, beside a column "case".
        read |= {f"{title}s" for title in best.header.titles}
    if others := [other.name for other in sheets if other.name not in read]:
        source.notes.append(f"{source.sheet_word.title()}s not read: {', '.join(others)}.")
    return best


def _statements_elsewhere(
    source: SourceFile, schema: Schema, sheets: list[Sheet], table_sheet: Sheet
) -> list[Statement]:
    """The settings that the other sheets state, unless those have such a table of their own."""
    found = []
    for sheet in sheets:
        if sheet.name == table_sheet.name or sheet.is_hidden:
            continue
        # A fault on a sheet that is not read must not refuse the table.
        with suppress(InputError):
            header = _best_header(source, schema, sheet)
            is_other = schema.other_sheets and schema.other_sheets.search(sheet.name)
            if header is None or header.lacking(schema) or is_other:
                rows = list(islice(sheet.rows(), _TOP_ROWS_OF_SETTINGS))
                found += take_statements(rows, schema.settings, sheet.name)[1]
    return found


def _statements_outside_rows(schema: Schema, sheet: Sheet) -> list[Statement]:
    """The settings on the whole sheet, whatever the option ``rows`` says."""
    rows = []
    with suppress(InputError):
        for row in sheet.rows():
            rows.append(row)
    return take_statements(rows, schema.settings, sheet.name)[1]


def _note_unread_keys(source: SourceFile, sheets: list[Sheet], statements: list[Statement]) -> None:
    """Note the values outside the lists of a JSON file that give neither a unit nor a setting."""
    read = {statement.row for statement in statements if statement.sheet == OTHER_KEYS}
    rows = [row for sheet in sheets if sheet.name == OTHER_KEYS for row in sheet.rows() if row.number not in read]
    if keys := [text_of(row.cell(0)) for row in rows if "unit" not in text_of(row.cell(0)).casefold()]:
        source.notes.append(f"Keys not read: {', '.join(keys[:MOST_NAMES_LISTED])}.")


def _is_shifted(row: DataRow, header: Header, schema: Schema) -> bool:
    """Whether a comma within a number or a name may have moved the cells of a row to the right."""
    width = max(len(header_row.cells) for header_row in header.rows)
    if len(row.cells) <= width:
        return False
    last = next((column for column in header.columns.values() if column.position == width - 1), None)
    if not last or last.field.quantity == "text" or is_number(row.cells[width]):
        return True
    needed = any(header.columns.keys() & group == {last.field.key} for group in schema.required)
    return not needed and not all(row.cells[width:])


def _require_lined_up(source: SourceFile, schema: Schema, delimiter: str, line: DataRow) -> None:
    count = len(line.cells)
    width = len(line.header.rows[0].cells)
    if delimiter == " " and count != width:
        fix = "line them up under their titles, or write - for an empty one"
    elif delimiter == "," and _is_shifted(line, line.header, schema):
        fix = "write decimals with a point, and put text that holds a comma in quotation marks"
    else:
        return
    raise source.error(f"it has {count} cells but the header has {width}; {fix}.", line.number)


def find_table(source: SourceFile, schema: Schema) -> FoundTable:
    """Find a table and its rows of data.

    Args:
        source: The file. What is left out goes into its notes and warnings.
        schema: The columns that the table may have.

    Raises:
        InputError: The file has no such table, or several sheets have one.
    """
    sheets = read_sheets(source)
    sheet, header = _choose_sheet(source, schema, _sheets_to_search(source, sheets))
    rows, statements = take_statements(list(_rows(source, sheet)), schema.settings, sheet.name, _renamed(source))
    if schema.settings:
        if source.options.rows and not statements:
            statements = _statements_outside_rows(schema, sheet)
        statements += _statements_elsewhere(source, schema, sheets, sheet)
    _note_unread_keys(source, sheets, statements)
    below = list(dropwhile(lambda row: row.number <= header.rows[-1].number, rows))
    body = Body(schema, header, below, partial(_further_header, source, schema))
    lines = list(body.lines())
    if not lines:
        raise _no_rows(source, schema)
    for line in lines:
        _require_lined_up(source, schema, sheet.delimiter, line)
    # A header without titles is no row of the file, and has the number of the row above the data.
    first_of_table = header.rows[0].number if any(header.titles) else header.rows[0].number + 1
    above = [row for row in rows[:_TOP_ROWS] if row.number < first_of_table]
    if above and any(line.heading for line in lines):
        # Where later parts have headings, the row above the header is that of the first.
        for index, line in enumerate(takewhile(lambda line: not line.heading, lines)):
            if line.header is header:
                lines[index] = line._replace(heading=heading_of(above[-1]))
    if with_values := [row for row in above if _states_value(row)]:
        numbers = listed_rows(row.number for row in with_values)
        source.warnings.append(f"Left out, above the header: {numbers}, as in '{heading_of(with_values[0])[:60]}'.")
    source.warnings += [*sheet.warnings, *body.warnings()]
    return FoundTable(sheet, lines, {row.number: heading_of(row) for row in above} | body.headings, statements)
