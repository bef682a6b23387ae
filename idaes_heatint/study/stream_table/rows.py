"""The values of each row of a stream table: its kind, its load, and whether it is a stream of the process at all."""

import re
from dataclasses import dataclass
from typing import Any

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.text import listed_rows
from idaes_heatint.study.stream_keys import FLUID_KEYS, LOADS, implied_fluid, with_loads
from idaes_heatint.study.stream_table.columns import FLOW_COLUMNS, KINDS
from idaes_heatint.study.stream_table.media import MediumReader, flow_key
from idaes_heatint.study.stream_table.utilities import is_utility_heading, may_name_utility
from idaes_heatint.tables.activity import truth_of
from idaes_heatint.tables.body import DataRow
from idaes_heatint.tables.cells import Cell, text_of
from idaes_heatint.tables.numbers import DASHES, is_empty, is_number, values_of
from idaes_heatint.tables.schema import letters
from idaes_heatint.tables.table import ParsedTable
from idaes_heatint.tables.units import unit_of

# A row with a latent heat that spans more than this has sensible heat too.
_LATENT_SPAN_K = 1
# A heat capacity that gives more than this share of the latent heat may already include it.
_MOST_SENSIBLE_SHARE = 0.5
_LATENT = re.compile(r"latent|vap|hfg|verdampf")
_MOST_CODES_QUOTED = 6
_LONGEST_CODE = 30
# What a segment without a name takes from the row above.
_INHERITED = ("dt_min_half_K", "h_kW_m2K", "subsystem", "soft", "unit")
_DIRECT_KEYS = ("name", "t_in_C", "t_out_C", *LOADS, *_INHERITED)
_Values = dict[str, Any]


@dataclass
class StreamRow:
    """A row that stands for a stream.

    Attributes:
        values: By the keys of a stream.
        continues: It has no name, and is a further segment of the row above.
        cases: The operating cases in which it runs; none if it runs in all.
    """

    line: DataRow
    values: _Values
    continues: bool = False
    cases: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """The name of the stream."""
        return str(self.values["name"])

    @property
    def kind(self) -> str | None:
        """ "hot" or "cold", as stated or as the temperatures show; None if it is isothermal and states none."""
        if "kind" in self.values:
            return str(self.values["kind"])
        if not self.span_K:
            return None
        return "hot" if self.values["t_in_C"] > self.values["t_out_C"] else "cold"

    @property
    def span_K(self) -> float:
        """The change of temperature, K, without its sign."""
        return _span_K(self.values)

    @property
    def load_kW(self) -> float:
        """The duty, kW, without its sign; 0 if a fluid gives it."""
        return abs(self.values.get("duty_kW") or self.values.get("cp_kW_K", 0) * self.span_K)


def _span_K(values: _Values) -> float:
    return abs(values["t_in_C"] - values["t_out_C"]) if values.keys() >= {"t_in_C", "t_out_C"} else 0.0


def _is_dash_or_zero(cell: Cell) -> bool:
    """Whether a cell is a dash or a zero."""
    return cell in DASHES or (is_number(cell) and not any(values_of(cell, ".,")))


def _is_idle(line: DataRow) -> bool:
    """Whether a row has a dash or a zero as its load, and could be no stream."""
    loads = [cell for key in LOADS if (cell := line.cell(key)) != ""]
    flow = line.cell(flow_key(line))
    if is_empty(flow) and not is_empty(line.cell("fuel_kW")):
        flow = line.cell("fuel_kW")
    if all(map(is_empty, loads)) and flow != "":
        loads = [flow]
    ends = [line.cell("t_in_C"), line.cell("t_out_C")]
    if all(cell != "" and is_empty(cell) for cell in ends) and all(map(is_empty, loads)):
        return True
    if not loads:
        return all(map(_is_dash_or_zero, ends)) and line.cell("fluid") == ""
    if not all(map(_is_dash_or_zero, loads)):
        return False
    if _is_dash_or_zero(flow) or not any(map(is_number, loads)) or not all(map(is_number, ends)):
        return True
    # With its temperatures and its kind, a load of zero is a stream like any other.
    is_whole = is_number(line.cell("duty_kW")) and letters(text_of(line.cell("kind"))) in KINDS
    return ends[0] == ends[1] and (_is_dash_or_zero(ends[0]) or not is_whole)


def _has_assumed_unit_column(line: DataRow) -> bool:
    """Whether a column is taken for that of process units by its title alone."""
    column = line.header.columns.get("unit")
    return column is not None and not column.is_renamed


def _with_sensible_heat(line: DataRow, values: _Values) -> _Values:
    """Add the heat of a small change of temperature to a duty that is only the latent heat."""
    latent = line.header.columns.get("dh_kJ_kg")
    if not latent or not _LATENT.search(letters(latent.title)) or is_number(line.cell("duty_kW")):
        return values
    if not values.keys() >= {*LOADS} or not _span_K(values):
        return values
    sensible_kW = values["cp_kW_K"] * _span_K(values)
    if not 0 <= sensible_kW < _MOST_SENSIBLE_SHARE * values["duty_kW"]:
        return values
    others = {key: value for key, value in values.items() if key != "cp_kW_K"}
    return others | {"duty_kW": values["duty_kW"] + sensible_kW}


def _kinds_question(table: ParsedTable, unclear: list[DataRow]) -> str:
    """The question about kinds that are not understood. It proposes for each what its first row suggests."""
    option = table.source.option
    proposed: dict[str, str] = {}
    for line in unclear:
        t_in, t_out = (min(values_of(line.cell(key), ".,"), default=0) for key in ("t_in_C", "t_out_C"))
        code = text_of(line.cell("kind"))[:_LONGEST_CODE]
        kind = "cold" if t_in < t_out else "hot"
        proposed.setdefault(code, "utility" if may_name_utility(code) else kind)
    codes = list(proposed)[:_MOST_CODES_QUOTED]
    title = unclear[0].header.columns["kind"].title
    if table.source.key is not None:
        codes = codes[:1]
    meanings = " ".join(option("kinds", proposed[code], code) for code in codes)
    return (
        f"The column '{title}' holds {', '.join(map(repr, codes))}, first in row {unclear[0].number}; write 'hot' or "
        f"'cold', or give the meaning of each as in {meanings}, with utility for a utility; or leave it "
        f"out by {option('columns', 'ignore', title)}."
    )


class RowReader:
    """Reads the lines of a table. It adds to the table's questions what it cannot tell about their kinds."""

    def __init__(self, table: ParsedTable) -> None:
        self._table = table
        self._source = table.source
        self._given_kinds = {code.casefold(): kind for code, kind in self._source.options.kinds.items()}
        self.utility_rows: list[int] = []
        self._linearised_rows: list[int] = []
        self._media = MediumReader(table)
        lines = table.lines
        option = self._source.option
        if unclear := [line for line in lines if self._stated_kind(line) is None and not _is_idle(line)]:
            table.questions.append(_kinds_question(table, unclear))
        units = [text_of(line.cell("unit")) for line in lines if _has_assumed_unit_column(line)]
        if any(len(text) > 1 and unit_of(text, "power") for text in units):
            fault = "its column 'unit' holds units of load among other things; write a unit for each duty"
            raise self._source.error(
                f"{fault}, or if it names process units, give {option('columns', 'unit', 'unit')}."
            )
        known = {text_of(line.cell(key)).casefold() for line in lines if self._given_kinds for key in ("name", "kind")}
        if unknown := next((code for code in self._given_kinds if code not in known), None):
            self._source.warnings.append(f"No row has the kind or the name '{unknown}'.")

    def _stated_kind(self, line: DataRow) -> str | None:
        """ "hot", "cold" or "utility"; empty if the row states no kind, and None if that is not understood."""
        code, name = (text_of(line.cell(key)).casefold() for key in ("kind", "name"))
        if code in self._given_kinds:
            return self._given_kinds[code]
        if name in self._given_kinds and not is_number(code):
            return self._given_kinds[name]
        flag = self._table.located_value(line, "utility") or ""
        if (flag and truth_of(flag)) or KINDS.get(letters(flag)) == "utility" or is_utility_heading(line.heading):
            return "utility"
        if is_empty(code):
            heading = re.fullmatch(r"\W*(hot|cold)( streams?)?\W*", line.heading.casefold())
            return heading[1] if heading else ""
        return KINDS.get(letters(code))

    def _read(self, line: DataRow, *keys: str) -> _Values:
        """The values that a row has for some keys, without its empty cells."""
        found = ((key, self._table.value(line, key)) for key in keys if key in line.header.columns)
        return {key: value for key, value in found if value is not None}

    def _with_flow(self, line: DataRow, *keys: str) -> _Values:
        """The values for some keys, and the row's flow from whichever column holds it."""
        values = self._read(line, *keys)
        column_key = flow_key(line)
        if (flow := self._table.value(line, column_key)) is not None:
            stream_key, _ = FLOW_COLUMNS[column_key]
            values[stream_key] = flow
        return values

    def _fluid(self, line: DataRow) -> _Values:
        """The row's fluid with its flow and all that describes it; nothing if it has no fluid."""
        if line.cell("fluid") != "":
            return self._with_flow(line, *FLUID_KEYS) | self._media.values(line)
        fluid = implied_fluid(dict.fromkeys(self._media.stated_keys(line)))
        if fluid is None:
            return {}
        self._source.warnings.append(f"Row {line.number}: It names no fluid, and is taken as {fluid}.")
        return self._with_flow(line, *FLUID_KEYS) | self._media.values(line) | {"fluid": fluid}

    def _require_plain_enthalpy(self, line: DataRow, values: _Values) -> None:
        """Refuse an enthalpy that may not be the whole change in this row."""
        if "duty_kW" in values or not any(values_of(line.cell("dh_kJ_kg"), ".,")):
            return
        column = line.header.columns["dh_kJ_kg"]
        title = column.title
        is_latent = _LATENT.search(letters(column.title))
        if not (column.is_renamed or is_latent or "cp_kW_K" in values or re.search("change|dh", letters(title))):
            change = self._source.option("columns", "dh", title)
            raise InputError(f"'{title}' may be that of a state; if it is the change in this row, give {change}.")
        if is_latent and _span_K(values) > _LATENT_SPAN_K:
            ignored = self._source.option("columns", "ignore", title)
            fix = f"give the change of phase a row of its own, or if there is none, give {ignored}"
            raise InputError(f"it has a latent heat, but its temperature changes too; {fix}.")

    def _changing_phase(self, line: DataRow, values: _Values, change: float) -> _Values:
        """The load of a row whose vapour fraction changes, which a heat capacity cannot give."""
        values = {"kind": "cold" if change > 0 else "hot"} | values
        if "duty_kW" in values:
            if _span_K(values) > _LATENT_SPAN_K:
                self._linearised_rows.append(line.number)
            return values
        fluid_values = self._fluid(line) if line.cell("fluid") != "" else {}
        if fluid_values.keys() >= {"fluid", "p_bar"} and fluid_values.keys() & FLOW_COLUMNS:
            return _with_fluid({key: value for key, value in values.items() if key != "cp_kW_K"}, fluid_values)
        self._require_plain_enthalpy(line, values)
        flow_values = self._with_flow(line, "dh_kJ_kg")
        if flow_values.get("dh_kJ_kg") and flow_values.keys() & FLOW_COLUMNS:
            if _LATENT.search(letters(line.header.columns["dh_kJ_kg"].title)):
                flow_values["dh_kJ_kg"] *= abs(change)
            return {key: value for key, value in values.items() if key != "cp_kW_K"} | flow_values
        raise InputError(
            f"'{values.get('name', 'the stream')}' {'boils' if change > 0 else 'condenses'}, as its vapour fractions "
            "show, and a heat capacity leaves out that heat. Add its fluid and pressure, as the columns 'Fluid' and "
            "'Pressure (bar)'; or give the change of phase a row of its own, at one temperature, with its "
            "'Latent heat (kJ/kg)'; or give the whole load as 'Duty (kW)'."
        )

    def _with_load(self, line: DataRow, values: _Values) -> _Values:
        """Add what gives the load of a row that states none: its flow with a specific heat, enthalpy or fluid."""
        fractions = self._read(line, "x_in", "x_out")
        if len(fractions) == 2 and fractions["x_in"] != fractions["x_out"]:
            if not all(0 <= fraction <= 1 for fraction in fractions.values()):
                raise InputError("a vapour fraction is not between 0 and 1; correct it, or add (%) to its title.")
            return self._changing_phase(line, values, fractions["x_out"] - fractions["x_in"])
        self._require_plain_enthalpy(line, values)
        has_flow = not is_empty(line.cell(flow_key(line)))
        if has_flow:
            for specific, load in (("cp_kJ_kgK", "cp_kW_K"), ("dh_kJ_kg", "duty_kW")):
                # A latent heat of zero says that there is none.
                if load not in values and self._read(line, specific).get(specific):
                    values |= self._with_flow(line, specific)
        needs_fluid = not values.keys() & {*LOADS, *FLOW_COLUMNS}
        if needs_fluid and (has_flow or self._media.stated_keys(line)) and (fluid_values := self._fluid(line)):
            return values | fluid_values
        if any(fractions.values()) and len(fractions) == 1 and not values.keys() & {"duty_kW", "dh_kJ_kg"}:
            raise InputError(
                "it has a vapour fraction at one end only, so it may change phase; give x_in and x_out, or its duty."
            )
        return values

    def _values(self, line: DataRow, kind: str | None) -> _Values:
        values = self._read(line, *_DIRECT_KEYS)
        if kind:
            values["kind"] = kind
        if "name" not in line.header.columns and (fluid := self._table.value(line, "fluid")):
            values["name"] = fluid
        values = _with_sensible_heat(line, with_loads(self._with_load(line, values)))
        if "soft" in values:
            soft = truth_of(values["soft"])
            if soft is None:
                raise InputError(f"soft is '{values['soft']}'; write true or false, or leave it empty.")
            values["soft"] = soft
        return values

    def rows(self) -> list[StreamRow]:
        """The process streams. Idle rows, and those that are marked as utilities, are left out."""
        rows: list[StreamRow] = []
        idle = []
        for line in self._table.lines:
            kind = self._stated_kind(line)
            if kind == "utility":
                self.utility_rows.append(line.number)
                continue
            if _is_idle(line):
                idle.append(line.number)
                continue
            try:
                values = self._values(line, kind)
            except InputError as error:
                raise self._source.error(str(error), line.number) from None
            if not values.keys() & {*LOADS, "fluid"} and may_name_utility(values.get("name", "")):
                self.utility_rows.append(line.number)
                continue
            rows.append(_named(line, values, rows[-1] if rows else None))
            if "fluid" not in values:
                self._media.note_unused(line)
        self._media.warn_of_unused()
        self._media.warn_of_small_percentages()
        if idle:
            self._source.warnings.append(f"Left out, as without a load: {listed_rows(idle)}.")
        if self._linearised_rows:
            self._source.warnings.append(
                f"The load is spread evenly over the temperatures, though the phase changes: "
                f"{listed_rows(self._linearised_rows)}. Give the change of phase a row of its own."
            )
        return rows


def _with_fluid(values: _Values, fluid_values: _Values) -> _Values:
    """At an end with a temperature, a vapour fraction of 0 or 1 may only tell the phase of a dry state."""
    from idaes_heatint.thermo.fluid_streams import is_dry_state

    for side in ("in", "out"):
        t_C = values.get(f"t_{side}_C")
        vapour = fluid_values[f"x_{side}"]
        if t_C is not None and is_dry_state(fluid_values["fluid"], fluid_values["p_bar"], t_C, vapour):
            del fluid_values[f"x_{side}"]
    return values | fluid_values


def _named(line: DataRow, values: _Values, above: StreamRow | None) -> StreamRow:
    """The row with a name. One that has none and carries on the row above is a segment of that."""
    if "name" in values:
        return StreamRow(line, values)
    if above and "name" in line.header.columns and above.values.get("t_out_C") == values.get("t_in_C"):
        inherited = {key: above.values[key] for key in ("name", *_INHERITED) if key in above.values}
        return StreamRow(line, inherited | values, continues=True)
    return StreamRow(line, {"name": f"row {line.number}"} | values)
