"""The utilities of a design in tables: sources and sinks of heat, loops, tanks and water."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from idaes_heatint.report.document import Block, Column, Section, Table, amount, number
from idaes_heatint.results.designs import Design, UtilityUse
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.transfer import Loop, Storage
from idaes_heatint.schema.water import DRAIN, WaterSupply

_M3_PER_HOUR_PER_KG_S = 3.6


def _stores(study: Study) -> list[Storage]:
    return [utility for utility in study.utilities if isinstance(utility, Storage)]


class _TankPair(NamedTuple):
    """Two tanks at neighbouring temperatures, with the names of the flows to the warmer and to the colder one."""

    label: str
    flow_up: str
    flow_down: str


def _tank_pairs(study: Study) -> Iterator[_TankPair]:
    for store in _stores(study):
        for low_C, high_C in pairwise(sorted(store.temperatures_C)):
            label = f"{store.name}, {low_C:g} and {high_C:g} °C"
            yield _TankPair(label, store.flow_name(low_C, high_C), store.flow_name(high_C, low_C))


def _water_names(study: Study) -> set[str]:
    """The names of the water supplies and of the drain; none if the study buys no water."""
    supplies = {utility.name for utility in study.utilities if isinstance(utility, WaterSupply)}
    if not supplies:
        return set()
    return supplies | {DRAIN}


def _loops(design: Design, study: Study) -> list[tuple[UtilityUse, Loop]]:
    """The loops that a design uses, whether the search found them or the study gives them."""
    given = {utility.name: utility for utility in study.utilities if isinstance(utility, Loop)}
    loops = []
    for use in design.utilities:
        loop = use.loop or given.get(use.name)
        if loop:
            loops.append((use, loop))
    return loops


def heat_utilities(design: Design, study: Study) -> list[UtilityUse]:
    """The utilities that are neither storage nor water; loops are among them."""
    others = {*study.tank_names(), *_water_names(study)}
    for pair in _tank_pairs(study):
        others |= {pair.flow_up, pair.flow_down}
    return [use for use in design.utilities if use.name not in others]


def heat_at_size_kW(use: UtilityUse) -> float:
    """The heat that a utility gives or takes at its full size; zero if it never runs."""
    if not use.mean_load:
        return 0.0
    return max(use.heat_out_kW, use.heat_in_kW) * use.size / use.mean_load


def _heating_and_cooling_blocks(uses: Sequence[UtilityUse], loads_vary: bool, currency: str) -> list[Block]:
    if not uses:
        return ["The design uses no utility for heating or cooling."]
    columns = [Column("Utility")]
    if loads_vary:
        columns.append(Column("Size", "kW"))
    columns += [Column(title, "kW") for title in ("Heat out", "Heat in", "Fuel", "Power")]
    columns += [Column("Other cost", f"{currency}/y"), Column("Invested" if loads_vary else "Investment", currency)]
    rows = []
    for use in uses:
        row = [use.name]
        if loads_vary:
            size_kW = heat_at_size_kW(use)
            row.append(amount(size_kW) if size_kW else "–")
        row += map(amount, (use.heat_out_kW, use.heat_in_kW, use.fuel_kW, use.power_kW))
        rows.append((*row, number(use.cost_per_year), number(use.investment)))
    blocks: list[Block] = [Table(columns, rows)]
    if loads_vary:
        blocks.append("The size is the heat at full load. The other flows are means over the operating hours.")
    return blocks


def _loop_table(loops: Sequence[tuple[UtilityUse, Loop]], loads_vary: bool, currency: str) -> Table:
    columns = [Column("Loop"), Column("Medium"), Column("Low", "°C"), Column("High", "°C"), Column("Size", "kW")]
    if loads_vary:
        columns += [Column("Mean", "kW"), Column("Pumping", "mean kW")]
    else:
        columns.append(Column("Pumping", "kW"))
    rows = []
    for use, loop in loops:
        name = f"{use.name}, in {loop.subsystem}" if loop.subsystem else use.name
        medium = "steam" if loop.t_low_C == loop.t_high_C else "water"
        row = [name, medium, number(loop.t_low_C, 1), number(loop.t_high_C, 1), amount(use.size)]
        if loads_vary:
            row.append(amount(use.mean_load))
        rows.append((*row, amount(use.power_kW), number(use.investment)))
    return Table([*columns, Column("Invested", currency)], rows)


def _tank_blocks(design: Design, study: Study) -> list[Block]:
    uses = {use.name: use for use in design.utilities}
    rows = []
    has_layers = False
    for store in _stores(study):
        labels = {store.name: f"{store.name}, the vessel"} if store.stratified else {}
        for name in map(store.tank_name, sorted(store.temperatures_C)):
            labels[name] = f"{name}, a layer" if store.stratified else name
        for name, label in labels.items():
            if name in uses:
                use = uses[name]
                loss = "–" if name == store.name else amount(use.heat_in_kW - use.heat_out_kW)
                rows.append((label, amount(use.size), loss, number(use.investment)))
                if store.stratified:
                    has_layers = True
    if not rows:
        return ["The design builds no tank."]
    columns = [Column("Tank"), Column("Volume", "m³"), Column("Mean loss", "kW")]
    blocks: list[Block] = [Table([*columns, Column("Invested", study.economics.currency)], rows)]
    if has_layers:
        blocks.append(
            "The layers of a stratified tank share its vessel; the volume of a layer is the most that it holds."
        )
    return blocks


def _water_table(uses: Sequence[UtilityUse], study: Study, loads_vary: bool) -> Table:
    economics = study.economics
    if loads_vary:
        columns = [Column("Water"), Column("Size", "kg/s"), Column("Mean flow", "kg/s")]
    else:
        columns = [Column("Water"), Column("Flow", "kg/s")]
    rows = []
    for use in uses:
        row = [use.name if use.name == DRAIN else f"{use.name}, bought"]
        if loads_vary:
            row.append(number(use.size, 3))
        yearly_m3 = use.mean_load * _M3_PER_HOUR_PER_KG_S * economics.hours_per_year
        rows.append((*row, number(use.mean_load, 3), number(yearly_m3), number(use.cost_per_year)))
    return Table([*columns, Column("Volume", "m³/y"), Column("Cost", f"{economics.currency}/y")], rows)


def _tank_flow_table(design: Design, study: Study) -> Table:
    """A row for each pair of tanks between which liquid flows."""
    columns = [Column("Between"), Column("Mean heat taken", "kW"), Column("Mean heat given", "kW")]
    columns += [Column("Most flow up", "kg/s"), Column("Most flow down", "kg/s")]
    uses = {use.name: use for use in design.utilities}
    rows = []
    for pair in _tank_pairs(study):
        flows = [uses.get(pair.flow_up), uses.get(pair.flow_down)]
        if any(flows):
            means_kW = [flow.heat_in_kW + flow.heat_out_kW if flow else 0.0 for flow in flows]
            peaks_kg_s = [flow.size if flow else 0.0 for flow in flows]
            rows.append((pair.label, *map(amount, means_kW + peaks_kg_s)))
    return Table(columns, rows)


def _storage_sections(design: Design, study: Study) -> list[Section]:
    blocks = _tank_blocks(design, study)
    flow_table = _tank_flow_table(design, study)
    if not flow_table.rows:
        return [Section("Tanks", blocks)]
    if not any(use.name in study.tank_names() for use in design.utilities):
        blocks.append("The liquid of the storage still carries heat, as a loop would.")
    return [Section("Tanks", blocks), Section("Flows between tanks", [flow_table], detail=True)]


def utility_sections(design: Design, study: Study) -> list[Section]:
    """The utilities, then the loops, tanks and water where the design has them."""
    loads_vary = bool(design.operation)
    currency = study.economics.currency
    loops = _loops(design, study)
    loop_names = {use.name for use, _ in loops}
    heating_and_cooling = [use for use in heat_utilities(design, study) if use.name not in loop_names]
    sections = [Section("Utilities", _heating_and_cooling_blocks(heating_and_cooling, loads_vary, currency))]
    if loops:
        sections.append(Section("Loops", [_loop_table(loops, loads_vary, currency)]))
    if _stores(study):
        sections += _storage_sections(design, study)
    water = [use for use in design.utilities if use.name in _water_names(study)]
    if water:
        sections.append(Section("Water", [_water_table(water, study, loads_vary)]))
    return sections
