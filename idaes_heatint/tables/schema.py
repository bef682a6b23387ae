"""The columns that a kind of table may have, and the values that its file may state beside it."""

import dataclasses
import re
import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

from idaes_heatint.tables.units import SHARES, MeasurementUnit, folded, unit_of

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
    "_kg_kg": "humidity",
    "_kg_s": "flow",
    "_g_s": "flow",
    "_m3_h": "volume flow",
    "_Nm3_h": "normal volume flow",
    "_C": "temperature",
    "_K": "difference",
    "_bar": "pressure",
    "_m": "length",
    "_h": "time",
}


@lru_cache(maxsize=4096)
def letters(text: str) -> str:
    """A title without its case, accents, spaces and punctuation. A star stays, since it marks a shifted temperature."""
    return re.sub(r"[^\w*#%]|_", "", unicodedata.normalize("NFD", folded(text)))


@dataclass(frozen=True, eq=False)
class Field:
    """A column that a table may have.

    Attributes:
        key: The name by which the program knows it, such as ``duty_kW``.
        quantity: ``text``, a plain ``number``, or a physical quantity such as ``power``.
        names: What it may be called, the most fitting first; two of them may also be joined.
        unit: The unit of its key. The title of a plain number may state no other, unless both are shares (%, ppm).
        words: Text that shows a row to be one of the table's.
        meanings: In a column of numbers, words that stand for one, or for an empty cell.
        on_demand: Its cells are read, and so checked, only in the rows that need them.
        harmless: If no row needs it, leaving it out changes no result.
        repeatable: Several columns may hold it, and all of them count.
        known_by_unit: Its unit alone shows what a column is, whatever the title.
        needs_unit: Those of its names, such as x, that mean it only if one of its units follows.
        caution: A sentence for a user who is about to give a column this meaning.
    """

    key: str
    quantity: str
    names: tuple[str, ...]
    unit: str = ""
    words: Collection[str] = ()
    meanings: Mapping[str, float | None] = dataclasses.field(default_factory=dict)
    on_demand: bool = False
    harmless: bool = False
    repeatable: bool = False
    known_by_unit: bool = False
    needs_unit: Collection[str] = ()
    caution: str = ""

    @classmethod
    def text(cls, key: str, names: str = "", **traits: Any) -> "Field":
        """A column of text, with further names apart by spaces."""
        return cls(key, "text", (letters(key), *map(letters, names.split())), **traits)

    @classmethod
    def number(cls, key: str, names: str = "", **traits: Any) -> "Field":
        """A column of numbers, in the unit that ends its key."""
        ending = next((ending for ending in _ENDINGS if key.endswith(ending)), "")
        stem = letters(key.removesuffix(ending))
        return cls(key, _ENDINGS.get(ending, "number"), (stem, *map(letters, names.split())), ending, **traits)

    @classmethod
    def fraction(cls, key: str, names: str = "", **traits: Any) -> "Field":
        """A column of numbers of which 1 is the whole, and which may be written in per cent."""
        return cls(key, "number", (letters(key), *map(letters, names.split())), "fraction", **traits)

    @property
    def share(self) -> float | None:
        """The fraction that a value of 1 stands for; None if its values are no shares."""
        if self.quantity != "number":
            return None
        return SHARES.get(letters(self.unit), SHARES["%"] if "%" in self.unit else None)

    def unit_named(self, text: str) -> MeasurementUnit | None:
        """What turns a value in the unit that a text names into one of this field; None if that is no unit of it."""
        if self.quantity != "number":
            return unit_of(text, self.quantity)
        if letters(text) in ("", letters(self.unit)):
            return MeasurementUnit(1)
        if letters(text) in SHARES and letters(self.unit) in SHARES:
            return MeasurementUnit(SHARES[letters(text)] / SHARES[letters(self.unit)])
        return None


class StatedValue(NamedTuple):
    """A value that a file may state outside its table, as in "DTmin, 20".

    Attributes:
        label: Finds its name in a folded text.
        may_stand_below: Its value may also be in the cell below its name.
        is_vague: Such a name may mean something else, so its value is only a reason to ask.
    """

    key: str
    quantity: str
    label: re.Pattern[str]
    may_stand_below: bool = False
    is_vague: bool = False


@dataclass(frozen=True)
class Schema:
    """The columns of a kind of table.

    Attributes:
        what: What messages call its rows, such as "streams".
        required: Groups of keys. The table needs a column from each group.
        closed: A further column of numbers would be meant to count, and so is refused.
        settings: The values that its file may state outside the table.
        labels: Titles of columns that only count or label its rows, beside those that any table may have.
        headings: Matches headings that have a number in a cell of its own, such as Case 2.
        other_sheets: Finds the names of sheets that look like such a table, but hold something else.
    """

    what: str
    fields: tuple[Field, ...]
    required: tuple[tuple[str, ...], ...]
    closed: bool = True
    settings: tuple[StatedValue, ...] = ()
    labels: Collection[str] = ()
    headings: re.Pattern[str] | None = None
    other_sheets: re.Pattern[str] | None = None

    @cached_property
    def _by_name(self) -> dict[str, dict[Field, int]]:
        found: dict[str, dict[Field, int]] = {}
        for field in self.fields:
            for rank, name in enumerate(field.names):
                found.setdefault(name, {}).setdefault(field, rank)
        return found

    def named(self, stem: str) -> dict[Field, int]:
        """The fields that go by a name, given as its ``letters``, each with how well it fits; 0 is best.

        Unless the schema is closed, two names of one field may be joined, as in "stream name".
        """
        found = self._by_name.get(stem, {})
        if found or self.closed:
            return found
        joined = {}
        for cut in range(1, len(stem)):
            first = self._by_name.get(stem[:cut], {})
            second = self._by_name.get(stem[cut:], {})
            for field in first.keys() & second:
                joined[field] = min(first[field], second[field]) + 1
        return joined
