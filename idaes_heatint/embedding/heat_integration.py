"""The block that puts the heat cascade, utilities and machines into a user's model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock, ProcessBlockData, declare_process_block_class
from pyomo.common.config import ConfigValue

from idaes_heatint.accounting.weights import Weights
from idaes_heatint.cascade.operation import weighted
from idaes_heatint.cascade.plant import Plant
from idaes_heatint.cascade.smoothed import SAFE_MARGIN, write_smooth_rows
from idaes_heatint.core.errors import InputError
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.segments import Segment
from idaes_heatint.core.streams import Stream, with_approach
from idaes_heatint.embedding.balances import UnassignedHeatWarning, unassigned_heat, warn_of
from idaes_heatint.embedding.blocks import time_notes
from idaes_heatint.embedding.design_nlp import DesignNlp
from idaes_heatint.embedding.equipment import choice_with, offers_of, present_streams, study_of
from idaes_heatint.embedding.extraction import PathCurve, require_tolerance
from idaes_heatint.embedding.paths import HeatPath, heat_paths, machines_in, power_drawn_kW
from idaes_heatint.embedding.solving import WIDTHS_K, IntegrationResult, solve_integration
from idaes_heatint.embedding.variable_path import VariablePath
from idaes_heatint.schema.honoured_keys import EMBEDDED
from idaes_heatint.schema.study import Study
from idaes_heatint.solvers.nonlinear import DEFAULT_TIME_LIMIT_S
from idaes_heatint.thermo.catalogue import catalogue_name
from idaes_heatint.unit_models.common import KELVIN, WATT
from idaes_heatint.unit_models.costing import euros
from idaes_heatint.unit_models.cycle import CycleData

_STUDY_FIELDS = ("utilities", "economics", "limits", "dt_min_K")
# The default and the description of each option.
_OPTIONS: dict[str, tuple[Any, str]] = {
    "units": (None, "The units whose heat and power count; by default all in the block that holds this one"),
    "exclude": ((), "Units, or sides of exchangers, to leave out"),
    "dt_min_half_K": (None, "Shares of the minimum approach, K, by unit or by its name"),
    "subsystems": (None, "The sub-systems of units, by unit or by its name"),
    "streams": ((), "Further Streams, with fixed temperatures and duties"),
    "segments": ((), "Further Segments, whose temperatures and duties may be expressions"),
    "settings": (None, "A Study, whose streams are not used, or a dict of its other fields"),
    **dict.fromkeys(_STUDY_FIELDS, (None, "Replaces that field of the settings")),
    "design": (None, "A Design whose machines and loops are added, with their temperatures and sizes free"),
    "reach_K": (25.0, "How far the saturation temperatures of those machines may move, K"),
    "tolerance_K": (0.4, "How far the segments may stray from a stream's true temperature, K"),
    "currency": (None, "The Pyomo unit of the prices; by default EUR_2010"),
    "time_point": (None, "The one time point whose heat and power count; by default the first"),
}


@declare_process_block_class("HeatIntegration")
class HeatIntegrationData(ProcessBlockData):
    """Lets all heated and cooled streams of a solved flowsheet exchange heat, and sizes the utilities.

    Attributes:
        operating_cost: Of fuel, power and utilities, in money a year; likewise ``total_annual_cost``.
        investment: In machines and new utilities.
        utility_duty: By name, the net heat that each utility releases or takes, W. Like all flows, a mean over
            the slices if the settings have periods.
        fuel: W; likewise ``power_import`` and ``power_export``.
        smoothing: The width over which the heat balances of the cascade are rounded, K. Mutable.
        margin: By how many of these widths each stream is moved to the safe side. Mutable.
        study: The assumptions, with the streams as they were when the block was built.
    """

    CONFIG = ProcessBlockData.CONFIG()
    for _name, (_default, _description) in _OPTIONS.items():
        # Without a domain of its own, Pyomo would copy or call what it is given.
        CONFIG.declare(_name, ConfigValue(default=_default, domain=lambda given: given, description=_description))

    # Tells the search for heated streams not to look inside this block.
    holds_a_cascade = True

    def build(self) -> None:
        """Add the segments of the units, the utilities, the machines and the heat cascade."""
        super().build()
        try:
            self._build()
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from None

    def _build(self) -> None:
        config = self.config
        deadline = Deadline(DEFAULT_TIME_LIMIT_S)
        self._check_options()
        self.paths: list[VariablePath] = []
        curves = self.curves(deadline)
        warn_of(self.unassigned_heat())
        if config.time_point is None:
            for note in self.time_notes():
                progress.warning(note)
        self.study = self._study_with(curves)
        self._refuse_what_cannot_move()
        self.fixed_streams = with_approach(config.streams, self.study.dt_min_K)
        machines = []
        loops = []
        if config.design:
            machines = offers_of(config.design)
            loops = [utility.loop for utility in config.design.utilities if utility.loop]
        choice = choice_with(Plant.of(self.study), machines, loops, deadline)

        self.steady_time = pyo.Set(initialize=[0.0], doc="The one time point of the machines")
        self.machines = FlowsheetBlock(dynamic=False, time=self.steady_time, concrete=True)
        self.sizing = pyo.Block(concrete=True)
        segments = self._add_paths(curves)
        power_kW = power_drawn_kW(self._units(), config.exclude, config.time_point)
        self.design = DesignNlp(
            self.sizing, self.machines, self.study, choice, self.fixed_streams, segments, power_kW, config.reach_K
        )
        self.sizing.investment.expr = self.sizing.investment.expr + sum(self._own_investments())
        self.smoothing = pyo.Param(initialize=0.01, mutable=True, units=KELVIN, doc="Width of the rounding")
        self.margin = pyo.Param(initialize=SAFE_MARGIN, mutable=True, doc="Shift to the safe side, in widths")
        self.shortfall = pyo.Var(
            initialize=0.0, bounds=(0, None), doc="Heat that the cascade may lack while its rounding is wide"
        )
        self.shortfall.fix()
        self.write_smooth_rows()
        self._add_totals(choice.utility_count)

    def _check_options(self) -> None:
        config = self.config
        require_tolerance(config.tolerance_K / 2)
        for option, kind in (("streams", Stream), ("segments", Segment)):
            config[option] = tuple(config[option])
            if not all(isinstance(item, kind) for item in config[option]):
                raise InputError(f"{option} must be a list of {kind.__name__} records.")

    def _study_with(self, curves: list[PathCurve]) -> Study:
        """The study of the configured settings, with all the streams at their present values."""
        config = self.config
        # The cuts of a path move, so restrictions and schedules know its segments by one name.
        streams = [replace(stream, name=curve.path.name) for curve in curves for stream in curve.streams()]
        streams += present_streams(config.segments)
        streams += config.streams
        changes = {key: config[key] for key in _STUDY_FIELDS if config[key] is not None}
        return study_of(config.settings, streams, **changes)

    def _refuse_what_cannot_move(self) -> None:
        """Refuse the settings that need a process with fixed streams."""
        EMBEDDED.accept(self.study)
        vapours = [item.stream for item in self.study.recompression]
        if self.config.design:
            vapours += [machine.vapour for machine in self.config.design.machines if machine.vapour]
        if moving := set(vapours) - {stream.name for stream in self.config.streams}:
            raise InputError(
                f"the vapour '{min(moving)}' is not among the fixed streams; to compress a vapour of the "
                "flowsheet, connect a VapourRecompression unit to it."
            )

    def _units(self) -> Any:
        return self.parent_block() if self.config.units is None else self.config.units

    def _paths(self) -> list[HeatPath]:
        config = self.config
        return heat_paths(self._units(), config.exclude, config.dt_min_half_K, config.time_point, config.subsystems)

    def curves(self, deadline: Deadline) -> list[PathCurve]:
        """The present heating curves of the units. Only those that have moved since the last cut are traced again."""
        curves = []
        for path in self._paths():
            known = next((each.curve for each in self.paths if each.curve.still_describes(path)), None)
            curves.append(known or PathCurve(path, self.config.tolerance_K / 2, deadline))
        return curves

    def unassigned_heat(self) -> list[UnassignedHeatWarning]:
        """A warning for each unit whose energy balance the streams and its work do not close at present."""
        return unassigned_heat(self._units(), self.config.exclude, self.config.time_point)

    def time_notes(self) -> list[str]:
        """If the flowsheet has several time points, a sentence that says which one counts."""
        return time_notes(self._units(), self.config.time_point)

    def _add_paths(self, curves: list[PathCurve]) -> list[Segment]:
        self.del_component("process")
        self.process = pyo.Block([curve.path.name for curve in curves])
        self.paths = [
            VariablePath(self.process[curve.path.name], curve, curve.path.share_K(self.study)) for curve in curves
        ]
        return [*(segment for path in self.paths for segment in path.segments), *self.config.segments]

    def recut(self, curves: list[PathCurve]) -> None:
        """Replace the segments of the units by those of fresh curves. The cascade is left without heat balances."""
        self.design.set_segments(self._add_paths(curves), self.design.cascade.streams_used())

    def write_smooth_rows(self) -> None:
        """Give the cascade the rounded heat balances, which hold in any order of its temperatures."""
        write_smooth_rows(self.design.cascade, self.smoothing / KELVIN, self.margin, self.shortfall)

    def _own_investments(self) -> list[Any]:
        """The investment in each machine that the flowsheet already holds, by the study's cost law for it."""
        investments = []
        for unit in machines_in(self._units(), self.config.exclude):
            kind = unit.config.get("compressor_type").value() if "compressor_type" in unit.config else None
            name = next((name for name, each in self.study.compressors.items() if each == kind), None)
            layout = unit.layout_name if isinstance(unit, CycleData) else "compressor"
            law = self.study.cost_law_name(layout, catalogue_name(unit.config.property_package.fluid), name)
            power_kW = power_drawn_kW(unit, (), self.config.time_point)
            investments.append(self.study.typical_law(law).expression(-power_kW if law == "orc" else power_kW))
        return investments

    def _add_totals(self, utility_count: int) -> None:
        problem = self.design.problem
        economics = self.study.economics
        money = self.config.currency or euros()
        kilowatt = 1e3 * WATT

        def total(weights: Weights) -> Any:
            return weighted(self.sizing, problem, weights)

        self.utility_units = problem.units[:utility_count]
        duties = {unit.name: 0.0 * kilowatt for unit in self.study.utility_units()}
        for place, unit in enumerate(self.utility_units):
            duties[unit.name] = abs(unit.heat_out_kW - unit.heat_in_kW) * self.design.mean_load(place) * kilowatt
        self.utility_duty = pyo.Expression(list(duties), rule=duties, doc="Net heat of each utility")
        totals = {
            "fuel": total(Weights(fuel=1)) * kilowatt,
            "power_import": total(Weights(power_import=1)) * kilowatt,
            "power_export": total(Weights(power_export=-1)) * kilowatt,
            "investment": self.sizing.investment * money,
            "operating_cost": total(Weights.of("operating_cost", economics)) * money / pyo.units.year,
            "total_annual_cost": total(Weights.of("total_cost", economics)) * money / pyo.units.year,
        }
        for name, expression in totals.items():
            self.add_component(name, pyo.Expression(expr=expression, doc=name.replace("_", " ").capitalize()))

    def solve(
        self, time_limit_s: float = DEFAULT_TIME_LIMIT_S, smoothing_K: Sequence[float] = WIDTHS_K
    ) -> IntegrationResult:
        """Optimise the whole model with the exact cascade, and check the result.

        The model's active objective counts; without one, the objective of the settings. If the model starts at a
        feasible point, the result is never worse. It is that point, with a warning, if the solver finds no other.

        Args:
            time_limit_s: When the solves must end, s. Checking can take a few seconds more.
            smoothing_K: The widths, K, of the rounded solves that look for better orders of the temperatures.

        Raises:
            NoResultError: The start is not feasible, and no checked point was found in time. After any error,
                the model is then as it was.
        """
        return solve_integration(self, time_limit_s, smoothing_K)

    def _get_performance_contents(self, time_point: float = 0) -> dict[str, Any]:
        totals = self.fuel, self.power_import, self.power_export
        return {"exprs": {**{total.doc: total for total in totals}, **dict(self.utility_duty.items())}}
