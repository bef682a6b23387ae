"""Files as bytes and as text, the limits on their size, and the options that settle how a table is read."""

import codecs
import json
import re
import shlex
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.records import Label, Positive, Record
from idaes_heatint.schema.time import HOURS_IN_A_YEAR
from idaes_heatint.tables.units import unit_of

MAX_TABLE_MB, MAX_UNPACKED_MB = 50, 200
MAX_ROWS, MAX_COLUMNS, MAX_CELLS = 200_000, 2_000, 5_000_000
# With the empty ones; a spreadsheet may export all of its 2**20.
MAX_LINES = 1_100_000

_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_CODE_PAGES = [f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 932, 936, 949, 950)]
_FLAGS = {"columns": "column", "kinds": "kind"}


def _unit(quantity: str, examples: str) -> AfterValidator:
    def known(text: str) -> str:
        if unit_of(text, quantity) is None:
            raise ValueError(f"'{text}' is no unit of {quantity}; write one such as {examples}.")
        return text

    return AfterValidator(known)


def _text_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"'{name}' is no encoding; write one such as cp1252.") from None
    return name


def _span(value: object) -> object:
    if isinstance(value, str) and not (value := re.findall(r"^\s*(\d{1,9})\s*[:-]\s*(\d{1,9})\s*$", value)):
        raise ValueError("write the rows as FIRST:LAST.")
    return value[0] if isinstance(value, list) and len(value) == 1 else value


class TableOptions(Record):
    """What a table may leave open.

    Attributes:
        rows: The first and the last that count, the header included. All tables between them are read.
        temperature_unit: Of columns that state none. ``duty_unit`` likewise, for duties and heat capacity flows.
        columns: A new title, or ``ignore``, by a column's title or by its number, as in ``#4``.
        kinds: By a code in the column of kinds, or by the name of a stream.
        trust: Which counts, where a row has both a duty and a heat capacity.
        case: The one operating case that counts.
        case_hours: The hours a year of each operating case, by its name.
        empty_case: Whether a row without a case runs in all, or belongs to the case above it.
        cycle_hours: After how many hours the start and end times of the streams repeat.
    """

    sheet: Label | None = None
    rows: Annotated[tuple[int, int], BeforeValidator(_span)] | None = None
    encoding: Annotated[str, AfterValidator(_text_encoding)] | None = None
    decimal: Literal["point", "comma"] | None = None
    temperature_unit: Annotated[str, _unit("temperature", "C, K or F")] | None = None
    duty_unit: Annotated[str, _unit("power", "kW, MW or MJ/h")] | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    kinds: dict[str, Literal["hot", "cold", "utility"]] = Field(default_factory=dict)
    trust: Literal["duty", "cp"] | None = None
    case: Label | None = None
    case_hours: dict[Label, Annotated[float, Field(gt=0, le=HOURS_IN_A_YEAR)]] = Field(default_factory=dict)
    empty_case: Literal["all", "above"] | None = None
    cycle_hours: Annotated[Positive, Field(le=HOURS_IN_A_YEAR)] | None = None


@dataclass
class SourceFile:
    """A file, and what is found out about it while it is read.

    Attributes:
        key: Under which a study names it, as ``named``; its options then stand there.
        sheet_word: What messages call a sheet of it; in JSON, a list.
        notes: How it was read. ``doubts`` hold what its owner should look at.
    """

    path: Path
    options: TableOptions = field(default_factory=TableOptions)
    key: str | None = None
    named: str = ""
    sheet: str = ""
    sheet_word: str = "sheet"
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def place(self, row: int | None = None) -> str:
        """The file, the sheet and the row, to start a message."""
        parts = [str(self.path)]
        if self.sheet:
            parts.append(f"{self.sheet_word} '{self.sheet}'")
        if row:
            parts.append(f"row {row}")
        return ", ".join(parts)

    def error(self, fault: str, row: int | None = None) -> InputError:
        """The error for a fault in it."""
        return InputError(f"{self.place(row)}: {fault}")

    def option(self, name: str, value: str | float, *entries: str) -> str:
        """How to give an option, or some of its entries: as flags, or in the study."""
        if self.key is None:
            flag = "--" + _FLAGS.get(name, name).replace("_", "-")
            texts = [f"{entry}={value}" for entry in entries] or [str(value)]
            return " ".join(f"{flag} {_quoted(text)}" for text in texts)
        file, given = _toml(self.named or self.path.name), _toml(value)
        if entries:
            given = "{ " + ", ".join(f"{_toml(entry)} = {given}" for entry in entries) + " }"
        return f"{self.key.rpartition('.')[2]} = {{ file = {file}, {name} = {given} }}"


def _toml(value: str | float) -> str:
    return json.dumps(value, ensure_ascii=False)


def _quoted(text: str) -> str:
    """As one argument of a command."""
    if re.fullmatch(r"[\w=:/.-]+", text):
        return text
    return shlex.quote(text) if re.search(r'["$`!]', text) else f'"{text}"'


def read_bytes(path: Path, most_MB: int) -> bytes:
    """The content of a file that is not too large."""
    try:
        with path.open("rb") as file:
            data = b"" if (large := path.stat().st_size > most_MB * 10**6) else file.read(most_MB * 10**6 + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read it ({getattr(error, 'strerror', error)}); check the path.") from None
    if large or len(data) > most_MB * 10**6:
        raise InputError(f"{path}: it is larger than the limit of {most_MB} MB; remove what is not needed.")
    return data


def _code_page(data: bytes) -> str:
    """Western text has single accented letters, which are too few for statistics."""
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        return _CODE_PAGES[0]
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[^\x00-\x40]+", data[:100_000]))
    best = from_bytes(words, cp_isolation=_CODE_PAGES, threshold=0.5).best()
    return best.encoding if best else "latin-1"


def _encoding(data: bytes) -> str | None:
    """That which the bytes themselves show."""
    if marked := next((name for name, marks in _MARKS.items() if data.startswith(marks)), None):
        return marked
    even, odd = (data[start:2000:2].count(0) for start in (0, 1))
    if max(even, odd) > len(data[:2000]) / 6:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        data.decode()
    except UnicodeDecodeError:
        return "utf-8" if data.startswith(codecs.BOM_UTF8) else None
    return "utf-8"


def decoded(data: bytes, source: SourceFile) -> tuple[str, str]:
    """The text of a file, and the name of its encoding."""
    if (encoding := _encoding(data)) is None and not source.options.encoding:
        encoding = _code_page(data)
        fix = "save it as UTF-8" + f", or give {source.option('encoding', 'NAME')}" * (source.path.suffix != ".toml")
        source.doubts.append(f"It is not Unicode, and was read as {encoding}. If names look wrong, {fix}.")
    encoding = encoding or source.options.encoding or ""
    try:
        text = data.decode(encoding)
    except UnicodeError:
        raise source.error(f"this is not {encoding} text; save it as UTF-8.") from None
    if "\0" in text:
        raise source.error("this is not text; save it as UTF-8 text, or a table as xlsx.")
    return text.lstrip("\ufeff").rstrip("\x1a"), encoding.upper()
