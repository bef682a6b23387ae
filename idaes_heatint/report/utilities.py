"""The utilities of a design in tables: sources and sinks of heat, loops, tanks and water."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

from idaes_heatint.report.document import Block, Column, Section, Table, amount, number
from idaes_heatint.results.designs import Design, UtilityUse
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.transfer import Loop, Storage
from idaes_heatint.schema.water import DRAIN, WaterSupply

_M3_PER_HOUR_PER_KG_S = 3.6


def _stores(study: Study) -> list[Storage]:
    return [utility for utility in study.utilities if isinstance(utility, Storage)]


def _rungs(study: Study) -> Iterator[tuple[str, str, str]]:
    """For each two neighbouring tanks: a label, and the names of the flows up and down."""
    for store in _stores(study):
        for low, high in pairwise(sorted(store.temperatures_C)):
            yield f"{store.name}, {low:g} and {high:g} °C", store.flow_name(low, high), store.flow_name(high, low)


def _water_names(study: Study) -> set[str]:
    supplies = {utility.name for utility in study.utilities if isinstance(utility, WaterSupply)}
    return supplies | {DRAIN} if supplies else set()


def _loops(design: Design, study: Study) -> list[tuple[UtilityUse, Loop]]:
    given = {utility.name: utility for utility in study.utilities if isinstance(utility, Loop)}
    return [(use, loop) for use in design.utilities if (loop := use.loop or given.get(use.name))]


def heat_utilities(design: Design, study: Study) -> list[UtilityUse]:
    """The utilities that are neither storage nor water; loops are among them."""
    others = {*study.tank_names(), *_water_names(study), *(name for _, *flows in _rungs(study) for name in flows)}
    return [use for use in design.utilities if use.name not in others]


def heat_at_size_kW(use: UtilityUse) -> float:
    """The heat that a utility gives or takes at its full size; zero if it never runs."""
    return max(use.heat_out_kW, use.heat_in_kW) * use.size / use.mean_load if use.mean_load else 0.0


def _plain_blocks(uses: Sequence[UtilityUse], varies: bool, currency: str) -> list[Block]:
    if not uses:
        return ["The design uses no utility for heating or cooling."]
    columns = [Column("Utility"), *[Column("Size", "kW")] * varies, Column("Heat out", "kW"), Column("Heat in", "kW")]
    columns += [Column("Fuel", "kW"), Column("Power", "kW")]
    columns += [Column("Other cost", f"{currency}/y"), Column("Invested" if varies else "Investment", currency)]
    rows = [
        (
            u.name,
            *[amount(size_kW) if (size_kW := heat_at_size_kW(u)) else "–"] * varies,
            *map(amount, (u.heat_out_kW, u.heat_in_kW, u.fuel_kW, u.power_kW)),
            number(u.cost_per_year),
            number(u.investment),
        )
        for u in uses
    ]
    remark = "The size is the heat at full load. The other flows are means over the operating hours."
    return [Table(columns, rows), *[remark] * varies]


def _loop_table(loops: Sequence[tuple[UtilityUse, Loop]], varies: bool, currency: str) -> Table:
    columns = [Column("Loop"), Column("Medium"), Column("Low", "°C"), Column("High", "°C"), Column("Size", "kW")]
    columns += [*[Column("Mean", "kW")] * varies, Column("Pumping", "mean kW" if varies else "kW")]
    rows = [
        (
            f"{use.name}, in {loop.subsystem}" if loop.subsystem else use.name,
            "steam" if loop.t_low_C == loop.t_high_C else "water",
            number(loop.t_low_C, 1),
            number(loop.t_high_C, 1),
            amount(use.size),
            *[amount(use.mean_load)] * varies,
            amount(use.power_kW),
            number(use.investment),
        )
        for use, loop in loops
    ]
    return Table([*columns, Column("Invested", currency)], rows)


def _tank_blocks(design: Design, study: Study) -> list[Block]:
    uses = {use.name: use for use in design.utilities}
    rows = []
    layered = False
    for store in _stores(study):
        labels = {store.name: f"{store.name}, the vessel"} if store.stratified else {}
        for name in map(store.tank_name, sorted(store.temperatures_C)):
            labels[name] = f"{name}, a layer" if store.stratified else name
        for name, label in labels.items():
            if use := uses.get(name):
                loss = "–" if name == store.name else amount(use.heat_in_kW - use.heat_out_kW)
                rows.append((label, amount(use.size), loss, number(use.investment)))
                layered |= store.stratified
    if not rows:
        return ["The design builds no tank."]
    columns = [Column("Tank"), Column("Volume", "m³"), Column("Mean loss", "kW")]
    remark = "The layers of a stratified tank share its vessel; the volume of a layer is the most that it holds."
    return [Table([*columns, Column("Invested", study.economics.currency)], rows), *[remark] * layered]


def _water_table(uses: Sequence[UtilityUse], study: Study, varies: bool) -> Table:
    economics = study.economics
    columns = [Column("Water"), *[Column("Size", "kg/s")] * varies, Column("Mean flow" if varies else "Flow", "kg/s")]
    rows = [
        (
            use.name if use.name == DRAIN else f"{use.name}, bought",
            *[number(use.size, 3)] * varies,
            number(use.mean_load, 3),
            number(use.mean_load * _M3_PER_HOUR_PER_KG_S * economics.hours_per_year),
            number(use.cost_per_year),
        )
        for use in uses
    ]
    return Table([*columns, Column("Volume", "m³/y"), Column("Cost", f"{economics.currency}/y")], rows)


def _flow_rows(design: Design, study: Study) -> Iterator[tuple[str, ...]]:
    uses = {use.name: use for use in design.utilities}
    for label, *names in _rungs(study):
        flows = [uses.get(name) for name in names]
        if any(flows):
            means = (amount(flow.heat_in_kW + flow.heat_out_kW if flow else 0.0) for flow in flows)
            yield label, *means, *(amount(flow.size if flow else 0.0) for flow in flows)


def utility_sections(design: Design, study: Study) -> list[Section]:
    """The utilities, then the loops, tanks and water where the design has them."""
    varies = bool(design.operation)
    currency = study.economics.currency
    loops = _loops(design, study)
    looped = {use.name for use, _ in loops}
    plain = [use for use in heat_utilities(design, study) if use.name not in looped]
    sections = [Section("Utilities", _plain_blocks(plain, varies, currency))]
    if loops:
        sections.append(Section("Loops", [_loop_table(loops, varies, currency)]))
    if _stores(study):
        flows = list(_flow_rows(design, study))
        blocks = _tank_blocks(design, study)
        if flows and not any(use.name in study.tank_names() for use in design.utilities):
            blocks.append("The liquid of the storage still carries heat, as a loop would.")
        sections.append(Section("Tanks", blocks))
        if flows:
            columns = [Column("Between"), Column("Mean heat taken", "kW"), Column("Mean heat given", "kW")]
            columns += [Column("Most flow up", "kg/s"), Column("Most flow down", "kg/s")]
            sections.append(Section("Flows between tanks", [Table(columns, flows)], detail=True))
    if water := [use for use in design.utilities if use.name in _water_names(study)]:
        sections.append(Section("Water", [_water_table(water, study, varies)]))
    return sections
