"""A machine away from its design point: single points, and its map of heat and COP."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from idaes_heatint.report.document import Cells, Chart, Column, Facts, Figure, Section, Table, estimate, number
from idaes_heatint.results.options import MachineOption
from idaes_heatint.results.rating import Hardware, OffDesignPoint

MAP_FIELDS = (
    *("source_in_C", "sink_out_C", "heat_out_kW", "power_kW", "cop_heating", "heat_in_kW"),
    *("source_out_C", "sink_in_C", "status"),
)
_STATUS_WORDS = {"inside": "inside", "outside": "outside", "not_solved": "not solved"}
_AT_DESIGN_FLOWS = "Source and sink keep the flows of the design, and the exchangers their UA."


def map_rows(points: Sequence[OffDesignPoint]) -> list[Sequence[Any]]:
    """A map as one row for each point, under the names of its fields."""
    rows = ([getattr(point, key) for key in MAP_FIELDS] + ["; ".join(point.limits_broken)] for point in points)
    return [[*MAP_FIELDS, "limits_broken"], *rows]


def hardware_in_words(hardware: Hardware) -> str:
    """Its swept volumes, how it is turned down, and the UA of its exchangers."""
    stages = []
    for stage in hardware.stages:
        built_in = f" at a built-in volume ratio of {stage.volume_ratio:.1f}" if stage.volume_ratio else ""
        stages.append(f"{estimate(stage.swept_m3_h, 1)} m³/h{built_in}")
    exchangers = ", ".join(f"{name} {estimate(ua, 1)}" for name, ua in hardware.ua_kW_K.items())
    return (
        f"sweeps {' and '.join(stages)}; turned down by {hardware.control.replace('_', ' ')} to "
        f"{hardware.least_load:.0%}; UA in kW/K: {exchangers}"
    )


def off_design_sections(options: Sequence[MachineOption]) -> list[Section]:
    """Each option at the points that were asked for; nothing if there are none."""
    columns = [Column("No.", ""), Column("Source in", "°C"), Column("Sink out", "°C"), Column("Load", "%")]
    columns += [Column("Heat", "kW"), Column("Power", "kW"), Column("COP", ""), Column("Envelope")]
    rows, reasons = [], {}
    for position, option in enumerate(options, 1):
        for point in option.off_design:
            place = number(point.source_in_C, 1), number(point.sink_out_C, 1), number(100 * point.load)
            figures = estimate(point.heat_out_kW, 1), estimate(point.power_kW, 1), number(point.cop_heating, 2)
            rows.append((number(position), *place, *figures, _STATUS_WORDS[point.status]))
            if point.limits_broken:
                load = f", {point.load:.0%}" if point.load < 1 else ""
                label = f"No. {position} at {point.source_in_C:g}:{point.sink_out_C:g}{load}"
                reasons[label] = "; ".join(point.limits_broken)
    if not rows:
        return []
    note = f"{_AT_DESIGN_FLOWS} Do not count on figures outside the envelope."
    return [Section("Away from the design point", [Table(columns, rows), *([Facts(reasons)] if reasons else []), note])]


def _shown(point: OffDesignPoint, key: str) -> str:
    if point.status != "inside":
        return number(None)
    return number(point.cop_heating, 2) if key == "cop_heating" else estimate(point.heat_out_kW, 1)


def _grid(points: Sequence[OffDesignPoint]) -> tuple[list[float], list[float], dict[tuple[float, float], Any]]:
    by_place = {(point.source_in_C, point.sink_out_C): point for point in points}
    return sorted({source for source, _ in by_place}), sorted({sink for _, sink in by_place}), by_place


def _map_table(points: Sequence[OffDesignPoint], key: str, title: str) -> Table:
    sources_C, sinks_C, by_place = _grid(points)
    columns = [Column("Sink", "°C"), *(Column(f"{source_C:g}", "") for source_C in sources_C)]
    rows = [
        (f"{sink_C:g}", *(_shown(by_place[source_C, sink_C], key) for source_C in sources_C))
        for sink_C in sinks_C[::-1]
    ]
    return Table(columns, rows, title=title)


def _map_chart(points: Sequence[OffDesignPoint]) -> Chart:
    sources_C, sinks_C, by_place = _grid(points)
    kinds, texts = [], []
    for sink_C in sinks_C:
        row = [by_place[source_C, sink_C] for source_C in sources_C]
        kinds.append(["inside the envelope" if point.status == "inside" else None for point in row])
        texts.append(
            [f"{_shown(p, 'heat_out_kW')}\n{_shown(p, 'cop_heating')}" if p.status == "inside" else "" for p in row]
        )
    cells = Cells([f"{t_C:g}" for t_C in sources_C], [f"{t_C:g}" for t_C in sinks_C], kinds, texts)
    return Chart("Source inlet (°C)", "Sink outlet (°C)", [], area=cells)


def map_sections(points: Sequence[OffDesignPoint]) -> list[Section]:
    """The heat and the COP of the best option against its source and sink; nothing without a map."""
    if not points:
        return []
    note = (
        f"At full speed, by the source's inlet in °C (columns) and the sink's outlet. {_AT_DESIGN_FLOWS} A dash lies "
        "outside the envelope, or was not solved; performance_map.csv gives the reason."
    )
    figure = Figure("Performance map", "Heat in kW, and below it the COP.", partial(_map_chart, points), wide=True)
    return [
        Section("Heat of option 1, kW", [note, _map_table(points, "heat_out_kW", "Map of heat")]),
        Section("COP of option 1", [_map_table(points, "cop_heating", "Map of COP"), figure]),
    ]
