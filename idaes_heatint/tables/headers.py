"""What the titles of a table's columns mean, and in which units."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property, lru_cache
from itertools import permutations
from typing import NamedTuple

from idaes_heatint.tables.cells import Row, text_of
from idaes_heatint.tables.numbers import is_number
from idaes_heatint.tables.schema import Field, Schema, letters
from idaes_heatint.tables.units import SHARES, MeasurementUnit, choices, quantities_of, unit_of

# What marks a text as a unit or a scale, even if it is not understood.
_UNIT_LIKE = re.compile(r"[/%]|000|10\^|^[kmg]?wh$", re.IGNORECASE)
_SCALE = re.compile(r"000|10\^|10[³⁶]|\de\d|thousand|million", re.IGNORECASE)
_BRACKETS = re.compile(r"\(((?:[^()]|\([^()]*\))*)\)|\[([^\]]*)\]")
# What is surely meant as a unit, though it may not be understood.
_SURELY_UNIT = re.compile(r"°|\w/\w{1,4}$|^(hp|ps|rankine)$", re.IGNORECASE)
# A word that scales the unit after it, as in "Duty Mio kcal/h".
_SCALE_WORD = re.compile(r"(?<=[ _])(MM?|k|G|(?i:mio\.?|mln|mill?\.?|mega|kilo|giga))[ _]+$")
# The last word of a title, if it is built like a unit of heat or of a rate.
_LAST_WORD_AS_UNIT = re.compile(
    r"(?<![^ _,])(\w*(btu|kcal|watt|joule)\S*|[kMG]?[JW]h?/\S+|\w+/(h|hr|s|sec|min|d|day)|b?hp|tons?|RT)$",
    re.IGNORECASE,
)
_LONGEST_TITLE, MOST_HEADER_ROWS = 120, 3
# How well a title fits a field: with its unit, with none, with an unknown one in brackets, or with other words.
_CLEAR, _NO_UNIT, _ODD_UNIT, _ODD_WORDS = range(4)
# In place of the fit of a name, where an option gives it.
_RENAMED = -1


class Rank(NamedTuple):
    """How well a title fits a field, in its unit and then in its name; less is better."""

    unit: int
    name: int


class FieldColumn(NamedTuple):
    """Where a field is.

    Attributes:
        written: The text of its unit, even if that is not understood.
        other_unit: Where an option renames it, the unit in its own title if that is not the one that is used.
        is_unit_assumed: Only the key to which an option renames it gives its unit.
        units_at: The position of the column that gives its unit row by row, if there is one.
    """

    field: Field
    at: int
    title: str
    unit: MeasurementUnit | None
    written: str
    rank: Rank
    other_unit: str = ""
    is_unit_assumed: bool = False
    units_at: int | None = None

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
        is_known = quantities_of(self.other_unit) or letters(self.other_unit) in SHARES
        return bool(is_known) and not _is_subscript(self.title)

    @property
    def overrules_odd_unit(self) -> bool:
        """Whether only the name of a key stands against a unit or a scale in its title that is not understood."""
        text = self.other_unit
        is_scaled = _SCALE.search(text) or _SCALE_WORD.search(f" {text.partition(' ')[0]} ")
        return self.is_unit_assumed and bool(is_scaled or _SURELY_UNIT.search(text) or _LAST_WORD_AS_UNIT.search(text))


@lru_cache(maxsize=4096)
def _cuts(title: str) -> tuple[tuple[str, str, bool], ...]:
    """The ways to cut a title into a name and a unit, each with whether the unit is in brackets."""
    ends = (found.start() for found in re.finditer(r"[\s_,/(\[{°:$€£]+", title))
    rests = ((letters(title[:end]), title[end:].strip(" _,:\n")) for end in ends)
    return (letters(title), "", False), *((stem, rest, rest[:1] in "([{") for stem, rest in rests if stem and rest)


def _is_stray_unit(schema: Schema, each: Field, texts: Sequence[str]) -> bool:
    """Whether the row of units has one that is not understood, below a title with a unit of its own."""
    if len(texts) < 2 or each.quantity == "number" or not _UNIT_LIKE.search(last := texts[-1][:_LONGEST_TITLE]):
        return False
    # A price may leave out its currency, so what stands before the stroke in p/kWh must not pass for a name.
    is_price = each.quantity.endswith("price")
    rests = (last, *(rest for stem, rest, _ in _cuts(last) if rest and (not is_price or schema.named(stem))))
    return not schema.named(letters(last)) and not any(unit_of(rest, each.quantity) for rest in rests)


def _fit(each: Field, name_fit: int, rest: str, is_bracketed: bool) -> tuple[int, MeasurementUnit | None, str] | None:
    """The rank, the unit and its text, if what follows a field's name in a title leaves it that field."""
    written = (rest[1:-1] if is_bracketed and rest[-1] in ")]}" else rest).strip() if letters(rest) else ""
    if each.quantity == "text":
        return (_CLEAR, None, written) if is_bracketed or not written else None
    if each.quantity == "number":
        if unit := each.unit_named(written):
            return _CLEAR, unit, written
        return (_ODD_UNIT, None, written) if is_bracketed else None
    if written and (unit := unit_of(rest, each.quantity)):
        return _CLEAR, unit, written
    # A title that offers a choice, such as "C or K", states no unit.
    if not written or None not in choices(rest, each.quantity):
        return _NO_UNIT, None, ""
    if is_bracketed:
        return _ODD_UNIT, None, written
    return (_ODD_WORDS, None, written) if name_fit == 0 else None


def _meanings(schema: Schema, at: int, texts: Sequence[str]) -> Iterator[FieldColumn]:
    """The fields that a column with these texts in its header may hold."""
    titles = [" ".join(some) for count in range(1, len(texts) + 1) for some in permutations(texts, count)]
    titles += [f"{text} [{texts[-1]}]" for text in texts[:-1] if not schema.named(letters(texts[-1]))]
    found = []
    for stem, rest, is_bracketed in (cut for title in titles if len(title) <= _LONGEST_TITLE for cut in _cuts(title)):
        for each, name_fit in schema.named(stem).items():
            if fit := _fit(each, name_fit, rest, is_bracketed):
                level, unit, written = fit
                rank = Rank(level, name_fit if each.quantity == "text" else 0)
                found.append(FieldColumn(each, at, " ".join(texts[0].split()), unit, written, rank))
    for each in dict.fromkeys(column.field for column in found):
        # A plain number fits without a unit too, so one that is written comes first.
        own = sorted((c for c in found if c.field is each), key=lambda c: (c.rank, not c.written))
        # A unit that is not understood must not pass for none, nor one of two for the only one.
        odd = next((column for column in own if column.rank.unit == _ODD_UNIT), None)
        stated = {column.unit for column in own if column.written}
        stated |= {unit_of(text, each.quantity) for text in texts[1:] if letters(text)}
        if len(stated - {None}) > 1 or (own[0].unit and _is_stray_unit(schema, each, texts)):
            yield own[0]._replace(unit=None, written=" and ".join(texts))
        elif odd and (own[0].rank.unit != _CLEAR or (each.quantity == "number" and not own[0].written)):
            yield odd
        else:
            yield own[0]


def bare_title(title: str) -> str:
    """The letters of a title without what it has in brackets, by which an option may name its column too."""
    return letters(_BRACKETS.sub("", title[:_LONGEST_TITLE]))


def _is_subscript(title: str) -> bool:
    """Whether a title is like T_f, whose last letter may be a unit or a subscript."""
    return bool(re.fullmatch(r"[^\W\d][ _,][^\W\d]", title))


def stated_unit(texts: Sequence[str]) -> str:
    """The unit in the header of a column, whatever its title means; even one that is not understood, if it is clear."""
    texts = [unicodedata.normalize("NFKC", text[:_LONGEST_TITLE].replace("º", "°")) for text in texts]
    bracketed = [(a or b).strip() for text in texts for a, b in _BRACKETS.findall(text)]
    bracketed += [text for text in texts[1:] if not _BRACKETS.fullmatch(text)]
    known = [text for text in bracketed if quantities_of(text) or letters(text) in SHARES]
    # One letter in brackets, as in "Enthalpy (h)", is a symbol unless it is a degree.
    known = [text for text in known if len(text) > 1 or text in "CKFW%"]
    scaled = [text for text in texts if _SCALE.search(text)]
    if known or scaled:
        return (scaled or known)[0]
    for text in texts:
        endings = [text[found.end() :] for found in re.finditer(r"^|[\s_,:-]+|(?=°)|(?<=[a-z]{2})(?=[kMG]W)", text)]
        for ending in endings + re.findall(r"°\w|\b[kMG]W\b(?!/)", text):
            # Tmin and Th are temperatures, and not tonnes a minute or an hour.
            is_unit = (quantities_of(ending) and not re.fullmatch(r"(?i)t_?(min|h|s|d)", text)) or ending == "%"
            if is_unit and (len(ending) > 1 or (ending.upper() in "CKFW%" and ending != text)):
                scale = _SCALE_WORD.search(text.removesuffix(ending))
                return f"{scale[1]} {ending}" if scale else ending.strip("/ ")
    odd = (text for text in bracketed if re.search(r"[/%]|^[kKMGm]\w{1,4}$", text) or _SURELY_UNIT.search(text))
    last_words = (found[0] for text in texts if (found := _LAST_WORD_AS_UNIT.search(text)))
    return next(odd, "") or next(last_words, "")


def _remark_in_title(schema: Schema, each: Field, title: str) -> str:
    """What a title has in brackets, or after the name of its field. It may be a unit that is not known as one."""
    if bracketed := _BRACKETS.findall(title):
        return "".join(bracketed[0])
    if schema.named(letters(title)):
        return ""
    rests = [rest for stem, rest, _ in _cuts(title) if each in schema.named(stem)]
    return rests[-1] if rests else ""


def _renamed_meanings(schema: Schema, at: int, texts: Sequence[str], new: str) -> Iterator[FieldColumn]:
    """What a column holds under a new title. A unit in its own title still counts, or is noted as overruled."""
    for column in _meanings(schema, at, [new]):
        old = stated_unit(texts)
        # In "dT min" or "T_min" it stands for minimum.
        if old.casefold() == "min" and column.field.quantity != "time" and texts[0].endswith(old):
            old = ""
        # A key such as duty_kW names the field; it does not say that the file's numbers are in kW.
        is_key = new.casefold() == column.field.key.casefold()
        unit = column.field.unit_named(old)
        if column.field.quantity == "text":
            yield column
        elif not old:
            remark = _remark_in_title(schema, column.field, texts[0]) if texts and is_key else ""
            yield column._replace(is_unit_assumed=is_key, other_unit=remark if len(remark) > 1 else "")
        elif unit and (is_key or not column.written) and not _is_subscript(texts[0]):
            yield column._replace(unit=unit, written=old, rank=column.rank._replace(unit=_CLEAR))
        elif unit and unit == column.unit:
            yield column
        else:
            yield column._replace(other_unit=old, is_unit_assumed=is_key)


@dataclass
class Header:
    """The rows at the head of a table.

    Attributes:
        candidates: By key, the columns that may hold it, the most likely first.
        dropped: The positions that an option leaves out.
    """

    rows: Sequence[Row]
    titles: list[str]
    candidates: dict[str, list[FieldColumn]]
    dropped: set[int]
    columns: dict[str, FieldColumn] = field(init=False)

    def __post_init__(self) -> None:
        self.columns = {key: own[0] for key, own in self.candidates.items() if own[0].rank.unit < _ODD_WORDS}

    @property
    def score(self) -> int:
        """How much of it is understood."""
        return sum(2 + (column.unit is not None) for column in self.columns.values())

    @cached_property
    def numeric(self) -> list[int]:
        """The positions that must hold numbers."""
        return [c.at for c in self.columns.values() if c.field.quantity != "text" and not c.field.spare]

    @cached_property
    def spare_numeric(self) -> list[int]:
        """The positions of numbers that only some rows need."""
        return [c.at for c in self.columns.values() if c.field.quantity != "text" and c.field.spare]

    def texts(self, at: int) -> list[str]:
        """The title of a column, and what stands below it in the header."""
        return _texts(self.rows, at)

    def used(self) -> set[int]:
        """The positions that have a meaning, or that an option leaves out."""
        repeated = {c.at for own in self.candidates.values() for c in own if c.field.repeatable}
        return {column.at for column in self.columns.values()} | repeated | self.dropped

    def lacking(self, schema: Schema) -> list[tuple[str, ...]]:
        """The required groups of which it has none."""
        return [group for group in schema.required if not self.columns.keys() & group]

    def unused(self) -> list[int]:
        """The positions that have a title, and no meaning."""
        used = self.used()
        return [at for at, title in enumerate(self.titles) if title and at not in used]

    def untitled(self) -> list[int]:
        """The positions that have neither a title nor a meaning."""
        used = self.used()
        return [at for at, title in enumerate(self.titles) if not title and at not in used]

    def misspelt(self, schema: Schema) -> tuple[str, str] | None:
        """A title without a meaning, and the absent key that it is close to."""
        absent = [each for each in schema.fields if each.key not in self.columns and not each.spare]
        spelled = {letters(each.key): each.key for each in absent}
        for at in self.unused():
            near = [each.key for each in absent if any(c.at == at for c in self.candidates.get(each.key, ()))]
            near += [spelled[name] for name in get_close_matches(letters(self.titles[at]), spelled, 1, 0.75)]
            if near:
                return self.titles[at], near[0]
        return None


def _texts(rows: Sequence[Row], at: int) -> list[str]:
    return list(dict.fromkeys(text_of(row.cell(at)) for row in rows if row.cell(at) != ""))


def _add_by_unit(schema: Schema, header: Header) -> None:
    """Give a field that is known by its unit the one column without a meaning that has such a unit."""
    for each in schema.fields:
        if each.known_by_unit and each.key not in header.columns:
            units = {at: stated_unit(header.texts(at)) for at in header.unused()}
            fitting = [at for at, text in units.items() if each.unit_named(text)]
            if len(fitting) == 1:
                at = fitting[0]
                column = FieldColumn(
                    each, at, header.titles[at], each.unit_named(units[at]), units[at], Rank(_CLEAR, 0)
                )
                header.columns[each.key] = column
                header.candidates[each.key] = [column]


def _header(schema: Schema, rows: Sequence[Row], renamed: Mapping[str, str]) -> Header:
    titles, meanings, dropped = [], list[list[FieldColumn]](), set[int]()
    whole_titles = {letters(text_of(cell)) for row in rows for cell in row.cells} if renamed else set()
    for at in range(max(len(row.cells) for row in rows)):
        texts = _texts(rows, at)
        titles.append(" ".join(texts[0].split()) if texts else "")
        names = [f"#{at + 1}", *map(letters, texts)]
        names += [name for name in map(bare_title, texts) if name and name not in whole_titles]
        new = next((renamed[name] for name in names if name in renamed), None)
        if new is not None and letters(new) in ("", "ignore"):
            dropped.add(at)
            continue
        own = list(_meanings(schema, at, texts) if new is None else _renamed_meanings(schema, at, texts, new))
        # Of names that differ only in case or punctuation, the one that is spelt as in the title counts.
        own.sort(key=lambda c: (c.rank, c.field.key not in (new, *texts), schema.fields.index(c.field)))
        if new is not None:
            own = [column._replace(rank=column.rank._replace(name=_RENAMED)) for column in own[:1]]
        if own:
            meanings.append([column._replace(title=titles[-1] or f"#{at + 1}") for column in own])
    candidates: dict[str, list[FieldColumn]] = {}
    clear = {own[0].field for own in meanings if own[0].rank.unit == _CLEAR}
    for best, *others in meanings:
        # A title such as "To" is the end of a run, if another column is clearly the target temperature.
        if best.rank.unit == _NO_UNIT and best.field in clear:
            best = next((other for other in others if other.field.quantity == "time"), best)
        candidates.setdefault(best.field.key, []).append(best)
    for own in candidates.values():
        own.sort(key=lambda column: (not column.is_renamed, column.rank))
    header = Header(rows, titles, candidates, dropped)
    if header.columns:
        _add_by_unit(schema, header)
    return header


def header_at(schema: Schema, rows: Sequence[Row], renamed: Mapping[str, str]) -> Header:
    """The first of some rows as a header, with those after it that add titles or units.

    Args:
        renamed: New titles, by the letters of the old one or by a position such as ``#4``.
    """
    header, count = _header(schema, rows[:1], renamed), 1
    while count < min(len(rows), MOST_HEADER_ROWS) and not any(map(is_number, rows[count].cells)):
        count += 1
        longer, last = _header(schema, rows[:count], renamed), rows[count - 1].cells
        said = (
            (column.field, text_of(cell))
            for column in longer.columns.values()
            for cell in last[column.at : column.at + 1]
            if column.field.quantity != "text" and cell != ""
        )
        if (
            len(longer.numeric) > len(header.numeric)
            or longer.score > header.score >= 1 > len(header.lacking(schema)) - len(longer.numeric)
            or any(unit_of(text, each.quantity) or text[0] in "([" or text in (each.unit, "%") for each, text in said)
            or any(column.contradicts_title for column in longer.columns.values() if column.at < len(last))
        ):
            header = longer
    return header
