"""The result of ``select``: heat pumps for one duty, best first."""

from typing import Literal

from idaes_heatint.accounting.appraisal import Appraisal, BreakEven
from idaes_heatint.results.base import Result
from idaes_heatint.results.designs import Machine
from idaes_heatint.results.rating import Hardware, OffDesignPoint
from idaes_heatint.schema.duty import HeatDuty
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.supplier import SupplierData


class MachineOption(Machine):
    """One heat pump for the duty, against the boiler that it replaces.

    Attributes:
        operating_cost_per_year: Its power and maintenance.
        total_cost_per_year: That, and the annuity of its investment after any grant.
        co2_t_per_year: What it avoids.
        pays: Its total cost is below the cost of the boiler's fuel.
        break_even: What would make it just pay.
        hardware: Its swept volumes and exchangers, if it was rated away from its design point.
        off_design: The points that were asked for, in their order.
    """

    operating_cost_per_year: float
    total_cost_per_year: float
    co2_t_per_year: float
    pays: bool
    appraisal: Appraisal
    break_even: BreakEven
    hardware: Hardware | None = None
    off_design: tuple[OffDesignPoint, ...] = ()


class SelectResult(Result):
    """Heat pumps for one duty, by rising total cost, whether or not they pay.

    Attributes:
        boiler_cost_per_year: The fuel for the same heat, with its CO2.
        performance_map: The first option on a grid of sources and sinks, if that was asked for.
        supplier: The data that the options follow, if any were given.
        screened: How many combinations of fluid, layout and compressor can serve the duty.
        assumptions: Sentences by topic, for a reader; ``study`` holds the prices and catalogues as data.
    """

    kind: Literal["select"] = "select"
    summary: str
    options: tuple[MachineOption, ...]
    duty: HeatDuty
    boiler_cost_per_year: float
    screened: int
    performance_map: tuple[OffDesignPoint, ...] = ()
    supplier: SupplierData | None = None
    assumptions: dict[str, str]
    study: Study
