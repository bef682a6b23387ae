"""The result of an optimisation: designs, and the machines and utilities in them."""

from typing import Literal, Self

from pydantic import computed_field

from idaes_heatint.accounting.appraisal import Appraisal, BreakEven
from idaes_heatint.accounting.machine_price import CostParts
from idaes_heatint.core.errors import CheckError
from idaes_heatint.core.records import Record
from idaes_heatint.core.streams import Stream, with_approach
from idaes_heatint.results.connections import MachineConnection
from idaes_heatint.results.cycles import Cycle
from idaes_heatint.results.exhausts import Exhaust, ResultWithExhausts, exhausts_of
from idaes_heatint.results.fluid_facts import FluidFacts
from idaes_heatint.results.network_graph import Network
from idaes_heatint.results.targets import TargetResult
from idaes_heatint.schema.slicing import mean_streams
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.time import Slice
from idaes_heatint.schema.transfer import Loop

# The solvers end within a millionth of the optimum, and their objective holds a trace for each kW that is moved.
_BOUND_TOLERANCE = 1e-5
_MOSTLY = 0.5


def is_above(least: float, reached: float, scale: float = 0.0) -> bool:
    """Whether a lower bound lies above a value by more than the solvers' tolerance."""
    return least - reached > _BOUND_TOLERANCE * max(abs(reached), scale) + 1e-9


class SliceRating(Record):
    """A machine in one slice, as its load and its streams there make it run.

    Attributes:
        capacity_kW: What it could release there at full speed; None if it has no steady state at that.
        speed: The share of full speed, or of the full flow, while it runs.
        running_share: Of the time; below 1 if it starts and stops.
    """

    heat_out_kW: float
    heat_in_kW: float
    power_kW: float
    capacity_kW: float | None
    t_evap_C: float
    t_cond_C: float
    speed: float
    running_share: float


class Machine(Cycle):
    """A heat pump, chiller or ORC at its final size.

    ``origin`` tells whether the search found it, the study gave it, or it is the baseline's chiller.
    ``cost_law`` is None for a machine that costs nothing. ``vapour`` names the process stream that it compresses.

    Attributes:
        cost_parts: The split of ``investment``, if its cost law gives one.
        priced_areas_m2: The exchangers that its law adds to the price: evaporator, condenser, and those inside it.
        connections: What it cools and heats; on the basis "2025" only.
        unused_heat_kW: The part of ``heat_out_kW`` that it gives to itself or, unless it is a chiller, to cooling.
            ``cop_heating`` leaves that out.
        fluid_facts: The hazards, GWP, composition and glide of each of its fluids. An older result has none.
        mean_power_kW: Over the operating hours, if it was rated in each slice; likewise ``mean_heat_in_kW``.
        seasonal_cop: Its heat over its power in the year, counted as in ``cop_heating``; only if it was rated.
    """

    name: str
    compressor: str | None
    origin: Literal["search", "study", "baseline"]
    cost_law: str | None
    mean_heat_out_kW: float
    vapour: str | None = None
    investment: float
    cost_parts: CostParts | None = None
    priced_areas_m2: tuple[float, ...] = ()
    connections: tuple[MachineConnection, ...] = ()
    unused_heat_kW: float = 0.0
    fluid_facts: tuple[FluidFacts, ...] = ()
    mean_power_kW: float | None = None
    mean_heat_in_kW: float | None = None
    seasonal_cop: float | None = None

    def running(self, heat_out_kW: float, heat_in_kW: float | None = None) -> Self:
        """The machine at a load. With ``heat_in_kW``, the streams of its evaporator are scaled to that instead."""
        machine = self.scaled(heat_out_kW / self.heat_out_kW)
        if heat_in_kW is None or not heat_out_kW:
            return machine
        factor = heat_in_kW / machine.heat_in_kW
        parts = tuple(
            part.model_copy(update={"streams": tuple(stream.scaled(factor) for stream in part.streams)})
            if part.type == "heat_in"
            else part
            for part in machine.components
        )
        return machine.model_copy(update={"components": parts, "heat_in_kW": heat_in_kW})

    @property
    def at_mean_load(self) -> Self:
        """The machine with its streams averaged over the operating hours."""
        return self.running(self.mean_heat_out_kW, self.mean_heat_in_kW)

    @property
    def rejected_share(self) -> float:
        """The share of its heat that goes to cooling water or the like, as far as its connections tell."""
        condenser = [each for each in self.connections if each.side == "condenser"]
        rejected_kW = sum(each.duty_kW for each in condenser if each.partner == "cooling")
        return rejected_kW / sum(each.duty_kW for each in condenser) if rejected_kW else 0.0

    @property
    def is_chiller(self) -> bool:
        """Whether it is there to cool: the baseline needs it for that, or most of its heat is thrown away."""
        if self.origin == "baseline":
            return bool(self.connections)
        return self.power_kW > 0 and self.rejected_share > _MOSTLY

    @property
    def delivered_heat_kW(self) -> float:
        """The heat that reaches the process at full load."""
        if self.is_chiller:
            return (1 - self.rejected_share) * self.heat_out_kW
        return self.heat_out_kW - self.unused_heat_kW


class UtilityUse(Record):
    """A utility at its final size. ``cost_per_year`` is its running cost apart from fuel and power.

    Its flows and streams are those at its mean load. ``loop`` describes it, if the search found it.
    """

    name: str
    size: float
    mean_load: float
    loop: Loop | None = None
    heat_out_kW: float
    heat_in_kW: float
    fuel_kW: float
    power_kW: float
    cost_per_year: float
    investment: float
    streams: tuple[Stream, ...]


class Operation(Record):
    """How a design runs in one slice.

    Attributes:
        loads: By name: of a utility in the unit of its size, of a machine in kW released, of a tank in m³ at the
            end of the slice.
        soft_streams: The soft process streams, as far as they are used.
        ratings: By name, the machines that were rated in this slice. Any other keeps the COP of its design.
    """

    slice: Slice
    loads: dict[str, float]
    soft_streams: tuple[Stream, ...]
    fuel_kW: float
    power_kW: float
    ratings: dict[str, SliceRating] = {}

    def running(self, machine: Machine) -> Machine:
        """A machine with its streams at their load in this slice."""
        rating = self.ratings.get(machine.name)
        return machine.running(self.loads[machine.name], rating.heat_in_kW if rating else None)

    def power_of(self, machine: Machine) -> float:
        """What a machine draws in this slice, kW."""
        if machine.name in self.ratings:
            return self.ratings[machine.name].power_kW
        return machine.power_kW * self.loads[machine.name] / machine.heat_out_kW


class Penalty(Record):
    """What the restrictions cost the baseline: heat from utilities, fuel, and money."""

    heat_kW: float
    fuel_kW: float
    cost_per_year: float


class HourlyCheck(Record):
    """A design run through every hour of the year, day by day, with its sizes fixed.

    Attributes:
        failing_days: Those, counted from 1, on which heat is unserved or a limit broken; the worst first.
    """

    hours: int
    operating_cost_per_year: float
    failing_days: tuple[int, ...]


class Savings(Record):
    """What a design saves against the baseline; negative where it needs more.

    ``payback_years`` is None if nothing is invested or nothing is saved. ``annual_profit`` is the money saved
    less the annuity of the investment. Both take only the investment beyond the baseline's exchangers, after any
    grant.
    """

    money_per_year: float
    fuel_MWh_per_year: float
    power_MWh_per_year: float
    co2_t_per_year: float
    primary_energy_GJ_per_year: float
    payback_years: float | None
    annual_profit: float


class Bound(Record):
    """A lower bound on the objective, what exactly it bounds, and the design's relative gap to it."""

    value: float
    meaning: str
    gap: float

    @classmethod
    def below(cls, reached: float, least: float, meaning: str, scale: float = 0.0) -> "Bound":
        """The bound ``least`` of a design that has ``reached`` some value.

        Args:
            scale: The size of the terms in the objective, if they may cancel.

        Raises:
            CheckError: It lies above that value, by more than the solvers' tolerance.
        """
        if is_above(least, reached, scale):
            raise CheckError(
                f"the lower bound of {least:,.8g} lies above the design's {reached:,.8g}, so one is wrong."
            )
        value = min(least, reached)
        return cls(value=value, meaning=meaning, gap=(reached - value) / max(abs(reached), 1e-9))


class ExchangerEstimate(Record):
    """The least area and the fewest exchangers that a design's streams need, and their cost; or a network's own.

    On the basis "2025" they leave out the exchangers that are in the machines' prices. Without a network,
    ``investment`` is then their cost less ``baseline_investment``, the cost of the baseline's, and may be negative.
    """

    area_m2: float
    count: int
    investment: float
    baseline_investment: float = 0.0


class HeatPrice(Record):
    """What one more kWh of heat would be worth at each shifted temperature, in the unit of the objective.

    The price ``per_kWh[i]`` holds from ``shifted_C[i]`` to ``shifted_C[i + 1]``.
    """

    shifted_C: tuple[float, ...]
    per_kWh: tuple[float, ...]


class Design(Record):
    """Machines and utilities that together serve the plant.

    ``streams`` holds all streams at their final size: those of the process (``process_streams``), then those
    of the utilities and of the machines. If the plant has slices, they and all flows are means over the operating
    hours, and ``operation`` tells each slice. ``operating_cost_per_year`` includes ``maintenance_per_year``.
    """

    operating_cost_per_year: float
    investment: float
    total_cost_per_year: float
    fuel_kW: float
    power_import_kW: float
    power_export_kW: float
    co2_t_per_year: float
    primary_energy_GJ_per_year: float
    exergy_loss_kW: float
    maintenance_per_year: float = 0.0
    appraisal: Appraisal | None = None
    exchangers: ExchangerEstimate | None = None
    network: Network | None = None
    savings: Savings | None = None
    bound: Bound | None = None
    heat_price: HeatPrice | None = None
    machines: tuple[Machine, ...]
    utilities: tuple[UtilityUse, ...]
    process_streams: tuple[Stream, ...]
    streams: tuple[Stream, ...]
    operation: tuple[Operation, ...] = ()
    hourly_check: HourlyCheck | None = None

    @property
    def new_machines(self) -> tuple[Machine, ...]:
        """The machines that must be bought."""
        return tuple(machine for machine in self.machines if machine.cost_law is not None)

    @property
    def buys_equipment(self) -> bool:
        """Whether it buys any machine, utility, tank or loop."""
        return bool(self.new_machines) or any(use.investment or use.loop for use in self.utilities)

    def streams_during(self, operation: Operation, study: Study) -> tuple[Stream, ...]:
        """All streams at their load in one slice."""
        hard = with_approach((stream for stream in study.streams if not stream.soft), study.dt_min_K)
        parts = [(use.streams, operation.loads[use.name] / use.mean_load) for use in self.utilities if use.mean_load]
        added = [stream.scaled(factor) for streams, factor in parts if factor for stream in streams]
        added += [s for m in self.machines if operation.loads[m.name] for s in operation.running(m).streams]
        return (*operation.slice.streams(hard), *operation.soft_streams, *added)


class LadderStep(Record):
    """The best design with so many new machines, and what it adds to the step before it.

    Attributes:
        added_investment: Over the step before; for the first, over the best design with no machine, if there is one.
        added_saving_per_year: Likewise, in the operating cost.
        pays: It is better than every step before it by the study's objective, and keeps its payback limit.
        recommended: It is the result's first design.
    """

    machine_count: int
    investment: float
    operating_cost_per_year: float
    total_cost_per_year: float
    added_investment: float | None
    added_saving_per_year: float | None
    pays: bool
    recommended: bool
    design: Design


class OptimizeResult(ResultWithExhausts):
    """Designs, cheapest total first, with all that they rest on.

    Attributes:
        summary: The answer in a sentence or two.
        baseline: The plant that savings are measured against. None if it cannot serve the streams.
        unrestricted_baseline: The baseline if all streams could meet; ``penalty`` is the difference.
        bound: That of the first design.
        front: For a Pareto front, what is traded against the investment.
        ideal_heat_price: The price of heat with the best mix of any number of candidates.
        ladder: The best designs with one new machine, with two and so on; on the basis "2025" only.
        break_even: If no step of the ladder pays, what would make the first one.
        without_blends: If the first design has a blend that the search matched, the best design with none.
        assumptions: Sentences by topic, for a reader; ``study`` holds the same as data.
    """

    kind: Literal["optimize"] = "optimize"
    summary: str
    designs: tuple[Design, ...]
    baseline: Design | None
    baseline_description: str
    unrestricted_baseline: Design | None = None
    penalty: Penalty | None = None
    bound: Bound | None
    front: Literal["operating_cost", "co2"] | None = None
    ideal_heat_price: HeatPrice | None = None
    ladder: tuple[LadderStep, ...] = ()
    break_even: BreakEven | None = None
    without_blends: Design | None = None
    targets: TargetResult
    assumptions: dict[str, str]
    study: Study

    @computed_field  # type: ignore[prop-decorator]
    @property
    def exhausts(self) -> tuple[Exhaust, ...]:
        """Each humid exhaust and flue gas, with its outlet and condensate in the first design; those of boilers too."""
        design = self.designs[0]
        offered = mean_streams(self.study.streams, [each.slice for each in design.operation])
        of_utilities = [stream for use in design.utilities for stream in use.streams]
        return (*exhausts_of(offered, design.process_streams), *exhausts_of(of_utilities, of_utilities))
