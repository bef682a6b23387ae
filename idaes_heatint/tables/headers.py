"""What the titles of a table's columns mean, and in which units."""

import dataclasses
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property, lru_cache
from itertools import permutations
from typing import NamedTuple

from idaes_heatint.tables.cells import Row, text_of
from idaes_heatint.tables.numbers import is_number
from idaes_heatint.tables.schema import Field, Schema, letters
from idaes_heatint.tables.title_units import (
    BRACKETS,
    LONGEST_TITLE,
    bare_title,
    is_known_unit,
    is_meant_as_unit,
    stated_unit,
)
from idaes_heatint.tables.units import MeasurementUnit, choices, unit_of

# What marks a text as a unit or a scale, even if it is not understood.
_UNIT_LIKE = re.compile(r"[/%]|000|10\^|^[kmg]?wh$", re.IGNORECASE)
# Words such as "exchanged" or "design value", which are too long to be the symbol of a unit.
_ORDINARY_WORDS = re.compile(r"[A-Za-z][a-z]{4,}( [A-Za-z][a-z]{4,})*")
MOST_HEADER_ROWS = 3
# How well a title fits a field: with its unit, with none, with an unknown one in brackets, or with other words.
_CLEAR, _NO_UNIT, _ODD_UNIT, _ODD_WORDS = range(4)
# How like a key an unknown title must be, from 0 to 1, to be taken for a misspelling of it.
_LEAST_LIKENESS = 0.75
# In place of the fit of a name, where an option gives it.
_RENAMED = -1


class Rank(NamedTuple):
    """How well a title fits a field, in its unit and then in its name; less is better."""

    unit: int
    name: int


class TitleGuess(NamedTuple):
    """A title that is not understood, and the key that it may stand for."""

    title: str
    key: str


class _TitleCut(NamedTuple):
    """A title cut in two: the letters of a name, and the rest, which may be a unit."""

    stem: str
    rest: str
    is_bracketed: bool


class _UnitFit(NamedTuple):
    """How well the rest of a title fits a field as its unit, that unit, and its text."""

    level: int
    unit: MeasurementUnit | None
    written: str


class FieldColumn(NamedTuple):
    """A column of a table, and the field that it holds.

    Attributes:
        position: Its position, counted from 0.
        unit: What converts its numbers; None if its unit is not known.
        written: The text of its unit, even if that is not understood.
        other_unit: Where an option renames it, the unit in its own title if that is not the one that is used.
        is_unit_assumed: Only the key to which an option renames it gives its unit.
        units_position: The position of the column that gives its unit row by row, if there is one.
    """

    field: Field
    position: int
    title: str
    unit: MeasurementUnit | None
    written: str
    rank: Rank
    other_unit: str = ""
    is_unit_assumed: bool = False
    units_position: int | None = None

    @property
    def is_renamed(self) -> bool:
        """Whether an option gave it its meaning."""
        return self.rank.name == _RENAMED

    @property
    def has_odd_unit(self) -> bool:
        """Whether its title goes on with something that is no unit of its field."""
        return self.rank.unit >= _ODD_UNIT

    @property
    def contradicts_title(self) -> bool:
        """Whether it is renamed to something that the unit in its own title rules out."""
        return is_known_unit(self.other_unit) and not _is_subscript(self.title)

    @property
    def overrules_odd_unit(self) -> bool:
        """Whether only the name of a key stands against a unit or a scale in its title that is not understood."""
        return self.is_unit_assumed and is_meant_as_unit(self.other_unit)


@lru_cache(maxsize=4096)
def _cuts(title: str) -> tuple[_TitleCut, ...]:
    """The ways to cut a title into a name and a unit. The first leaves it whole."""
    cuts = [_TitleCut(letters(title), "", False)]
    for separator in re.finditer(r"[\s_,/(\[{°:$€£]+", title):
        stem = letters(title[: separator.start()])
        rest = title[separator.start() :].strip(" _,:\n")
        if stem and rest:
            cuts.append(_TitleCut(stem, rest, rest[0] in "([{"))
    return tuple(cuts)


def _is_stray_unit(schema: Schema, field: Field, texts: Sequence[str]) -> bool:
    """Whether the row of units has one that is not understood, below a title with a unit of its own."""
    if len(texts) < 2 or field.quantity == "number":
        return False
    last = texts[-1][:LONGEST_TITLE]
    if not _UNIT_LIKE.search(last):
        return False
    # A price may leave out its currency, so what stands before the stroke in p/kWh must not pass for a name.
    is_price = field.quantity.endswith("price")
    rests = (last, *(rest for stem, rest, _ in _cuts(last) if rest and (not is_price or schema.named(stem))))
    return not schema.named(letters(last)) and not any(unit_of(rest, field.quantity) for rest in rests)


def _unit_text(cut: _TitleCut) -> str:
    """The rest of a title without its brackets; empty if it is only punctuation."""
    if not letters(cut.rest):
        return ""
    if cut.is_bracketed and cut.rest[-1] in ")]}":
        return cut.rest[1:-1].strip()
    return cut.rest.strip()


def _fit(field: Field, name_fit: int, cut: _TitleCut) -> _UnitFit | None:
    """How what follows a field's name in a title fits that field; None if it makes the title something else."""
    written = _unit_text(cut)
    if cut.stem in field.needs_unit and not (written and field.unit_named(written)):
        return None
    if field.quantity == "text":
        return _UnitFit(_CLEAR, None, written) if cut.is_bracketed or not written else None
    if field.quantity == "number":
        if unit := field.unit_named(written):
            return _UnitFit(_CLEAR, unit, written)
        return _UnitFit(_ODD_UNIT, None, written) if cut.is_bracketed else None
    if written and (unit := unit_of(cut.rest, field.quantity)):
        return _UnitFit(_CLEAR, unit, written)
    # A title that offers a choice, such as "C or K", states no unit.
    if not written or None not in choices(cut.rest, field.quantity):
        return _UnitFit(_NO_UNIT, None, "")
    if cut.is_bracketed:
        return _UnitFit(_ODD_UNIT, None, written)
    return _UnitFit(_ODD_WORDS, None, written) if name_fit == 0 else None


def _possible_titles(schema: Schema, texts: Sequence[str]) -> list[str]:
    """The ways to join the texts of a header of several rows, such as "Supply" above "Temp" above "°C"."""
    titles = [" ".join(some) for count in range(1, len(texts) + 1) for some in permutations(texts, count)]
    titles += [f"{text} [{texts[-1]}]" for text in texts[:-1] if not schema.named(letters(texts[-1]))]
    return [title for title in titles if len(title) <= LONGEST_TITLE]


def _best_reading(schema: Schema, readings: list[FieldColumn], texts: Sequence[str]) -> FieldColumn:
    """The one that counts among several ways to read a column as the same field."""
    # A plain number fits without a unit too, so one that is written comes first.
    readings = sorted(readings, key=lambda column: (column.rank, not column.written))
    best = readings[0]
    field = best.field
    # One of two units must not pass for the only one, nor a unit that is not understood for none.
    stated = {column.unit for column in readings if column.written}
    stated |= {unit_of(text, field.quantity) for text in texts[1:] if letters(text)}
    if len(stated - {None}) > 1 or (best.unit and _is_stray_unit(schema, field, texts)):
        return best._replace(unit=None, written=" and ".join(texts))
    odd = next((column for column in readings if column.rank.unit == _ODD_UNIT), None)
    if odd and (best.rank.unit != _CLEAR or (field.quantity == "number" and not best.written)):
        return odd
    return best


def _meanings(schema: Schema, position: int, texts: Sequence[str]) -> Iterator[FieldColumn]:
    """The fields that a column with these texts in its header may hold."""
    readings: dict[Field, list[FieldColumn]] = {}
    for title in _possible_titles(schema, texts):
        for cut in _cuts(title):
            for field, name_fit in schema.named(cut.stem).items():
                if fit := _fit(field, name_fit, cut):
                    rank = Rank(fit.level, name_fit if field.quantity == "text" else 0)
                    column = FieldColumn(field, position, " ".join(texts[0].split()), fit.unit, fit.written, rank)
                    readings.setdefault(field, []).append(column)
    for of_one_field in readings.values():
        yield _best_reading(schema, of_one_field, texts)


def _is_subscript(title: str) -> bool:
    """Whether a title is like T_f, whose last letter may be a unit or a subscript."""
    return bool(re.fullmatch(r"[^\W\d][ _,][^\W\d]", title))


def _remark_in_title(schema: Schema, field: Field, title: str) -> str:
    """What a title has in brackets, or after the name of its field. It may be a unit that is not known as one."""
    if bracketed := BRACKETS.findall(title):
        return "".join(bracketed[0])
    if schema.named(letters(title)):
        return ""
    rests = [rest for stem, rest, _ in _cuts(title) if field in schema.named(stem)]
    return rests[-1] if rests and not _ORDINARY_WORDS.fullmatch(rests[-1]) else ""


def _renamed_meanings(schema: Schema, position: int, texts: Sequence[str], new_title: str) -> Iterator[FieldColumn]:
    """What a column holds under a new title. A unit in its own title still counts, or is noted as overruled."""
    for column in _meanings(schema, position, [new_title]):
        old_unit = stated_unit(texts)
        # In "dT min" or "T_min" it stands for minimum.
        if old_unit.casefold() == "min" and column.field.quantity != "time" and texts[0].endswith(old_unit):
            old_unit = ""
        # A key such as duty_kW names the field; it does not say that the file's numbers are in kW.
        is_key = new_title.casefold() == column.field.key.casefold()
        unit = column.field.unit_named(old_unit)
        if column.field.quantity == "text":
            yield column
        elif not old_unit:
            remark = _remark_in_title(schema, column.field, texts[0]) if texts and is_key else ""
            yield column._replace(is_unit_assumed=is_key, other_unit=remark if len(remark) > 1 else "")
        elif unit and (is_key or not column.written) and not _is_subscript(texts[0]):
            yield column._replace(unit=unit, written=old_unit, rank=column.rank._replace(unit=_CLEAR))
        elif unit and unit == column.unit:
            yield column
        else:
            yield column._replace(other_unit=old_unit, is_unit_assumed=is_key)


@dataclass
class Header:
    """The rows at the head of a table.

    Attributes:
        candidates: By key, the columns that may hold it, the most likely first.
        dropped: The positions that an option leaves out, or that only hold the units of another column.
        columns: By key, the column that holds it.
    """

    rows: Sequence[Row]
    titles: list[str]
    candidates: dict[str, list[FieldColumn]]
    dropped: set[int]
    columns: dict[str, FieldColumn] = dataclasses.field(init=False)

    def __post_init__(self) -> None:
        self.columns = {
            key: columns[0] for key, columns in self.candidates.items() if columns[0].rank.unit < _ODD_WORDS
        }

    @property
    def score(self) -> int:
        """How much of it is understood: two points for each column with a meaning, and one more for a known unit."""
        with_unit = [column for column in self.columns.values() if column.unit is not None]
        return 2 * len(self.columns) + len(with_unit)

    @cached_property
    def numeric(self) -> list[int]:
        """The positions that must hold numbers."""
        return [
            column.position
            for column in self.columns.values()
            if column.field.quantity != "text" and not column.field.on_demand
        ]

    @cached_property
    def on_demand_numeric(self) -> list[int]:
        """The positions of numbers that only some rows need."""
        return [
            column.position
            for column in self.columns.values()
            if column.field.quantity != "text" and column.field.on_demand
        ]

    def texts(self, position: int) -> list[str]:
        """The title of a column, and what stands below it in the header."""
        return _texts(self.rows, position)

    def used(self) -> set[int]:
        """The positions that have a meaning, or that an option leaves out."""
        repeated = {
            column.position for columns in self.candidates.values() for column in columns if column.field.repeatable
        }
        return {column.position for column in self.columns.values()} | repeated | self.dropped

    def lacking(self, schema: Schema) -> list[tuple[str, ...]]:
        """The required groups of which it has none."""
        return [group for group in schema.required if not self.columns.keys() & group]

    def unused(self) -> list[int]:
        """The positions that have a title, and no meaning."""
        used = self.used()
        return [position for position, title in enumerate(self.titles) if title and position not in used]

    def untitled(self) -> list[int]:
        """The positions that have neither a title nor a meaning."""
        used = self.used()
        return [position for position, title in enumerate(self.titles) if not title and position not in used]

    def misspelt(self, schema: Schema) -> TitleGuess | None:
        """A title without a meaning, and the absent key that it is close to."""
        absent = [field for field in schema.fields if field.key not in self.columns and not field.on_demand]
        spelled = {letters(field.key): field.key for field in absent}
        for position in self.unused():
            near = [
                field.key
                for field in absent
                if any(column.position == position for column in self.candidates.get(field.key, ()))
            ]
            near += [
                spelled[name] for name in get_close_matches(letters(self.titles[position]), spelled, 1, _LEAST_LIKENESS)
            ]
            if near:
                return TitleGuess(self.titles[position], near[0])
        return None


def _texts(rows: Sequence[Row], position: int) -> list[str]:
    return list(dict.fromkeys(text_of(row.cell(position)) for row in rows if row.cell(position) != ""))


def _add_by_unit(schema: Schema, header: Header) -> None:
    """Give a field that is known by its unit the one column without a meaning that has such a unit."""
    for field in schema.fields:
        if field.known_by_unit and field.key not in header.columns:
            units = {position: stated_unit(header.texts(position)) for position in header.unused()}
            fitting = [position for position, text in units.items() if field.unit_named(text)]
            if len(fitting) == 1:
                position = fitting[0]
                column = FieldColumn(
                    field,
                    position,
                    header.titles[position],
                    field.unit_named(units[position]),
                    units[position],
                    Rank(_CLEAR, 0),
                )
                header.columns[field.key] = column
                header.candidates[field.key] = [column]


def _new_title(position: int, texts: Sequence[str], renamed: Mapping[str, str], whole_titles: set[str]) -> str | None:
    """The title that an option gives a column: by its position, its title, or its title without the brackets."""
    names = [f"#{position + 1}", *map(letters, texts)]
    names += [name for name in map(bare_title, texts) if name and name not in whole_titles]
    return next((renamed[name] for name in names if name in renamed), None)


def _ranked_meanings(schema: Schema, position: int, texts: Sequence[str], new: str | None) -> list[FieldColumn]:
    """What a column may hold, the most likely first. A column that an option renames has one meaning at most."""
    columns = list(
        _meanings(schema, position, texts) if new is None else _renamed_meanings(schema, position, texts, new)
    )
    # Of names that differ only in case or punctuation, the one that is spelt as in the title counts.
    spellings = (new, *texts)
    columns.sort(key=lambda column: (column.rank, column.field.key not in spellings, schema.fields.index(column.field)))
    if new is None:
        return columns
    return [column._replace(rank=column.rank._replace(name=_RENAMED)) for column in columns[:1]]


def _candidates_by_key(meanings: list[list[FieldColumn]]) -> dict[str, list[FieldColumn]]:
    """Give each column to its most likely field, and rank the columns of each field."""
    candidates: dict[str, list[FieldColumn]] = {}
    clear_fields = {best.field for best, *_ in meanings if best.rank.unit == _CLEAR}
    for best, *others in meanings:
        # A title such as "To" is the end of a run, if another column is clearly the target temperature.
        if best.rank.unit == _NO_UNIT and best.field in clear_fields:
            best = next((other for other in others if other.field.quantity == "time"), best)
        candidates.setdefault(best.field.key, []).append(best)
    for columns in candidates.values():
        columns.sort(key=lambda column: (not column.is_renamed, column.rank))
    return candidates


def _header(schema: Schema, rows: Sequence[Row], renamed: Mapping[str, str]) -> Header:
    """Read all of these rows as one header."""
    titles = []
    meanings = []
    dropped = set()
    whole_titles = {letters(text_of(cell)) for row in rows for cell in row.cells} if renamed else set()
    for position in range(max(len(row.cells) for row in rows)):
        texts = _texts(rows, position)
        title = " ".join(texts[0].split()) if texts else ""
        titles.append(title)
        new = _new_title(position, texts, renamed, whole_titles) if renamed else None
        if new is not None and letters(new) in ("", "ignore"):
            dropped.add(position)
        elif columns := _ranked_meanings(schema, position, texts, new):
            meanings.append([column._replace(title=title or f"#{position + 1}") for column in columns])
    header = Header(rows, titles, _candidates_by_key(meanings), dropped)
    if header.columns:
        _add_by_unit(schema, header)
    return header


def _has_units_in_last_row(header: Header) -> bool:
    last_row = header.rows[-1]
    for column in header.columns.values():
        if column.contradicts_title and column.position < len(last_row.cells):
            return True
        text = text_of(last_row.cell(column.position))
        if not text or column.field.quantity == "text":
            continue
        if unit_of(text, column.field.quantity) or text[0] in "([" or text in (column.field.unit, "%"):
            return True
    return False


def _adds_to_header(schema: Schema, header: Header, longer: Header) -> bool:
    """Whether the further row that ``longer`` has is part of the header."""
    if len(longer.numeric) > len(header.numeric):
        return True
    could_be_complete = len(longer.numeric) >= len(header.lacking(schema))
    if longer.score > header.score > 0 and could_be_complete:
        return True
    return _has_units_in_last_row(longer)


def header_at(schema: Schema, rows: Sequence[Row], renamed: Mapping[str, str]) -> Header:
    """The first of some rows as a header, with those after it that add titles or units.

    Args:
        schema: The columns that the table may have.
        rows: The row in question, and those below it.
        renamed: New titles, by the letters of the old one or by a position such as ``#4``.
    """
    header = _header(schema, rows[:1], renamed)
    for count in range(2, min(len(rows), MOST_HEADER_ROWS) + 1):
        if any(map(is_number, rows[count - 1].cells)):
            break
        longer = _header(schema, rows[:count], renamed)
        if _adds_to_header(schema, header, longer):
            header = longer
    return header
