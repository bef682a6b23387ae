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

MAX_TABLE_MB = 50
MAX_UNPACKED_MB = 200
MAX_ROWS = 200_000
MAX_COLUMNS = 2_000
MAX_CELLS = 5_000_000
# With the empty ones; a spreadsheet may export all of its 2**20.
MAX_LINES = 1_100_000

# Messages list no more names, and quote no more characters of a cell, than this.
MOST_NAMES_LISTED = 20
LONGEST_QUOTE = 40

_BYTES_IN_A_MB = 10**6
# How much of a file is looked at to tell UTF-16, and to guess a code page.
_UTF16_SAMPLE_BYTES = 2000
_CODE_PAGE_SAMPLE_BYTES = 100_000
# Latin text in UTF-16 has a zero in every second byte. A third of that is enough to tell.
_LEAST_SHARE_OF_ZEROS = 1 / 6
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_CODE_PAGES = [f"cp{number}" for number in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 932, 936, 949, 950)]
_FLAGS = {"columns": "column", "kinds": "kind"}


def _unit(quantity: str, examples: str) -> AfterValidator:
    """A validator for an option that names a unit of that quantity."""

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
    """The two ends of a text such as "1:12". Other values are left to pydantic."""
    if isinstance(value, str):
        found = re.fullmatch(r"\s*(\d{1,9})\s*[:-]\s*(\d{1,9})\s*", value)
        if not found:
            raise ValueError("write the rows as FIRST:LAST.")
        return found.groups()
    return value[0] if isinstance(value, list) and len(value) == 1 else value


class TableOptions(Record):
    """What a table may leave open.

    Attributes:
        sheet: The sheet of a workbook, or the list of a JSON file.
        rows: The first and the last row that count, the header included. All tables between them are read.
        encoding: The code page of a text that is not Unicode.
        decimal: The decimal mark.
        temperature_unit: The unit of temperatures whose titles state none.
        duty_unit: The unit of duties, and of heat capacity flows, whose titles state none.
        columns: A new title, or ``ignore``, by a column's title or by its number, as in ``#4``.
        kinds: The kind of rows, by a code in the column of kinds, or by the name of a stream.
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
        key: The key under which a study names the file; None if it was given directly.
        named: Its name as the study writes it.
        sheet: The sheet that is being read.
        sheet_word: What messages call a sheet of it; in JSON, a list.
        notes: Sentences on how it was read.
        warnings: Sentences on what the user should check.
    """

    path: Path
    options: TableOptions = field(default_factory=TableOptions)
    key: str | None = None
    named: str = ""
    sheet: str = ""
    sheet_word: str = "sheet"
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def place(self, row: int | None = None) -> str:
        """The file, the sheet and the row, to start a message."""
        parts = [str(self.path)]
        if self.sheet:
            parts.append(f"{self.sheet_word} '{self.sheet}'")
        if row:
            parts.append(f"row {row}")
        return ", ".join(parts)

    def error(self, fault: str, row: int | None = None) -> InputError:
        """The error for a fault in the file, or in one of its rows."""
        return InputError(f"{self.place(row)}: {fault}")

    def option(self, name: str, value: str | float, *entries: str) -> str:
        """An option as the user must write it: as flags, or as a line of the study.

        Args:
            name: Its name in ``TableOptions``.
            value: Its value.
            entries: For an option that is a table, such as ``columns``, the keys that get that value.
        """
        if self.key is None:
            flag = "--" + _FLAGS.get(name, name).replace("_", "-")
            texts = [f"{entry}={value}" for entry in entries] or [str(value)]
            return " ".join(f"{flag} {_quoted(text)}" for text in texts)
        file = _toml(self.named or self.path.name)
        given = _toml(value)
        if entries:
            given = "{ " + ", ".join(f"{_toml(entry)} = {given}" for entry in entries) + " }"
        return f"{self.key.rpartition('.')[2]} = {{ file = {file}, {name} = {given} }}"


def _toml(value: str | float) -> str:
    return json.dumps(value, ensure_ascii=False)


def _quoted(text: str) -> str:
    """A text, quoted so that a shell takes it as one argument."""
    if re.fullmatch(r"[\w=:/.-]+", text):
        return text
    return shlex.quote(text) if re.search(r'["$`!]', text) else f'"{text}"'


def read_bytes(path: Path, most_MB: int) -> bytes:
    """The content of a file, which is refused if it is larger than ``most_MB``."""
    most_bytes = most_MB * _BYTES_IN_A_MB
    try:
        with path.open("rb") as file:
            is_too_large = path.stat().st_size > most_bytes
            # A pipe has no size, so the reading is bounded too.
            data = b"" if is_too_large else file.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read it ({getattr(error, 'strerror', error)}); check the path.") from None
    if is_too_large or len(data) > most_bytes:
        raise InputError(f"{path}: it is larger than the limit of {most_MB} MB; remove what is not needed.")
    return data


def _code_page(data: bytes) -> str:
    """Guess the Windows code page of a text that is not Unicode."""
    # Western text has single accented letters, which are too few for statistics.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", data):
        return _CODE_PAGES[0]
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[^\x00-\x40]+", data[:_CODE_PAGE_SAMPLE_BYTES]))
    best = from_bytes(words, cp_isolation=_CODE_PAGES, threshold=0.5).best()
    return best.encoding if best else "latin-1"


def _encoding(data: bytes) -> str | None:
    """The Unicode encoding that the bytes show; None if they show none."""
    for name, marks in _BYTE_ORDER_MARKS.items():
        if data.startswith(marks):
            return name
    sample = data[:_UTF16_SAMPLE_BYTES]
    even_zeros = sample[0::2].count(0)
    odd_zeros = sample[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(sample) * _LEAST_SHARE_OF_ZEROS:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    try:
        data.decode()
    except UnicodeDecodeError:
        return "utf-8" if data.startswith(codecs.BOM_UTF8) else None
    return "utf-8"


def decoded(data: bytes, source: SourceFile) -> tuple[str, str]:
    """The text of a file, and the name of its encoding."""
    encoding = _encoding(data) or source.options.encoding
    if not encoding:
        encoding = _code_page(data)
        fix = "save it as UTF-8"
        if source.path.suffix != ".toml":
            fix += f", or give {source.option('encoding', 'NAME')}"
        source.warnings.append(f"It is not Unicode, and was read as {encoding}. If names look wrong, {fix}.")
    try:
        text = data.decode(encoding)
    except UnicodeError:
        raise source.error(f"this is not {encoding} text; save it as UTF-8.") from None
    if "\0" in text:
        raise source.error("this is not text; save it as UTF-8 text, or a table as xlsx.")
    return text.lstrip("\ufeff").rstrip("\x1a"), encoding.upper()
