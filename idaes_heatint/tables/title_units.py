"""The unit that the title of a column states, even if the title itself is not understood."""

import re
import unicodedata
from collections.abc import Sequence

from idaes_heatint.tables.schema import letters
from idaes_heatint.tables.units import SHARES, quantities_of

# A factor such as "x1000" or "in millions".
_SCALE = re.compile(r"000|10\^|10[³⁶]|\de\d|thousand|million", re.IGNORECASE)
BRACKETS = re.compile(r"\(((?:[^()]|\([^()]*\))*)\)|\[([^\]]*)\]")
# What is surely meant as a unit, though it may not be understood.
_SURELY_UNIT = re.compile(r"°|\w/\w{1,4}$|^(hp|ps|rankine)$", re.IGNORECASE)
# A word that scales the unit after it, as in "Duty Mio kcal/h".
_SCALE_WORD = re.compile(r"(?<=[ _])(MM?|k|G|(?i:mio\.?|mln|mill?\.?|mega|kilo|giga))[ _]+$")
# The last word of a title, if it is built like a unit of heat or of a rate.
_LAST_WORD_AS_UNIT = re.compile(
    r"(?<![^ _,])(\w*(btu|kcal|watt|joule)\S*|[kMG]?[JW]h?/\S+|\w+/(h|hr|s|sec|min|d|day)|b?hp|tons?|RT)$",
    re.IGNORECASE,
)
# Only the start of a longer text is looked at.
LONGEST_TITLE = 120
# Any other single letter, as in "Enthalpy (h)", is a symbol.
_ONE_LETTER_UNITS = "CKFW%"
# Where a unit may start within a title, as in "Duty kW", "T°C" or "DutyMW".
_UNIT_START = re.compile(r"^|[\s_,:-]+|(?=°)|(?<=[a-z]{2})(?=[kMG]W)")
_UNIT_WITHIN = re.compile(r"°\w|\b[kMG]W\b(?!/)")
# Tmin and Th are temperatures, and not tonnes a minute or an hour.
_TEMPERATURE_SYMBOL = re.compile(r"t_?(min|h|s|d)", re.IGNORECASE)
_UNKNOWN_UNIT_IN_BRACKETS = re.compile(r"[/%]|^[kKMGm]\w{1,4}$")


def bare_title(title: str) -> str:
    """The letters of a title without what it has in brackets, by which an option may name its column too."""
    return letters(BRACKETS.sub("", title[:LONGEST_TITLE]))


def is_known_unit(text: str) -> bool:
    """Whether a text is the unit of a physical quantity, or a share such as % or ppm."""
    return bool(quantities_of(text)) or letters(text) in SHARES


def is_meant_as_unit(text: str) -> bool:
    """Whether a text that is not understood is surely a unit or a scale, and no remark."""
    first_word = text.partition(" ")[0]
    is_scale = _SCALE.search(text) or _SCALE_WORD.search(f" {first_word} ")
    return bool(is_scale or _SURELY_UNIT.search(text) or _LAST_WORD_AS_UNIT.search(text))


def _unit_outside_brackets(title: str) -> str | None:
    """The known unit with which a title ends or that it holds, together with a word before it that scales it."""
    endings = [title[found.end() :] for found in _UNIT_START.finditer(title)]
    for ending in endings + _UNIT_WITHIN.findall(title):
        is_unit = (quantities_of(ending) and not _TEMPERATURE_SYMBOL.fullmatch(title)) or ending == "%"
        if is_unit and (len(ending) > 1 or (ending.upper() in _ONE_LETTER_UNITS and ending != title)):
            scale = _SCALE_WORD.search(title.removesuffix(ending))
            return f"{scale[1]} {ending}" if scale else ending.strip("/ ")
    return None


def stated_unit(texts: Sequence[str]) -> str:
    """The unit in the header of a column, even one that is not understood; empty if there is none.

    Args:
        texts: The title of the column, and what stands below it in the header.
    """
    texts = [unicodedata.normalize("NFKC", text[:LONGEST_TITLE].replace("º", "°")) for text in texts]
    # A row of units below the title counts like brackets.
    bracketed = ["".join(groups).strip() for text in texts for groups in BRACKETS.findall(text)]
    bracketed += [text for text in texts[1:] if not BRACKETS.fullmatch(text)]
    for text in texts:
        if _SCALE.search(text):
            return text
    for text in bracketed:
        if is_known_unit(text) and (len(text) > 1 or text in _ONE_LETTER_UNITS):
            return text
    for text in texts:
        if unit := _unit_outside_brackets(text):
            return unit
    for text in bracketed:
        if _UNKNOWN_UNIT_IN_BRACKETS.search(text) or _SURELY_UNIT.search(text):
            return text
    for text in texts:
        if found := _LAST_WORD_AS_UNIT.search(text):
            return found[0]
    return ""
