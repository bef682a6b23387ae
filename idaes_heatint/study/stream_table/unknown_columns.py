"""Columns that are not understood, but whose title or content shows that leaving them out may change the result."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

from idaes_heatint.study.days import days_in
from idaes_heatint.study.stream_table.cases import repeats_streams
from idaes_heatint.study.stream_table.columns import (
    CASE_NAME,
    KINDS,
    ONLY_AT_TIMES,
    SEASONS,
    SHARE,
    VAPOUR_FRACTIONS,
    WHOLE,
)
from idaes_heatint.study.stream_table.rows import StreamRow
from idaes_heatint.tables.activity import truth_of
from idaes_heatint.tables.cells import Cell, text_of
from idaes_heatint.tables.headers import Header, stated_unit
from idaes_heatint.tables.numbers import clock_hours, is_empty, is_number, percent_figure, values_of
from idaes_heatint.tables.schema import letters
from idaes_heatint.tables.table import ParsedTable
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


def _is_span(cell: Cell, row: StreamRow) -> bool:
    """Whether a cell is the row's own change of temperature, in K or °F."""
    spans = (row.span_K, 1.8 * row.span_K)
    return any(math.isclose(abs(x), span, abs_tol=_SPAN_TOLERANCE_K) for x in values_of(cell, ".,") for span in spans)


def _may_change_phase(title: str, cell: Cell, row: StreamRow) -> bool:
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


def _names_two_phases(row: StreamRow, at: int) -> bool:
    """Whether a cell and the next say gas and liquid, in a row that has no duty."""
    words = [letters(text_of(row.line.at(each))) for each in (at, at + 1)]
    phases = {_PHASES.get(word) for word in words if len(word) > 1}
    return phases == {0, 1} and not row.values.keys() & {"duty_kW", "fluid"} and at + 1 in row.line.header.unused()


def _priced_rows(title: str, rows: Sequence[StreamRow], cells: list[Cell]) -> list[str]:
    """The names of the rows that have a price for their heat, if others have none. Only utilities are bought."""
    if not _PRICE.search(title):
        return []
    priced = [row for row, cell in zip(rows, cells, strict=True) if any(values_of(cell, ".,"))]
    return [row.name for row in priced if row.load_kW] if len(priced) < len(rows) else []


def _tells_cases(title: str, rows: Sequence[StreamRow], cells: list[Cell]) -> bool:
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


def _question(table: ParsedTable, rows: Sequence[StreamRow], at: int) -> str | None:
    header = rows[0].line.header
    title, unit = header.titles[at] or f"#{at + 1}", stated_unit(header.texts(at))
    cells, plain = [row.line.at(at) for row in rows], folded(title)
    filled = [(cell, row) for cell, row in zip(cells, rows, strict=True) if not is_empty(cell)]
    numbers = [(cell, row) for cell, row in filled if is_number(cell) or percent_figure(cell) is not None]

    def as_(new: str) -> str:
        return table.source.option("columns", new, title)

    # A file that has lost its Greek letters has Tmin for ΔTmin.
    is_tmin = re.match(r"\W*t[ _]?min\b", plain) and len({cell for cell, _ in numbers}) == 1
    is_approach = _APPROACH.search(plain) and not re.search(r"\bmax", plain)
    if (is_tmin or is_approach) and not all(_is_span(cell, row) for cell, row in numbers):
        return (
            f"'{title}' may be a minimum approach. If it is each stream's share, give {as_(SHARE)}; if it is the "
            f"whole approach, give {as_(WHOLE)}; otherwise give {as_('ignore')}."
        )
    changing = [row for cell, row in filled if _hides_latent_heat(plain, unit, cell, row) or _names_two_phases(row, at)]
    if _PHASE.search(plain):
        changing += [row for cell, row in filled if _may_change_phase(plain, cell, row)]
    if changing:
        return (
            f"'{title}' suggests that '{changing[0].name}' changes phase, and a heat capacity leaves out that heat. "
            f"Give such a row its whole load as 'Duty (kW)'; if no row changes phase, give {as_('ignore')}."
        )
    if _MULTIPLIER.search(plain) and any(values_of(cell, ".,") != {1} for cell, _ in numbers):
        return f"'{title}' may multiply the loads. Write the loads with it included; then give {as_('ignore')}."
    if len({clock_hours(cell) for cell, _ in filled if ":" in text_of(cell)} - {None}) > 1:
        return (
            f"'{title}' holds times of day. If the streams start or end then, give {as_('start_h')} or "
            f"{as_('end_h')}; otherwise give {as_('ignore')}."
        )
    spans = {text for cell, _ in filled if _SPAN_OF_TIME.fullmatch(text := text_of(cell))}
    if len(spans) > 1 and (_TIME.search(plain) or any(":" in text for text in spans)):
        return (
            f"'{title}' says when the streams run. Write that as two columns, 'Start (h)' and 'End (h)'; to take "
            f"the streams as running together, give {as_('ignore')}."
        )
    if (_SEASON.search(plain) and filled) or (_CASE.search(plain) and {"power", "capacity"} & {*quantities_of(unit)}):
        return (
            f"'{title}' is about one season or case. Give each stream a row for each, and name that in a column "
            f"'Case'; to leave it out, give {as_('ignore')}."
        )
    if _SWITCH.search(plain) and {truth_of(cell) for cell, _ in filled} == {True, False}:
        return (
            f"'{title}' may switch rows off. If only those with yes count, give {as_('active')}; if only those with "
            f"no, give {as_('inactive')}; if all do, give {as_('ignore')}."
        )
    # Heat that is "not used" may be a stream that does not run, or waste heat.
    off = [row for cell, row in filled if letters(text_of(cell)) in _MAY_BE_OFF]
    not_counted = [row for cell, row in filled if _MAY_NOT_COUNT.search(text_of(cell).casefold())]
    if len(not_counted) < len(rows):
        off += not_counted
    if off:
        return (
            f"'{title}' may say that '{off[0].name}' does not run. If so, write yes or no for each row in a column "
            f"'Active' in its place; if all rows count, give {as_('ignore')}."
        )
    if 0 < sum(KINDS.get(letters(text_of(cell))) == "utility" for cell, _ in filled) < len(rows):
        return (
            f"'{title}' may mark rows as utilities. If so, give {as_('utility')}; if all rows are streams of the "
            f"process, give {as_('ignore')}."
        )
    settled = {name.casefold() for name in table.source.options.kinds}
    if priced := [name for name in _priced_rows(plain, rows, cells) if name.casefold() not in settled]:
        return (
            f"'{title}' gives a price to some rows, so they may be utilities. If so, give "
            f"{table.source.option('kinds', 'utility', *priced)}; otherwise give {as_('ignore')}."
        )
    if limited := [row for cell, row in filled if not row.cases and ONLY_AT_TIMES.search(text_of(cell))]:
        return (
            f"'{title}' says that '{limited[0].name}' runs for part of the time only. Say when each row runs in a "
            f"column 'Case', with 'all' for those that always do; if all rows run together, give {as_('ignore')}."
        )
    if _tells_cases(plain, rows, cells):
        return (
            f"'{title}' may tell operating cases apart, which must not be added up. If so, give {as_('case')}; if "
            f"all rows run together, give {as_('ignore')}."
        )
    return None


def _times_question(table: ParsedTable, header: Header, rows: Sequence[StreamRow]) -> str | None:
    """About two neighbouring columns of hours, of which the second is always later, and which differ between rows."""
    timed = [at for at in header.unused() if "time" in quantities_of(stated_unit(header.texts(at)))]
    for start, end in pairwise(timed):
        spans = {tuple(min(values_of(row.line.at(at), ".,"), default=0) for at in (start, end)) for row in rows}
        if end == start + 1 and len(spans) > 1 and all(first < last for first, last in spans):
            first, last, option = header.titles[start], header.titles[end], table.source.option
            renamed = f"{option('columns', 'start_h', first)} {option('columns', 'end_h', last)}"
            return (
                f"'{first}' and '{last}' may say when the streams run. If so, give {renamed}; otherwise give "
                f"{option('columns', 'ignore', first, last)}."
            )
    return None


def ask_about_unknown_columns(table: ParsedTable, rows: Sequence[StreamRow]) -> None:
    """Add a question to the table for each such column."""
    for header in table.headers:
        own = [row for row in rows if row.line.header is header]
        positions = header.unused()
        # A column of hours may hold spans of time, which are no hours a year.
        if (hours := header.columns.get("hours_per_year")) and not any(is_number(row.line.at(hours.at)) for row in own):
            positions.append(hours.at)
        positions += [at for at, title in enumerate(header.titles) if not title and at not in header.used()]
        # Under Status or State may stand something else than on and off.
        if (status := header.columns.get("active")) and "active" not in table.used:
            positions.append(status.at)
        # A column p without a unit may count periods.
        if (pressure := header.columns.get("p_bar")) and not pressure.unit:
            positions.append(pressure.at)
        questions = [_question(table, own, at) for at in positions if own]
        questions.append(_times_question(table, header, own))
        table.questions += [question for question in questions if question]
