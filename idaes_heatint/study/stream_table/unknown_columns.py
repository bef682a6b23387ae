"""Columns that are not understood, but whose title or content shows that leaving them out may change the result."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from idaes_heatint.media.keys import HUMIDITY_KEYS
from idaes_heatint.study.days import days_in
from idaes_heatint.study.stream_table.cases import repeats_streams
from idaes_heatint.study.stream_table.columns import (
    APPROACH_SHARE,
    CASE_NAME,
    FLOW_BASES,
    KINDS,
    ONLY_AT_TIMES,
    SEASONS,
    VAPOUR_FRACTIONS,
    WHOLE_APPROACH,
)
from idaes_heatint.study.stream_table.rows import StreamRow
from idaes_heatint.tables.activity import truth_of
from idaes_heatint.tables.cells import Cell, text_of
from idaes_heatint.tables.headers import Header
from idaes_heatint.tables.numbers import clock_hours, is_empty, is_number, percent_figure, values_of
from idaes_heatint.tables.schema import letters
from idaes_heatint.tables.table import ParsedTable
from idaes_heatint.tables.title_units import stated_unit
from idaes_heatint.tables.units import folded, quantities_of

_ZONE = re.compile(r"zone|section|site|area|plant|building|location|department|bereich|anlage|atelier|zona", re.I)
_APPROACH = re.compile(
    r"(?<![a-z])d[ _]?t(?![ _]?lm|[a-z])|d[ _]?tmin|approach|contrib|pincement|aproxim|grädig|driving force|温差|"
    r"temperaturdiff|^(dtc|t[ _]?cont|t[ _]?shift|mat)\b|(shift|offset|allowance|margin)\W+[kcf]\W*$"
)
_PHASE = re.compile(
    r"vap|quality|dryness|phase|latent|condens|evapor|boil|dampf|titre|calidad|fase|^x\d?\b|^state|zustand|^vf\d?\b|"
    r"(liquid|liq\.?|gas)[ _]?frac|wetness"
)
_PHASES = VAPOUR_FRACTIONS | {"water": 0.0}
_SATURATION = re.compile(r"^t[ _]?(sat|dew|bub)|saturation|(dew|bubble|boiling) ?point|sättigung|taupunkt|siede")
_NOT_OF_PHASE = re.compile(r"data|pressure|druck|^state|zustand")
_REMARK_ON_PHASE = re.compile(
    r"\b(condens(es|ing)|boil(s|ing)|evaporat(es|ing)|kondensiert|verdampft|phase change|(two|2).phase)\b"
)
_CHANGE_OF_PHASE = re.compile(
    r"[ck]ondens|[eé]vapor|boil|vapori|verdampf|sied|(two|2|multi|zwei|bi|di).?(ph|fas)|\bmix|gemisch|\bwet\b|nassdampf|"
    r"\w ?(->|→|/|\+|&| to | and ) ?\w|^[vgl]-?[vgl]$|(vap\w*|gas)-liq|liq\w*-(vap|gas)"
)
_HUMIDITY = re.compile(r"humid|moist|feucht|humedad|\brh\b|dew ?point|taupunkt|(water|vapou?r) (content|load)|g/kg")
_MULTIPLIER = re.compile(
    r"^(count|quantity|qty|anzahl|cantidad|quantité)$|(number|no\.?) of (units|lines|trains)|multipl|"
    r"(load|scal\w+|time|duty)[ _]?(factor|faktor)|^(factor|faktor|facteur)$|utili[sz]ation|auslastung"
)
_CASE = re.compile(r"(?<![a-z])(case|scenario|season|mode|period|shift|schicht|turno)s?(?![a-z])|fall\b|szenario")
# These name cases only if they part the rows into groups.
_MAY_BE_CASE = re.compile(r"quarter|week|interval|slice|time ?step|option|alternative|plant state|quartal|woche")
# What the states of a plant are called, whatever the title above them.
_STATE_OF_PLANT = re.compile(
    r"day|night|tag|nacht|jour|nuit|q[1-4]|[se]or|design|turndown|normal|peak|off-?peak|(full|part) ?load|"
    r"jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(tember)?|oct(ober)?|(nov|dec)(ember)?",
    re.IGNORECASE,
)
_PRICE = re.compile(r"(cost|price|preis|kosten|prix|coût|precio)(?=.*/ ?\(?[km]w)")
_SEASON = re.compile(rf"(?<![a-z])({SEASONS})(?![a-z])")
_SWITCH = re.compile(
    r"a[ck]tiv|includ|exclud|enabl|disabl|operat|\buse|consider|select|betrieb|servic|\brun|\bcount\b|"
    r"^(valid|flag|available|relevant|hide|hidden|(is )?process( stream)?)\W*$"
)
_MAY_BE_OFF = ("notused", "unused", "ignore", "exclude", "removed", "off", "standby", "idle")
# A row that is not yet, or no longer, part of the plant; or that a remark wants left out.
_MAY_NOT_COUNT = re.compile(
    r"^\W*(future|planned|proposed|optional|spare|retired|demolished|dismantled|scrapped|cancell?ed|geplant|"
    r"zukünftig|futuro?|prévu|previsto|not (included|counted|installed|built)|to be (removed|built|installed))"
    r"( (stream|unit|plant|project|expansion|(in |for )?\d{4}))?\W*$|\b(do not|don.t) (include|use|count|consider)\b"
)
_TIME = re.compile(r"time|hour|zeit|heure|hora|schedule|window")
_SPAN_OF_TIME = re.compile(r"\d\d?([:.h]\d\d)? ?h? ?(-|–|to|bis) ?\d\d?([:.h]\d\d)? ?(h|uhr)?", re.IGNORECASE)
# A column of temperature changes, rounded as people write them, is within this of the true ones.
_SPAN_TOLERANCE_K = 0.51
_FAHRENHEIT_PER_K = 1.8


def _is_span(cell: Cell, row: StreamRow) -> bool:
    """Whether a cell is the row's own change of temperature, in K or °F."""
    spans = (row.span_K, _FAHRENHEIT_PER_K * row.span_K)
    return any(
        math.isclose(abs(value), span, abs_tol=_SPAN_TOLERANCE_K) for value in values_of(cell, ".,") for span in spans
    )


def _may_change_phase(title: str, cell: Cell, row: StreamRow) -> bool:
    """Whether a cell under a title about phases shows a change of phase, in a row that has no duty."""
    if "duty_kW" in row.values or "fluid" in row.values:
        return False
    if is_number(cell):
        if _NOT_OF_PHASE.search(title) or _SATURATION.search(title):
            return False
        # An x above 1 is a place on a map.
        largest = 1 if re.match(r"x\d?\b(?!.*%)", title) else math.inf
        return any(0 < abs(value) <= largest for value in values_of(cell, ".,"))
    return bool(_CHANGE_OF_PHASE.search(folded(text_of(cell))) or truth_of(cell))


def _hides_latent_heat(title: str, unit: str, cell: Cell, row: StreamRow) -> bool:
    """Whether a cell shows a change of phase in a row whose load comes from a heat capacity."""
    if "fluid" in row.values or "duty_kW" in row.values:
        return False
    if not is_number(cell):
        # A heat capacity flow may include the latent heat; a specific heat does not.
        is_specific = not is_number(row.line.cell("cp_kW_K"))
        return is_specific and bool(_REMARK_ON_PHASE.search(folded(text_of(cell))))
    if _SATURATION.search(title):
        ends = [value for key in ("t_in_C", "t_out_C") for value in values_of(row.line.cell(key), ".,")]
        return any(min(ends, default=0) < value < max(ends, default=0) for value in values_of(cell, ".,"))
    is_latent = "enthalpy" in quantities_of(unit) and re.match(r"[λrl]\b|lambda", title)
    return bool(is_latent) and any(values_of(cell, ".,"))


def _names_two_phases(row: StreamRow, position: int) -> bool:
    """Whether a cell and the next say gas and liquid, in a row that has no duty."""
    words = [letters(text_of(row.line.cell_at(index))) for index in (position, position + 1)]
    phases = {_PHASES.get(word) for word in words if len(word) > 1}
    return (
        phases == {0, 1} and not row.values.keys() & {"duty_kW", "fluid"} and position + 1 in row.line.header.unused()
    )


def _priced_rows(title: str, rows: Sequence[StreamRow], cells: list[Cell]) -> list[str]:
    """The names of the rows that have a price for their heat, if others have none. Only utilities are bought."""
    if not _PRICE.search(title):
        return []
    priced = [row for row, cell in zip(rows, cells, strict=True) if any(values_of(cell, ".,"))]
    return [row.name for row in priced if row.load_kW] if len(priced) < len(rows) else []


def _may_name_cases(title: str, rows: Sequence[StreamRow], cells: list[Cell]) -> bool:
    """Whether a column's title or its cells suggest that it names operating cases."""
    counts = Counter(cells)
    if 1 < len(counts) < len(rows) and _MAY_BE_CASE.fullmatch(title):
        return True
    if len(counts) < 2 or (_ZONE.search(title) and not _CASE.search(title)):
        return False
    texts = [text_of(cell) for cell in counts if not is_empty(cell)]
    are_labels = all(not is_number(text) or (text.isdigit() and len(text) < 3) for text in texts)
    if len(texts) > 1 and are_labels and _CASE.search(title):
        return True
    if len(texts) > 1 and all(CASE_NAME.fullmatch(text) or (text.isalpha() and days_in(text)) for text in texts):
        return True
    if len(texts) > 1 and all(_STATE_OF_PLANT.fullmatch(text) for text in texts) and len(counts) < len(rows):
        return True
    # It does if it parts the rows into a few groups that list the same streams again.
    if 2 * len(counts) > len(rows):
        return False
    by_case = {(row.name, row.cases, cell) for row, cell in zip(rows, cells, strict=True)}
    return len(by_case) > len({(row.name, row.cases) for row in rows}) and repeats_streams(rows, cells)


class _UnknownColumn:
    """A column without a meaning, over the rows of one table.

    Attributes:
        plain_title: Its title in lower case, for patterns.
        filled: Its cells that are not empty, each with its row. ``numbers`` are those with a number or a percentage.
    """

    def __init__(self, table: ParsedTable, rows: Sequence[StreamRow], position: int) -> None:
        header = rows[0].line.header
        self.source = table.source
        self.rows = rows
        self.position = position
        self.title = header.titles[position] or f"#{position + 1}"
        self.plain_title = folded(self.title)
        self.unit = stated_unit(header.texts(position))
        self.cells = [row.line.cell_at(position) for row in rows]
        self.filled = [(cell, row) for cell, row in zip(self.cells, rows, strict=True) if not is_empty(cell)]
        self.numbers = [(cell, row) for cell, row in self.filled if is_number(cell) or percent_figure(cell) is not None]

    def renamed(self, new_title: str) -> str:
        """The option that gives the column a new title."""
        return self.source.option("columns", new_title, self.title)


def _ask_about_approach(column: _UnknownColumn) -> str | None:
    title = column.plain_title
    # A file that has lost its Greek letters has Tmin for ΔTmin.
    is_tmin = re.match(r"\W*t[ _]?min\b", title) and len({cell for cell, _ in column.numbers}) == 1
    is_approach = _APPROACH.search(title) and not re.search(r"\bmax", title)
    if not (is_tmin or is_approach) or all(_is_span(cell, row) for cell, row in column.numbers):
        return None
    return (
        f"'{column.title}' may be a minimum approach. If it is each stream's share, give "
        f"{column.renamed(APPROACH_SHARE)}; if it is the whole approach, give {column.renamed(WHOLE_APPROACH)}; "
        f"otherwise give {column.renamed('ignore')}."
    )


def _ask_about_phase_change(column: _UnknownColumn) -> str | None:
    title = column.plain_title
    changing = [
        row
        for cell, row in column.filled
        if _hides_latent_heat(title, column.unit, cell, row) or _names_two_phases(row, column.position)
    ]
    if _PHASE.search(title):
        changing += [row for cell, row in column.filled if _may_change_phase(title, cell, row)]
    if not changing:
        return None
    return (
        f"'{column.title}' suggests that '{changing[0].name}' changes phase, and a heat capacity leaves out that heat. "
        f"Give such a row its whole load as 'Duty (kW)'; if no row changes phase, give {column.renamed('ignore')}."
    )


def _ask_about_humidity(column: _UnknownColumn) -> str | None:
    """Air whose humidity is left out would be taken as dry, with a fraction of its heat."""
    dry = [
        row
        for _, row in column.numbers
        if re.search(r"(?i)air|luft", row.values.get("fluid", "")) and not row.values.keys() & HUMIDITY_KEYS
    ]
    if not dry or not _HUMIDITY.search(column.plain_title):
        return None
    meanings = " or ".join(column.renamed(key) for key in HUMIDITY_KEYS)
    return (
        f"'{column.title}' may be the humidity of '{dry[0].name}'. If so, give {meanings}; otherwise give "
        f"{column.renamed('ignore')}."
    )


def _ask_about_flow_basis(column: _UnknownColumn) -> str | None:
    words = [letters(text_of(cell)) for cell, row in column.filled if "fluid" in row.values]
    if "wet" not in words and "dry" not in words:
        return None
    if not all(word in FLOW_BASES for word in words):
        return None
    return (
        f"'{column.title}' may say whether a flow includes its water vapour. If so, give "
        f"{column.renamed('flow_basis')}; otherwise give {column.renamed('ignore')}."
    )


def _ask_about_multiplier(column: _UnknownColumn) -> str | None:
    if not _MULTIPLIER.search(column.plain_title) or all(values_of(cell, ".,") == {1} for cell, _ in column.numbers):
        return None
    return (
        f"'{column.title}' may multiply the loads. Write the loads with it included; then give "
        f"{column.renamed('ignore')}."
    )


def _ask_about_times_of_day(column: _UnknownColumn) -> str | None:
    texts = [text_of(cell) for cell, _ in column.filled]
    if len({clock_hours(text) for text in texts if ":" in text} - {None}) > 1:
        return (
            f"'{column.title}' holds times of day. If the streams start or end then, give {column.renamed('start_h')} "
            f"or {column.renamed('end_h')}; otherwise give {column.renamed('ignore')}."
        )
    spans = {text for text in texts if _SPAN_OF_TIME.fullmatch(text)}
    if len(spans) > 1 and (_TIME.search(column.plain_title) or any(":" in text for text in spans)):
        return (
            f"'{column.title}' says when the streams run. Write that as two columns, 'Start (h)' and 'End (h)'; to "
            f"take the streams as running together, give {column.renamed('ignore')}."
        )
    return None


def _ask_about_values_of_one_case(column: _UnknownColumn) -> str | None:
    is_of_season = _SEASON.search(column.plain_title) and column.filled
    is_load_of_case = _CASE.search(column.plain_title) and {"power", "capacity"} & set(quantities_of(column.unit))
    if not (is_of_season or is_load_of_case):
        return None
    return (
        f"'{column.title}' is about one season or case. Give each stream a row for each, and name that in a column "
        f"'Case'; to leave it out, give {column.renamed('ignore')}."
    )


def _ask_about_inactive_rows(column: _UnknownColumn) -> str | None:
    if _SWITCH.search(column.plain_title) and {truth_of(cell) for cell, _ in column.filled} == {True, False}:
        return (
            f"'{column.title}' may switch rows off. If only those with yes count, give {column.renamed('active')}; if "
            f"only those with no, give {column.renamed('inactive')}; if all do, give {column.renamed('ignore')}."
        )
    # Heat that is "not used" may be a stream that does not run, or waste heat.
    off = [row for cell, row in column.filled if letters(text_of(cell)) in _MAY_BE_OFF]
    not_counted = [row for cell, row in column.filled if _MAY_NOT_COUNT.search(text_of(cell).casefold())]
    if len(not_counted) < len(column.rows):
        off += not_counted
    if not off:
        return None
    return (
        f"'{column.title}' may say that '{off[0].name}' does not run. If so, write yes or no for each row in a column "
        f"'Active' in its place; if all rows count, give {column.renamed('ignore')}."
    )


def _ask_about_utilities(column: _UnknownColumn) -> str | None:
    marked = [row for cell, row in column.filled if KINDS.get(letters(text_of(cell))) == "utility"]
    if 0 < len(marked) < len(column.rows):
        return (
            f"'{column.title}' may mark rows as utilities. If so, give {column.renamed('utility')}; if all rows are "
            f"streams of the process, give {column.renamed('ignore')}."
        )
    settled = {name.casefold() for name in column.source.options.kinds}
    priced = _priced_rows(column.plain_title, column.rows, column.cells)
    if unsettled := [name for name in priced if name.casefold() not in settled]:
        return (
            f"'{column.title}' gives a price to some rows, so they may be utilities. If so, give "
            f"{column.source.option('kinds', 'utility', *unsettled)}; otherwise give {column.renamed('ignore')}."
        )
    return None


def _ask_about_cases(column: _UnknownColumn) -> str | None:
    if limited := [row for cell, row in column.filled if not row.cases and ONLY_AT_TIMES.search(text_of(cell))]:
        return (
            f"'{column.title}' says that '{limited[0].name}' runs for part of the time only. Say when each row runs in "
            "a column 'Case', with 'all' for those that always do; if all rows run together, give "
            f"{column.renamed('ignore')}."
        )
    if _may_name_cases(column.plain_title, column.rows, column.cells):
        return (
            f"'{column.title}' may tell operating cases apart, which must not be added up. If so, give "
            f"{column.renamed('case')}; if all rows run together, give {column.renamed('ignore')}."
        )
    return None


def _question(column: _UnknownColumn) -> str | None:
    """The first question that a column raises, if any."""
    return (
        _ask_about_approach(column)
        or _ask_about_phase_change(column)
        or _ask_about_humidity(column)
        or _ask_about_flow_basis(column)
        or _ask_about_multiplier(column)
        or _ask_about_times_of_day(column)
        or _ask_about_values_of_one_case(column)
        or _ask_about_inactive_rows(column)
        or _ask_about_utilities(column)
        or _ask_about_cases(column)
    )


def _times_question(table: ParsedTable, header: Header, rows: Sequence[StreamRow]) -> str | None:
    """The question about two neighbouring columns of hours that may be start and end times."""
    timed = [position for position in header.unused() if "time" in quantities_of(stated_unit(header.texts(position)))]
    for start, end in pairwise(timed):
        spans = {
            tuple(min(values_of(row.line.cell_at(position), ".,"), default=0) for position in (start, end))
            for row in rows
        }
        if end == start + 1 and len(spans) > 1 and all(first < last for first, last in spans):
            first = header.titles[start]
            last = header.titles[end]
            option = table.source.option
            renamed = f"{option('columns', 'start_h', first)} {option('columns', 'end_h', last)}"
            return (
                f"'{first}' and '{last}' may say when the streams run. If so, give {renamed}; otherwise give "
                f"{option('columns', 'ignore', first, last)}."
            )
    return None


def ask_about_unknown_columns(table: ParsedTable, rows: Sequence[StreamRow]) -> None:
    """Add to the table's questions one for each unknown column that may change the result."""
    for header in table.headers:
        header_rows = [row for row in rows if row.line.header is header]
        positions = header.unused()
        # A column of hours may hold spans of time, which are no hours a year.
        if (hours := header.columns.get("hours_per_year")) and not any(
            is_number(row.line.cell_at(hours.position)) for row in header_rows
        ):
            positions.append(hours.position)
        positions += header.untitled()
        # Under Status or State may stand something else than on and off.
        if (status := header.columns.get("active")) and "active" not in table.used:
            positions.append(status.position)
        # A dew point shows a change of phase in a row that has only a heat capacity.
        if dew_point := header.columns.get("dew_point_C"):
            positions.append(dew_point.position)
        # A column p without a unit may count periods.
        if (pressure := header.columns.get("p_bar")) and not pressure.unit:
            positions.append(pressure.position)
        questions = [_question(_UnknownColumn(table, header_rows, position)) for position in positions if header_rows]
        questions.append(_times_question(table, header, header_rows))
        table.questions += [question for question in questions if question]
