"""Stream tables: what their kinds, signs and utility rows mean."""

import math
import re
from collections import Counter
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.streams import Stream
from idaes_heatint.core.words import counted, listed_rows
from idaes_heatint.study.faults import explain
from idaes_heatint.study.stream_columns import KINDS, SCHEMA
from idaes_heatint.study.stream_keys import LOADS, OF_FLUID, streams_of, with_loads
from idaes_heatint.tables.finding import Line
from idaes_heatint.tables.headers import letters, text_of
from idaes_heatint.tables.numbers import is_empty, is_number, values_of
from idaes_heatint.tables.sources import Source, TableOptions
from idaes_heatint.tables.table import Account, Table
from idaes_heatint.tables.units import unit_of

_TRUTH = {
    **dict.fromkeys(("true", "yes", "y", "x", "1", "✓", "✔"), True),
    **dict.fromkeys(("false", "no", "n", "0"), False),
}
_UTILITIES = re.compile(
    r"\W*(?!no |without |excl)(hot and cold |\w+ )?utilit(y|ies)( streams?| data| table)?( ?\(.*)?\W*", re.IGNORECASE
)
# Names that may be of a utility or of a row of statistics, though the row has a load.
_DOUBTFUL = re.compile(
    r"utility|^#\D|^([hc]u\d*|total|sum|average|mean|max|min|([hml]p )?steam|cooling water|cw)$", re.IGNORECASE
)
# A row with a latent heat that spans more than this has sensible heat too.
_LATENT_SPAN_K = 1
# Names that mark a row without a load as a utility's.
_UTILITY = re.compile(r"utility|steam|cool(ing)?water|refrigera|hotoil|fuel|^(hu|cu|cw|[hml]ps?)\d*$")
_INHERITED = ("dt_min_half_K", "h_kW_m2K", "subsystem", "soft", "unit")
_PLAIN = ("name", "t_in_C", "t_out_C", *LOADS, *_INHERITED)


class _Reader:
    def __init__(self, source: Source) -> None:
        self._source, self.table = source, Table(source, SCHEMA)
        self._given = {code.casefold(): kind for code, kind in source.options.kinds.items()}
        self._utilities: list[int] = []
        lines, option = self.table.lines, source.option
        codes = [text_of(line.cell("kind")) for line in lines if self._stated_kind(line) is None]
        if codes := list(dict.fromkeys(codes)):
            row = next(line for line in lines if self._stated_kind(line) is None)
            title, told = row.header.columns["kind"].title, ", ".join(f"'{code[:30]}'" for code in codes[:6])
            self.table.questions.append(
                f"The column '{title}' holds {told}, first in row {row.number}; write 'hot' or 'cold', or give the "
                f"meaning of each as in {option('kinds', 'hot', codes[0][:30])}, cold or utility; or leave it "
                f"out by {option('columns', 'ignore', title)}."
            )
        if any(len(text := text_of(line.cell("unit"))) > 1 and unit_of(text, "power") for line in lines[:100]):
            fault = "its column 'unit' holds units of load; convert them to one, and state that in the title"
            raise source.error(f"{fault}, or give {option('columns', 'ignore', 'unit')}.")
        header = self.table.headers[0]
        if len(beside := [t for at in header.unused() if re.match(r"(?i)(hot|cold)\b", t := header.titles[at])]) > 2:
            fault = f"another table seems to start at '{beside[0]}'; put it below the first, with the same titles."
            raise source.error(fault, header.rows[0].number)
        known = {text_of(line.cell(key)).casefold() for line in lines if self._given for key in ("name", "kind")}
        if unknown := next((code for code in self._given if code not in known), None):
            source.doubts.append(f"No row has the kind or the name '{unknown}'.")
        self.table.settle()

    def _stated_kind(self, line: Line) -> str | None:
        """Empty if the row states none, and None if it is not understood."""
        code, name = (text_of(line.cell(key)).casefold() for key in ("kind", "name"))
        if kind := self._given.get(code) or (self._given.get(name) if not is_number(code) else None):
            return kind
        flag = (self.table.value(line, "utility") or "").casefold()
        if _TRUTH.get(flag) or flag == "utility" or _UTILITIES.fullmatch(line.heading):
            return "utility"
        if is_empty(code):
            heading = re.fullmatch(r"\W*(hot|cold)( streams?)?\W*", line.heading.casefold())
            return heading[1] if heading else ""
        return KINDS.get(code, KINDS.get(letters(code)))

    def _require_one_phase(self, line: Line, values: dict[str, Any]) -> None:
        if "duty_kW" in values or not any(values_of(line.cell("dh_kJ_kg"), ".,")):
            return
        title = line.header.columns["dh_kJ_kg"].title
        span_K = abs(values["t_in_C"] - values["t_out_C"]) if values.keys() >= {"t_in_C", "t_out_C"} else 0
        is_renamed = line.header.columns["dh_kJ_kg"].rank[1] < 0
        if not (is_renamed or "cp_kW_K" in values or re.search("latent|change|dh", letters(title))):
            change = self._source.option("columns", "dh", title)
            raise InputError(f"'{title}' may be that of a state; if it is the change in this row, give {change}.")
        if "latent" in letters(title) and span_K > _LATENT_SPAN_K:
            ignored = self._source.option("columns", "ignore", title)
            fix = f"give the change of phase a row of its own, or leave it out by {ignored}"
            raise InputError(f"it has a latent heat, but its temperature changes too; {fix}.")

    def _values(self, line: Line) -> dict[str, Any] | None:
        """None for a utility."""

        def read(*keys: str) -> dict[str, Any]:
            found = ((key, self.table.value(line, key)) for key in keys if key in line.header.columns)
            return {key: value for key, value in found if value is not None}

        if (kind := self._stated_kind(line)) == "utility":
            return None
        values = read(*_PLAIN) | ({"kind": kind} if kind else {})
        self._require_one_phase(line, values)
        if not is_empty(line.cell("flow_kg_s")):
            for specific, load in (("cp_kJ_kgK", "cp_kW_K"), ("dh_kJ_kg", "duty_kW")):
                values |= read(specific, "flow_kg_s") if load not in values and read(specific) else {}
            values |= (
                read(*OF_FLUID, "flow_kg_s") if line.cell("fluid") and not values.keys() & {*LOADS, "flow_kg_s"} else {}
            )
        values = with_loads(values)
        if not values.keys() & {*LOADS, "fluid"} and _UTILITY.search(letters(values.get("name", ""))):
            return None
        if "soft" in values:
            if (soft := _TRUTH.get(letters(values["soft"]) or values["soft"])) is None:
                raise InputError(f"soft is '{values['soft']}'; write true or false, or leave it empty.")
            values["soft"] = soft
        return values

    def _negative_kind(self, rows: list[tuple[Line, dict[str, Any]]], key: str) -> str | None:
        """The kind whose loads are negative, if that is the table's rule."""
        signs = Counter((values[key] < 0, kind) for _, values in rows if values.get(key) and (kind := _kind(values)))
        for negative, positive in (("hot", "cold"), ("cold", "hot")):
            if signs[True, negative] and signs.total() == signs[True, negative] + signs[False, positive] > 1:
                self._source.notes.append(f"The loads of {negative} streams are negative.")
                return negative
        return None

    def _completed(self, line: Line, values: dict[str, Any], negative: dict[str, str | None]) -> dict[str, Any]:
        """With a kind, and with one load that has no sign."""
        option, trust = self._source.option, self._source.options.trust
        if not _kind(values) and "fluid" not in values and values.keys() >= {"t_in_C", "t_out_C"}:
            if negative["duty_kW"] and values.get("duty_kW"):
                values["kind"] = "hot" if (negative["duty_kW"] == "hot") == (values["duty_kW"] < 0) else "cold"
            else:
                given = option("kinds", "hot", values["name"])
                fix = f"write 'hot' if it condenses or 'cold' if it boils, or give {given}"
                raise InputError(f"stream '{values['name']}' is isothermal, so it needs a kind; {fix}.")
        values |= {key: abs(values[key]) for key in LOADS if key in values and negative[key]}
        span_K = abs(values.get("t_in_C", 0) - values.get("t_out_C", 0))
        if values.keys() >= {*LOADS} and span_K and min(values[key] for key in LOADS) >= 0:
            duty_kW, product_kW = values["duty_kW"], values["cp_kW_K"] * span_K
            if trust:
                del values["cp_kW_K" if trust == "duty" else "duty_kW"]
            elif not math.isclose(duty_kW, product_kW, rel_tol=0.005):
                raise InputError(
                    f"the heat capacity of '{values['name']}' gives {product_kW:,.6g} kW, but its duty is "
                    f"{duty_kW:,.6g}; correct one, or give {option('trust', 'duty')} or {option('trust', 'cp')}."
                )
        return values

    def _rows(self) -> list[tuple[Line, dict[str, Any]]]:
        rows: list[tuple[Line, dict[str, Any]]] = []
        for line in self.table.lines:
            try:
                values = self._values(line)
            except InputError as error:
                raise self._source.error(str(error), line.number) from None
            if values is None:
                self._utilities.append(line.number)
                continue
            if "name" not in values:
                # A row without a name that carries on the one above is a segment of it.
                last = rows[-1][1] if rows and "name" in line.header.columns else {}
                goes_on = last and last.get("t_out_C") == values.get("t_in_C")
                values = (
                    {key: last[key] for key in ("name", *_INHERITED) if key in last}
                    if goes_on
                    else {"name": f"row {line.number}"}
                ) | values
            rows.append((line, values))
        return rows

    def streams(self) -> tuple[Stream, ...]:
        """All but the utilities."""
        rows, found, kinds, source = self._rows(), list[Stream](), Counter[tuple[str, int]](), self._source
        negative = {key: self._negative_kind(rows, key) for key in LOADS}
        for line, values in rows:
            try:
                found += streams_of(self._completed(line, values, negative))
            except InputError as error:
                raise source.error(str(error), line.number) from None
            kinds[found[-1].kind, id(line.header)] += 1
        if len(kinds) > len({kind for kind, _ in kinds}):
            self.table.require_one_part()
        if self._utilities:
            source.doubts.append(f"Left out, as utilities: {listed_rows(self._utilities)}. A study can offer them.")
        if named := [line.number for line, each in rows if _DOUBTFUL.search(each["name"])]:
            source.doubts.append(f"Counted as process streams, despite the name: {listed_rows(named)}.")
        if not found:
            raise source.error("there are no streams but utilities; add the streams of the process.")
        return tuple(found)


def _kind(values: dict[str, Any]) -> str | None:
    change = values.get("t_out_C", 0) - values.get("t_in_C", 0)
    return values.get("kind") or ("hot" if change < 0 else "cold" if change else None)


def table_options(given: dict[str, Any], place: str) -> TableOptions:
    """Checked options. ``place`` starts the message of a fault in them."""
    try:
        return TableOptions(**given)
    except ValidationError as error:
        raise InputError(f"{place}{explain(error, TableOptions)}") from None


def stream_table(source: Source) -> tuple[tuple[Stream, ...], Account]:
    """The streams of a table, and the account of how it was read."""
    reader = _Reader(source)
    streams = reader.streams()
    hot, cold = ([s.duty_kW for s in streams if s.kind == kind] for kind in ("hot", "cold"))
    for title in (title for title in reader.table.headers[0].titles if re.search(r"(?i)zone|section|site", title)):
        if "subsystem" not in reader.table.headers[0].columns:
            apart = source.option("columns", "subsystem", title)
            source.notes.append(f"All streams may meet; to keep them apart by '{title}', give {apart}.")
    content = f"{counted(len(hot), 'hot stream')} of {sum(hot):,.9g} kW and {len(cold):,} cold of {sum(cold):,.9g} kW"
    return streams, reader.table.account(content)


def read_streams(path: str | PathLike[str], **options: Any) -> tuple[Stream, ...]:
    """The streams of a table in CSV, text columns or xlsx, in °C and kW. How it was read goes to the progress log.

    Args:
        options: For what the file leaves open: ``sheet``, ``rows``, ``encoding``, ``decimal``, ``temperature_unit``,
            ``duty_unit``, ``columns``, ``kinds`` and ``trust``.

    Raises:
        InputError: Names the file, the row and the fix.
    """
    streams, account = stream_table(Source(Path(path), table_options(options, f"{path}: ")))
    account.tell()
    return streams
