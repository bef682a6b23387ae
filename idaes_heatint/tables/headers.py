"""What the titles of a table's columns mean, and in which units."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property, lru_cache
from itertools import permutations
from typing import NamedTuple

from idaes_heatint.tables.numbers import is_number
from idaes_heatint.tables.sheets import Cell, Row
from idaes_heatint.tables.units import Unit, choices, folded, unit_of

# The quantity of a key, by the unit that ends it.
_ENDINGS = {
    "_kW_m2K": "film",
    "_kW_K": "capacity",
    "_kJ_kgK": "specific heat",
    "_kJ_kg": "enthalpy",
    "_kW": "power",
    "_per_kWh": "energy price",
    "_per_t": "mass price",
    "_per_m": "length price",
    "_kg_s": "flow",
    "_g_s": "flow",
    "_C": "temperature",
    "_K": "difference",
    "_bar": "pressure",
    "_m": "length",
    "_h": "time",
}
# What marks a text as a unit or a scale, even if it is not understood.
_UNIT_LIKE = re.compile(r"[/%]|000|10\^|^[kmg]?wh$", re.IGNORECASE)
_LONGEST_TITLE, _MOST_HEADER_ROWS = 120, 3


@lru_cache(maxsize=4096)
def letters(text: str) -> str:
    """A title without its case, spaces and punctuation. A star stays, since it marks a shifted temperature."""
    return re.sub(r"[^\w*#%]|_", "", folded(text))


def text_of(cell: Cell) -> str:
    """A cell as text; a whole number has no decimals."""
    return cell if isinstance(cell, str) else f"{cell:.15g}"


@dataclass(frozen=True)
class Field:
    """A column that a table may have.

    Attributes:
        quantity: ``text``, a plain ``number``, or that of a unit.
        names: What it may be called, the most fitting first; two of them may also be joined.
        unit: That of its key. A plain number may be labelled with no other.
        words: Text that shows a row to be one of the table's.
        spare: It may hold anything, unless a row needs it.
    """

    key: str
    quantity: str
    names: tuple[str, ...]
    unit: str = ""
    words: Collection[str] = field(default=(), hash=False)
    spare: bool = False

    @classmethod
    def text(cls, key: str, names: str = "", words: Collection[str] = (), spare: bool = False) -> "Field":
        """A column of text, with further names apart by spaces."""
        return cls(key, "text", (letters(key), *names.split()), words=words, spare=spare)

    @classmethod
    def number(cls, key: str, names: str = "", spare: bool = False) -> "Field":
        """A column of numbers, in the unit that ends its key."""
        ending = next((ending for ending in _ENDINGS if key.endswith(ending)), "")
        stem = letters(key.removesuffix(ending))
        return cls(key, _ENDINGS.get(ending, "number"), (stem, *names.split()), ending, spare=spare)


class Column(NamedTuple):
    """Where a field is. ``written`` is the text of its unit, even if that is not understood."""

    field: Field
    at: int
    title: str
    unit: Unit | None
    written: str
    rank: tuple[int, int]


@dataclass(frozen=True)
class Schema:
    """The columns of a kind of table.

    Attributes:
        what: Its rows, in the plural.
        required: Of each group of keys it needs one.
        closed: A further column of numbers would be meant to count, and so is refused.
    """

    what: str
    fields: tuple[Field, ...]
    required: tuple[tuple[str, ...], ...]
    closed: bool = True

    @cached_property
    def _by_name(self) -> dict[str, dict[Field, int]]:
        found: dict[str, dict[Field, int]] = {}
        for each in self.fields:
            for rank, name in enumerate(each.names):
                found.setdefault(name, {}).setdefault(each, rank)
        return found

    def named(self, stem: str) -> dict[Field, int]:
        """The fields that go by a name, each with how well it fits; 0 is best."""
        found = self._by_name.get(stem, {})
        for cut in range(1, len(stem)) if not found and not self.closed else ():
            first, second = self._by_name.get(stem[:cut], {}), self._by_name.get(stem[cut:], {})
            found = found | {each: min(first[each], second[each]) + 1 for each in first.keys() & second}
        return found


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


def _meanings(schema: Schema, at: int, texts: Sequence[str]) -> Iterator[Column]:
    """Each has the rank 0 if it is clear, 1 if it has no unit, and more if its unit is not understood."""
    titles = [" ".join(some) for count in range(1, len(texts) + 1) for some in permutations(texts, count)]
    titles += [f"{text} [{texts[-1]}]" for text in texts[:-1] if not schema.named(letters(texts[-1]))]
    found = []
    for stem, rest, bracketed in (cut for title in titles if len(title) <= _LONGEST_TITLE for cut in _cuts(title)):
        for each, fit in schema.named(stem).items():
            written = (rest[1:-1] if bracketed and rest[-1] in ")]}" else rest).strip() if letters(rest) else ""
            if each.quantity == "text":
                level, unit = (0 if bracketed or not written else None), None
            elif each.quantity == "number":
                unit = Unit(1) if letters(written) in ("", letters(each.unit)) else None
                level = 0 if unit else 2 if bracketed else None
            else:
                unit, undecided = unit_of(rest, each.quantity) if written else None, choices(rest, each.quantity)
                written = "" if not unit and None not in undecided else written
                level = 0 if unit else 1 if not written else 2 if bracketed else 3 if fit == 0 else None
            if level is not None:
                title = " ".join(texts[0].split())
                found.append(Column(each, at, title, unit, written, (level, fit if each.quantity == "text" else 0)))
    for each in dict.fromkeys(column.field for column in found):
        own = sorted((column for column in found if column.field is each), key=lambda column: column.rank)
        # A unit that is not understood must not pass for none, nor one of two for the only one.
        odd = next((column for column in own if column.rank[0] == 2), None)
        stated = {column.unit for column in own} | {unit_of(text, each.quantity) for text in texts[1:] if letters(text)}
        if len(stated - {None}) > 1 or (own[0].unit and _is_stray_unit(schema, each, texts)):
            yield own[0]._replace(unit=None, written=" and ".join(texts))
        else:
            yield odd if odd and (own[0].rank[0] or each.quantity == "number") else own[0]


@dataclass
class Header:
    """The rows at the head of a table.

    Attributes:
        candidates: By key, the columns that may hold it, the most likely first.
        dropped: The positions that an option leaves out.
    """

    rows: Sequence[Row]
    titles: list[str]
    candidates: dict[str, list[Column]]
    dropped: set[int]
    columns: dict[str, Column] = field(init=False)

    def __post_init__(self) -> None:
        self.columns = {key: own[0] for key, own in self.candidates.items() if own[0].rank[0] < 3}

    @property
    def score(self) -> int:
        """How much of it is understood."""
        return sum(2 + (column.unit is not None) for column in self.columns.values())

    @cached_property
    def numeric(self) -> list[int]:
        """The positions that must hold numbers."""
        return [c.at for c in self.columns.values() if c.field.quantity != "text" and not c.field.spare]

    def lacking(self, schema: Schema) -> list[tuple[str, ...]]:
        """The required groups of which it has none."""
        return [group for group in schema.required if not self.columns.keys() & group]

    def unused(self) -> list[int]:
        """The positions that have a title, and no meaning."""
        used = {column.at for column in self.columns.values()} | self.dropped
        return [at for at, title in enumerate(self.titles) if title and at not in used]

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


def _header(schema: Schema, rows: Sequence[Row], renamed: Mapping[str, str]) -> Header:
    titles, candidates, dropped = [], dict[str, list[Column]](), set[int]()
    for at in range(max(len(row.cells) for row in rows)):
        texts = list(dict.fromkeys(text_of(cell) for row in rows for cell in row.cells[at : at + 1] if cell != ""))
        titles.append(" ".join(texts[0].split()) if texts else "")
        new = next((renamed[key] for key in (f"#{at + 1}", *map(letters, texts)) if key in renamed), None)
        if new is not None and letters(new) in ("", "ignore"):
            dropped.add(at)
            continue
        own = list(_meanings(schema, at, texts if new is None else [new]))
        if new is not None and texts and not any(column.unit for column in own):
            # The new title has no unit, so the old one's holds.
            old = (rest for text in texts for rest in (text, *(cut[1] for cut in _cuts(text[:_LONGEST_TITLE]))) if rest)
            stated = (column for rest in old for column in _meanings(schema, at, [f"{new} [{rest}]"]))
            own = [column for column in stated if column.unit] or own
        # Of names that differ only in case or punctuation, the one that is spelt as in the title counts.
        own.sort(key=lambda c: (c.rank, c.field.key not in (new, *texts), schema.fields.index(c.field)))
        for best in own[:1]:
            rank = best.rank if new is None else (best.rank[0], -1)
            candidates.setdefault(best.field.key, []).append(best._replace(title=titles[-1] or f"#{at + 1}", rank=rank))
    for own in candidates.values():
        own.sort(key=lambda column: (column.rank[1] >= 0, column.rank))
    return Header(rows, titles, candidates, dropped)


def header_at(schema: Schema, rows: Sequence[Row], renamed: Mapping[str, str]) -> Header:
    """The first of some rows as a header, with those after it that add titles or units."""
    header, count = _header(schema, rows[:1], renamed), 1
    while count < min(len(rows), _MOST_HEADER_ROWS) and not any(map(is_number, rows[count].cells)):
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
            or any(unit_of(text, each.quantity) or text[0] in "([" or text == each.unit for each, text in said)
        ):
            header = longer
    return header
