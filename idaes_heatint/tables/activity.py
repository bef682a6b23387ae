"""Rows that a table marks as not in use."""

import re
from collections.abc import Sequence

from idaes_heatint.core.text import listed_rows
from idaes_heatint.tables.body import DataRow
from idaes_heatint.tables.cells import Cell, Uncomputed, text_of
from idaes_heatint.tables.headers import FieldColumn
from idaes_heatint.tables.numbers import is_number
from idaes_heatint.tables.schema import Field, letters
from idaes_heatint.tables.sources import LONGEST_QUOTE, SourceFile

_TICKS = frozenset(("x", "✓", "✔", "☑", "☒"))
_CROSSES = frozenset(("✗", "✘", "☐", "-", "–", "—"))
_YES = frozenset("true t yes y 1 ja j wahr oui vrai si verdadero sim tak".split())  # noqa: SIM905
_NO = frozenset("false f no n 0 nein falsch non faux falso nee nao nie".split())  # noqa: SIM905
_RUNNING = frozenset(
    [
        "active",
        "on",
        "enabled",
        "included",
        "include",
        "running",
        "inuse",
        "inservice",
        "used",
        "aktiv",
        "an",
        "ein",
        "inbetrieb",
        "actif",
        "enservice",
        "activo",
        "activa",
        "enservicio",
    ]
)
# These mark a row wherever they stand.
_SHUT_DOWN = frozenset(
    [
        "inactive",
        "notactive",
        "disabled",
        "deactivated",
        "excluded",
        "decommissioned",
        "outofservice",
        "notinuse",
        "notinoperation",
        "donotuse",
        "donotinclude",
        "dontinclude",
        "donotcount",
        "donotconsider",
        "nichtberucksichtigen",
        "deleted",
        "obsolete",
        "notinservice",
        "mothballed",
        "inaktiv",
        "nichtaktiv",
        "deaktiviert",
        "stillgelegt",
        "ausserbetrieb",
        "inactif",
        "desactive",
        "horsservice",
        "inactivo",
        "inactiva",
        "desactivado",
        "fueradeservicio",
    ]
)
# These mark a row only in a column that switches rows.
_STOPPED = _SHUT_DOWN | frozenset(
    [
        "off",
        "offline",
        "idle",
        "stopped",
        "notused",
        "unused",
        "shutdown",
        "standby",
        "exclude",
        "ignore",
        "ignored",
        "removed",
        "aus",
        "arret",
        "apagado",
        "parado",
    ]
)
# Under these titles stand other things too, such as "measured" or "cleaning".
_VAGUE_TITLES = "status state use used on switch online etat statut estado"
# A name such as "dryer (off)" or "dryer - not used", a remark such as "inactive since 2019", and a heading.
_MARK_IN_NAME = re.compile(r"[(\[]([^()\[\]]+)[)\]]$| [-–] (.+)$")
_SINCE = re.compile(r" (since|seit|depuis|desde|in \d{4}).*", re.IGNORECASE)
_OF_STREAMS = re.compile(r"\b(streams?|rows?|ströme|flux|corrientes)\b", re.IGNORECASE)
FIELDS = (
    Field.text(
        "active",
        "isactive enabled enable include included includeinanalysis includestream selected inuse inservice inoperation "
        "running operating operational onoff inscope consider considered aktiv inbetrieb berücksichtigen "
        "berücksichtigt verwenden actif active enservice inclus inclure activo activa incluir incluido enservicio "
        "isenabled isincluded activeyn attivo actief ativo aktywny "
        f"{_VAGUE_TITLES}",
        on_demand=True,
    ),
    Field.text(
        "inactive",
        "disabled disable exclude excluded ignored skip omit off inaktiv deaktiviert ausschliessen inactif exclu "
        "ignore deleted obsolete exclure inactivo excluir excluido",
        on_demand=True,
    ),
)


def truth_of(cell: Cell) -> bool | None:
    """What a word such as yes, FALSE or nein says; None for any other."""
    text = text_of(cell).casefold()
    if is_number(cell):
        return {"1": True, "0": False}.get(re.sub(r"[.,]0+$", "", text))
    if text in _TICKS or letters(text) in _YES:
        return True
    if text in _CROSSES or letters(text) in _NO:
        return False
    return None


def _runs(cell: Cell, key: str) -> bool | None:
    """Whether a cell in the column ``key`` (active or inactive) says that its row runs; None if it is not clear."""
    word = letters(text_of(cell))
    if word in _RUNNING or word in _STOPPED:
        return word in _RUNNING
    truth = truth_of(cell)
    if truth is None:
        return None
    return truth if key == "active" else not truth


def _stopped_rows(source: SourceFile, column: FieldColumn, lines: Sequence[DataRow]) -> set[int] | None:
    """The rows that a column switches off; None if it turns out to be about something else."""
    key = column.field.key
    cells = {line.number: line.cell(key) for line in lines}
    states = {number: _runs(cell, key) for number, cell in cells.items() if cell != ""}
    unclear = [number for number, state in states.items() if state is None]
    stopped = {number for number, state in states.items() if state is False}
    blank = [number for number in cells if number not in states]
    only_ticks = bool(states) and all(text_of(cells[number]).casefold() in _TICKS for number in states)
    if letters(column.title) in _VAGUE_TITLES.split() and not column.is_renamed:
        has_amounts = any(is_number(cells[number]) or isinstance(cells[number], Uncomputed) for number in unclear)
        if has_amounts or not (stopped or only_ticks):
            return None
        unclear = []
        if not only_ticks:
            blank = []
    fix = f"write yes or no, or leave the column out by {source.option('columns', 'ignore', column.title)}."
    if unclear:
        raise source.error(f"{column.title} is '{text_of(cells[unclear[0]])[:LONGEST_QUOTE]}'; {fix}", unclear[0])
    if key == "inactive" or not any(states.values()):
        return stopped
    if only_ticks:
        return set(blank)
    if blank:
        raise source.error(f"{column.title} is empty, so it is not clear whether the row counts; {fix}", blank[0])
    return stopped


def _is_marked(line: DataRow, unused: Sequence[int]) -> bool:
    """Whether a line's name, its heading or a remark beside it says that it is not in use."""
    mark = _MARK_IN_NAME.search(text_of(line.cell("name")))
    if mark and letters(mark[1] or mark[2]) in (*_SHUT_DOWN, "off"):
        return True
    remarks = [
        _OF_STREAMS.sub("", line.heading),
        *(_SINCE.sub("", text_of(line.cell_at(position))) for position in unused),
    ]
    return any(letters(remark) in _SHUT_DOWN for remark in remarks)


def active_lines(source: SourceFile, lines: list[DataRow], used: set[str]) -> list[DataRow]:
    """Leave out the rows that are marked as inactive, with a warning.

    Args:
        source: The file.
        lines: Rows that share a header.
        used: Takes the keys of the columns that switch rows.
    """
    header = lines[0].header
    stopped: set[int] = set()
    for field in FIELDS:
        column = header.columns.get(field.key)
        if column is None or column.field is not field:
            continue
        switched_off = _stopped_rows(source, column, lines)
        if switched_off is not None:
            used.add(field.key)
            stopped |= switched_off
    unused = header.unused()
    stopped |= {line.number for line in lines if _is_marked(line, unused)}
    if stopped:
        source.warnings.append(f"Left out, as inactive: {listed_rows(sorted(stopped))}.")
    return [line for line in lines if line.number not in stopped]
