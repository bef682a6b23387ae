"""Utilities among the rows of a stream table, where only their names give them away."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Protocol

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.text import listed_rows
from idaes_heatint.tables.body import DataRow
from idaes_heatint.tables.schema import letters
from idaes_heatint.tables.sources import SourceFile

_HEADING = re.compile(
    r"\W*(?!no |without |excl)(hot and cold |\w+ )?(utilit(y|ies|és?)|betriebsmittel|servicios)"
    r"( streams?| data| table| available)?( ?\(.*)?\W*",
    re.IGNORECASE,
)
_LEVEL = r"(v?[hml]p|[hmn]d|[hmb]p|(high|medium|low)pressure|live|fresh|boiler|heating)"
_NUMBERS = r"(\d+(bar[ag]?|psig?|k?pa|c)?)?"
# These patterns are for the letters of a name. Such a name says that it is a utility, also in brackets.
_CERTAIN = re.compile(
    r"([hc]u|u[hc]|(hot|cold)util|q[hc](min)?|((hot|cold|heating|cooling|external)?utility|utilite(chaude|froide)?|"
    r"servicio(caliente|frio)|(heisses|kaltes)?betriebsmittel)(hot|cold)?)\d*"
)
_MARKED = re.compile(r"[(\[](hu|cu|(hot |cold )?utility)[)\]]|^(hu|cu|(hot|cold) utility)\d* ?[-:(_]", re.IGNORECASE)
# A process stream is seldom called so, if it is of the kind that the utility would be.
_LIKELY = {
    "hot": re.compile(
        rf"{_NUMBERS}({_LEVEL}?(steam|dampf|heizdampf){_LEVEL}?|v?[hml]ps|vapeur{_LEVEL}|vapor(de)?(alta|media|baja))"
        rf"(supply)?{_NUMBERS}(sat|saturated)?"
    ),
    "cold": re.compile(
        r"(ch?ws?|cool(ing)?(tower)?water(cw)?|chilledwater|kuhlwasser|kuehlwasser|eaude(refroidissement|tour)|"
        r"koelwater|acquadiraffreddamento|eauglacee|aguade(enfriamiento|refrigeracion|torre))(supply)?\d*"
    ),
}
# Carriers of heat and cold that are mostly utilities, though a process may have them too.
_CARRIERS = {
    "hot": re.compile(
        r"((hot|thermal|heating|heattransfer)(oil|fluid|medium)|thermool|thermalol|therminol|dowtherm\w?|htf|stoom|"
        r"huilethermique|aceitetermico|furnace|firedheater|fuel(gas)?|v?[hml]p)(supply|loop|circuit)?\d*"
    ),
    "cold": re.compile(
        r"(refrigera(nt|tion)|kaltemittel|(river|sea|ice|tower)water|(chilled)?(glycol|brine)|coolant|coolingtower|"
        r"aircool(er|ing)|coolingair)(supply|loop|circuit)?\d*"
    ),
}
# These may well be process streams, so only a closed energy balance makes them utilities.
_POSSIBLE = {
    "hot": re.compile(
        r"steam|dampf|vapeur|stoom|^vapore?$|hotoil|thermaloil|thermool|furnace|fired|fuel|^heat(er|ing)$|^[hml]p\d*$"
    ),
    "cold": re.compile(
        r"^cw|^cool(er|ing)$|cool(ing)?water|refrigera|chill|coolingtower|aircool|riverwater|seawater|kaltemittel"
    ),
}
# Loads that are rounded to three digits close a balance within this.
_BALANCE_TOLERANCE = 0.005
# A hot and a cold stream, and a utility of each kind.
_FEWEST_WITH_UTILITIES = 4


class _NamedRow(Protocol):
    """What this module needs of a ``StreamRow``, whose module imports this one."""

    line: DataRow
    values: dict[str, Any]
    cases: tuple[str, ...]

    @property
    def name(self) -> str: ...
    @property
    def kind(self) -> str | None: ...
    @property
    def load_kW(self) -> float: ...


@lru_cache(maxsize=256)
def is_utility_heading(text: str) -> bool:
    """Whether a heading says that the rows below it are utilities."""
    return bool(_HEADING.fullmatch(text))


def _is_certain(name: str) -> bool:
    return bool(_CERTAIN.fullmatch(letters(name)) or _MARKED.search(name))


def may_name_utility(name: str) -> bool:
    """Whether a name is enough to mark a row as a utility, if that row has no load."""
    word = letters(name)
    if "utility" in word or _is_certain(name):
        return True
    is_likely = any(pattern.fullmatch(word) for pattern in _LIKELY.values())
    return is_likely or any(pattern.search(word) for pattern in _POSSIBLE.values())


def _fits(row: _NamedRow, patterns: dict[str, re.Pattern[str]], whole: bool) -> bool:
    """Whether the pattern for a row's kind matches its whole name, or else a part of it."""
    candidates = [patterns[row.kind]] if row.kind else list(patterns.values())
    if whole:
        return any(pattern.fullmatch(letters(row.name)) for pattern in candidates)
    return any(pattern.search(letters(row.name)) for pattern in candidates)


def _is_balanced(rows: Sequence[_NamedRow]) -> bool:
    """Whether the hot rows give what the cold ones take, in each case. They do if the utilities are among them."""
    heat_kW: dict[str | None, dict[str, float]] = defaultdict(lambda: {"hot": 0.0, "cold": 0.0})
    names = {case for row in rows for case in row.cases} or {""}
    for row in rows:
        kind = row.kind or next(
            (kind for kind, pattern in _LIKELY.items() if pattern.fullmatch(letters(row.name))), None
        )
        if kind is None or not row.load_kW:
            return False
        for case in row.cases or names:
            heat_kW[case][kind] += row.load_kW
    return all(math.isclose(heat["hot"], heat["cold"], rel_tol=_BALANCE_TOLERANCE) for heat in heat_kW.values())


def _temperatures_C(row: _NamedRow) -> list[float]:
    return [row.values[key] for key in ("t_in_C", "t_out_C") if key in row.values]


def _outermost(rows: Sequence[_NamedRow]) -> list[_NamedRow]:
    """The hot row that lies wholly above all others, and the cold one wholly below them, as utilities do."""
    rows = [row for row in rows if _temperatures_C(row)]
    if len(rows) < _FEWEST_WITH_UTILITIES:
        return []
    hottest, next_hottest = sorted(rows, key=lambda row: max(_temperatures_C(row)), reverse=True)[:2]
    coldest, next_coldest = sorted(rows, key=lambda row: min(_temperatures_C(row)))[:2]
    found = []
    if hottest.kind != "cold" and min(_temperatures_C(hottest)) > max(_temperatures_C(next_hottest)):
        found.append(hottest)
    if coldest.kind != "hot" and max(_temperatures_C(coldest)) < min(_temperatures_C(next_coldest)):
        found.append(coldest)
    return found


def _warn_if_balanced(source: SourceFile, rows: Sequence[_NamedRow]) -> None:
    outermost = _outermost(rows)
    if len(outermost) == 2 and _is_balanced(rows):
        names = [row.name for row in outermost]
        source.warnings.append(
            f"The hot and cold loads are equal, as in a table that lists its utilities. If '{names[0]}' and "
            f"'{names[1]}' are utilities, give {source.option('kinds', 'utility', *names)}."
        )


def _warn_of_names(source: SourceFile, rows: Sequence[_NamedRow]) -> None:
    if rows:
        names = dict.fromkeys(row.name for row in rows)
        source.warnings.append(
            f"Counted as process streams, despite the name: {listed_rows(sorted(row.line.number for row in rows))}. "
            f"For utilities, give {source.option('kinds', 'utility', *names)}."
        )


def _question(source: SourceFile, rows: Sequence[_NamedRow]) -> InputError:
    names = list(dict.fromkeys(row.name for row in rows))
    first = rows[0]
    return source.error(
        f"{', '.join(map(repr, names))} may be utilities, whose loads must not count as the process's. If so, give "
        f"{source.option('kinds', 'utility', *names)}; for a stream of the process, give its kind, as in "
        f"{source.option('kinds', first.kind or 'hot', first.name)}.",
        first.line.number,
    )


def utilities_by_name(source: SourceFile, rows: Sequence[_NamedRow], has_marked_ones: bool) -> set[int]:
    """The numbers of the rows that are utilities, though they have a load and their kind does not say so.

    Args:
        source: The file, which takes the warnings.
        rows: The rows that are not yet known as utilities.
        has_marked_ones: The table marks some rows as utilities, so a name such as Steam is not enough for others.

    Raises:
        InputError: A row may be either.
    """
    settled = {name.casefold() for name in source.options.kinds}
    certain: list[_NamedRow] = []
    likely: list[_NamedRow] = []
    possible: list[_NamedRow] = []
    for row in rows:
        if row.name.casefold() in settled:
            continue
        if _is_certain(row.name):
            certain.append(row)
        elif row.load_kW and (_fits(row, _LIKELY, whole=True) or "utility" in letters(row.name)):
            likely.append(row)
        elif row.load_kW and (_fits(row, _POSSIBLE, whole=False) or _fits(row, _CARRIERS, whole=True)):
            possible.append(row)
    if len(rows) - len(certain + likely + possible) < 2:
        # Without them there would be no process.
        possible = []
    carriers = [row for row in possible if _fits(row, _CARRIERS, whole=True)]
    if has_marked_ones:
        _warn_of_names(source, likely + carriers)
    elif (likely or possible) and _is_balanced(rows):
        has_both_kinds = len({row.kind for row in certain + likely}) > 1
        if not has_both_kinds or (likely and possible):
            # The other utility may have a name that tells nothing.
            kinds = {row.kind for row in certain + likely + possible}
            partners = [row for row in _outermost(rows) if row.kind not in kinds and row.name.casefold() not in settled]
            raise _question(source, likely + possible + partners)
        certain += likely
    elif likely:
        raise _question(source, likely + carriers)
    else:
        _warn_of_names(source, carriers)
        if not certain and not settled:
            _warn_if_balanced(source, rows)
    in_utility_part = [
        row for row in rows if is_utility_heading(row.values.get("subsystem", "")) and row not in certain
    ]
    if in_utility_part:
        numbers = listed_rows(row.line.number for row in in_utility_part)
        source.warnings.append(f"Counted as process streams, despite the name of their subsystem: {numbers}.")
    return {row.line.number for row in certain}
