"""The humid exhausts and flue gases of a result, with their condensate."""

from collections.abc import Sequence

from idaes_heatint.report.document import Column, Section, Table, number
from idaes_heatint.results.exhausts import Exhaust


def exhaust_sections(exhausts: Sequence[Exhaust], remark: str = "") -> list[Section]:
    """A table of the exhausts, if there are any. ``remark`` says under what conditions its figures hold."""
    if not exhausts:
        return []
    columns = [Column("Stream"), *(Column(title, "°C") for title in ("In", "Dew point", "Leaves at", "Lowest"))]
    rows = [
        (
            f"{each.name}, {each.case}" if each.case else each.name,
            *(number(t_C, 1) for t_C in (each.t_in_C, each.dew_point_C, each.t_out_C, each.t_target_C)),
            number(each.heat_kW, 1),
            number(each.condensate_kg_h, 1),
        )
        for each in exhausts
    ]
    table = Table([*columns, Column("Heat", "kW"), Column("Condensate", "kg/h")], rows)
    return [Section("Condensate", [table, remark] if remark else [table])]
