"""Columns that are not understood, but whose title or content shows that leaving them out may change the result."""

import math
import re
from collections import Counter
from collections.abc import Sequence

from idaes_heatint.study.days import days_in
from idaes_heatint.study.stream_table.cases import repeats_streams
from idaes_heatint.study.stream_table.columns import CASE_NAME, KINDS, SEASONS, SHARE, WHOLE
from idaes_heatint.study.stream_table.rows import StreamRow
from idaes_heatint.tables.activity import truth_of
from idaes_heatint.tables.cells import Cell, text_of
from idaes_heatint.tables.numbers import clock_hours, is_empty, is_number, percent_figure, values_of
from idaes_heatint.tables.schema import letters
from idaes_heatint.tables.table import Table
from idaes_heatint.tables.units import folded

_ZONE = re.compile(r"zone|section|site|area|plant|building|location|department|bereich|anlage|atelier|zona", re.I)
_APPROACH = re.compile(r"(?<![a-z])d[ _]?t(?![ _]?lm|[a-z])|d[ _]?tmin|approach|contrib|pincement|aproxim|grädig")
_PHASE = re.compile(
    r"vap|quality|dryness|phase|latent|condens|evapor|boil|dampf|titre|calidad|fase|^x\b|^state|zustand"
)
_CHANGE_OF_PHASE = re.compile(
    r"[ck]ondens|[eé]vapor|boil|vapori|verdampf|sied|two.?phase|\w ?(->|→|/| to ) ?\w|^[vgl]-[vgl]$"
)
_MULTIPLIER = re.compile(
    r"^(count|quantity|qty|anzahl|cantidad|quantité)$|(number|no\.?) of (units|lines|trains)|multipl|"
    r"(load|scal\w+|time|duty)[ _]?(factor|faktor)|^(factor|faktor|facteur)$|utili[sz]ation|auslastung"
)
_CASE = re.compile(r"(?<![a-z])(case|scenario|season|mode|period|shift|schicht|turno)s?(?![a-z])|fall\b|szenario")
_SEASON = re.compile(rf"(?<![a-z])({SEASONS})(?![a-z])")
_SWITCH = re.compile(r"a[ck]tiv|includ|exclud|enabl|disabl|operat|\buse|consider|select|betrieb|servic|\brun")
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
        return any(values_of(cell, ".,")) and not re.search("^state|zustand", title)
    return bool(_CHANGE_OF_PHASE.search(folded(text_of(cell))) or truth_of(cell))


def _tells_cases(title: str, rows: Sequence[StreamRow], cells: list[Cell]) -> bool:
    counts = Counter(cells)
    if len(counts) < 2 or _ZONE.search(title):
        return False
    texts = [text_of(cell) for cell in counts if not is_empty(cell)]
    are_labels = all(not is_number(text) or (text.isdigit() and len(text) < 3) for text in texts)
    if len(texts) > 1 and are_labels and _CASE.search(title):
        return True
    if len(texts) > 1 and all(CASE_NAME.fullmatch(text) or (text.isalpha() and days_in(text)) for text in texts):
        return True
    # It does if it parts the rows into a few groups that list the same streams again.
    if 2 * len(counts) > len(rows):
        return False
    by_case = {(row.name, row.cases, cell) for row, cell in zip(rows, cells, strict=True)}
    return len(by_case) > len({(row.name, row.cases) for row in rows}) and repeats_streams(rows, cells)


def _question(table: Table, rows: Sequence[StreamRow], at: int) -> str | None:
    title = rows[0].line.header.titles[at]
    cells, plain = [row.line.at(at) for row in rows], folded(title)
    filled = [(cell, row) for cell, row in zip(cells, rows, strict=True) if not is_empty(cell)]
    numbers = [(cell, row) for cell, row in filled if is_number(cell) or percent_figure(cell) is not None]

    def as_(new: str) -> str:
        return table.source.option("columns", new, title)

    if _APPROACH.search(plain) and not all(_is_span(cell, row) for cell, row in numbers):
        return (
            f"'{title}' may be a minimum approach. If it is each stream's share, give {as_(SHARE)}; if it is the "
            f"whole approach, give {as_(WHOLE)}; otherwise give {as_('ignore')}."
        )
    if _PHASE.search(plain) and (row := next((r for cell, r in filled if _may_change_phase(plain, cell, r)), None)):
        return (
            f"'{title}' suggests that '{row.name}' changes phase, and a heat capacity leaves out that heat. Give such "
            f"a row its whole load as 'Duty (kW)'; if no row changes phase, give {as_('ignore')}."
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
    if _SEASON.search(plain) and filled:
        return (
            f"'{title}' is about one season. Give each stream a row for each season, and name that in a column "
            f"'Case'; to leave it out, give {as_('ignore')}."
        )
    if _SWITCH.search(plain) and {truth_of(cell) for cell, _ in filled} == {True, False}:
        return (
            f"'{title}' may switch rows off. If only those with yes count, give {as_('active')}; if only those with "
            f"no, give {as_('inactive')}; if all do, give {as_('ignore')}."
        )
    if 0 < sum(KINDS.get(letters(text_of(cell))) == "utility" for cell, _ in filled) < len(rows):
        return (
            f"'{title}' may mark rows as utilities. If so, give {as_('utility')}; if all rows are streams of the "
            f"process, give {as_('ignore')}."
        )
    if _tells_cases(plain, rows, cells):
        return (
            f"'{title}' may tell operating cases apart, which must not be added up. If so, give {as_('case')}; if "
            f"all rows run together, give {as_('ignore')}."
        )
    return None


def ask_about_unknown_columns(table: Table, rows: Sequence[StreamRow]) -> None:
    """Add a question to the table for each such column."""
    for header in table.headers:
        own = [row for row in rows if row.line.header is header]
        positions = header.unused()
        # A column of hours may hold spans of time, which are no hours a year.
        if (hours := header.columns.get("hours_per_year")) and not any(is_number(row.line.at(hours.at)) for row in own):
            positions.append(hours.at)
        questions = (_question(table, own, at) for at in positions if own)
        table.questions += [question for question in questions if question]
