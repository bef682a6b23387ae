"""The equations of compressors and turbines whose size is fixed, and the rating mode of a compressor alone."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pydantic import ValidationError

from idaes_heatint.core.errors import InputError, listed_name
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.properties.flash import flash
from idaes_heatint.properties.points import DENSITY, set_start
from idaes_heatint.rating import curves
from idaes_heatint.rating.hardware import built_stage
from idaes_heatint.rating.points import OperatingEnvelope
from idaes_heatint.rating.supplier import fit_supplier
from idaes_heatint.results.cycles import Stage
from idaes_heatint.results.rating import BuiltStage, Hardware
from idaes_heatint.schema.catalogue import CompressorType
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.schema.supplier import SupplierData, supplier_record
from idaes_heatint.thermo.catalogue import COMPRESSORS, COMPRESSORS_2025, catalogue_name
from idaes_heatint.unit_models.common import KELVIN, PASCAL, VOLUME_FLOW, WATT

_MASS_FLOW = pyo.units.kg / pyo.units.s
_SECONDS_PER_HOUR = 3600


class StageEnds(NamedTuple):
    """The time-indexed states at the inlet and the outlet of a compressor or turbine."""

    name: str
    inlet: Any
    outlet: Any

    def ratio(self, t: float, is_turbine: bool) -> Any:
        """The higher pressure over the lower."""
        ratio = self.outlet[t].pressure / self.inlet[t].pressure
        return 1 / ratio if is_turbine else ratio

    def built(self, t: float, drive: curves.Drive) -> BuiltStage:
        """The stage that passes the present flow."""
        inlet, outlet_Pa = self.inlet[t], self.outlet[t].pressure.value
        if None in (outlet_Pa, inlet.flow_mass.value) or not inlet.flow_mass.value > 0:
            raise InputError("it has no flow to be sized for; initialise and solve it at its design point first.")
        fluid = flash(inlet.params.fluid)
        ideal = fluid.equilibrium(outlet_Pa, fluid.isentropic_enthalpy(outlet_Pa, pyo.value(inlet.entr_mass)))
        densities = pyo.value(inlet.dens_mass), ideal.density
        return built_stage(self.name, drive, inlet.flow_mass.value, (inlet.pressure.value, outlet_Pa), densities)


def chosen_type(unit: Any, compressor: str | None, options: Mapping[str, Any]) -> tuple[str | None, CompressorType]:
    """The name and the entry of a unit's type of compressor, with the options of ``fix_hardware`` that it was given."""
    kind = getattr(unit.config, "compressor_type", None) or CompressorType()
    name = next((name for name, listed in COMPRESSORS.items() if listed == kind), None)
    if compressor is not None:
        name = listed_name(compressor, COMPRESSORS_2025, "compressor")
        kind = COMPRESSORS_2025[name]
    try:
        return name, CompressorType(**kind.model_dump() | dict(options))
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}.") from None


def as_supplied(hardware: Hardware, drive: curves.Drive, supplier: SupplierData | Mapping[str, Any] | None) -> Hardware:
    """The hardware with the efficiency and the curves of a supplier's data, if there are any."""
    if supplier is None:
        return hardware
    fit = fit_supplier(supplier_record(supplier), hardware, drive)
    return hardware.model_copy(
        update={"design": hardware.design.spec(efficiency=fit.efficiency), "supplier": fit.curves}
    )


def add_stages(
    block: Any,
    ends: Sequence[StageEnds],
    times: Sequence[float],
    efficiency: Any,
    dew_points: Callable[[float], tuple[Any, Any]],
) -> None:
    """Add the size of each stage, the load, and the equations of flow and efficiency.

    Args:
        block: The unit's ``rating`` block, which has its ``hardware``.
        ends: Of each stage.
        times: Those at which the unit runs.
        efficiency: The unit's time-indexed isentropic efficiency; None if a curve of the user's sets that.
        dew_points: Gives the suction's and the discharge's at a time, for a supplier's curves.
    """
    hardware = block.hardware
    design, supplier = hardware.design, hardware.supplier
    stages = {stage.name: stage for stage in hardware.stages}
    by_name = {each.name: each for each in ends}
    is_turbine = hardware.stages[0].swept_m3_h is None
    block.load = pyo.Var(times, initialize=1.0, bounds=(0, None), doc="Share of full speed, or of the full flow")
    block.efficiency_design = pyo.Var(initialize=design.efficiency, doc="Isentropic efficiency at the design point")
    if is_turbine:
        block.cone_area = pyo.Var(initialize=hardware.stages[0].cone_m2, units=pyo.units.m**2, doc="Stodola's constant")
    else:
        swept = {name: stage.swept_m3_h / _SECONDS_PER_HOUR for name, stage in stages.items()}
        block.swept_volume = pyo.Var(list(stages), initialize=swept, units=VOLUME_FLOW, doc="At full speed")
    for variable in (block.load, block.efficiency_design, block.cone_area if is_turbine else block.swept_volume):
        variable.fix()

    def supplied(coefficients: Sequence[float], t: float) -> Any:
        suction, discharge = dew_points(t)
        above_K = suction / KELVIN - ZERO_C - design.t_evap_C, discharge / KELVIN - ZERO_C - design.t_cond_C
        return curves.supplier_factor(coefficients, *above_K, pyo)

    @block.Expression(times, list(stages), doc="What each stage passes at its load")
    def flow_passed(b: Any, t: float, name: str) -> Any:
        stage, inlet, ratio = stages[name], by_name[name].inlet[t], by_name[name].ratio(t, is_turbine)
        if is_turbine:
            per_m2 = curves.turbine_flow_per_m2(ratio, inlet.pressure / PASCAL, inlet.dens_mass / DENSITY)
            return b.load[t] * b.cone_area / pyo.units.m**2 * per_m2 * _MASS_FLOW
        filling = curves.volumetric_efficiency(hardware.principle, stage, ratio, pyo)
        if supplier:
            filling = filling * supplied(supplier.volume, t)
        return b.load[t] * filling * b.swept_volume[name] * inlet.dens_mass

    @block.Constraint(times, list(stages), doc="flow = load eta_volumetric V_swept density, or Stodola's cone law")
    def stage_is_full(b: Any, t: float, name: str) -> Any:
        return by_name[name].inlet[t].flow_mass == b.flow_passed[t, name]

    @block.Expression(times, doc="The isentropic efficiency at the present pressure ratios and load")
    def efficiency_expected(b: Any, t: float) -> Any:
        ratios = [each.ratio(t, is_turbine) for each in ends]
        share = curves.efficiency_share(hardware.principle, hardware.stages, ratios, pyo)
        share = share * curves.part_load_share(hardware.principle, hardware.control, b.load[t])
        return b.efficiency_design * share * (supplied(supplier.efficiency, t) if supplier else 1)

    if efficiency is not None:
        for t in times:
            efficiency[t].unfix()
        block.efficiency_follows = pyo.Constraint(
            times,
            rule=lambda b, t: efficiency[t] == b.efficiency_expected[t],
            doc="eta_isentropic = that of its curves",
        )


def new_rating_block(unit: Any, hardware: Hardware, name: str | None, kind: CompressorType) -> Any:
    """Add ``unit.rating``, and lift the compressor's windows, since a point outside them is reported instead."""
    for limit in unit.component_data_objects(pyo.Constraint):
        if limit.parent_component().local_name in ("pressure_ratio_window", "volume_window"):
            limit.deactivate()
    unit.rating = block = pyo.Block()
    block.hardware, block.compressor, block.kind = hardware, name, kind
    return block


def add_installed_power(unit: Any, t: float) -> None:
    """Add ``rating.power_installed``, and price the unit by that from now on, however it runs."""
    block = unit.rating
    size = block.cone_area if block.component("cone_area") is not None else next(iter(block.swept_volume.values()))
    block.power_installed = pyo.Expression(
        expr=abs(unit.work_electrical[t].value) * WATT * size / (size.value * pyo.units.get_units(size)),
        doc="The electric power at the design point, in proportion to the size of the first stage",
    )
    for costing in unit.component_objects(pyo.Block, descend_into=False):
        if reprice := getattr(costing, "write_capital_cost", None):
            reprice()


def is_rated(unit: Any, t: float) -> bool:
    """Whether a unit's hardware is fixed, and it runs at this time."""
    return unit.component("rating") is not None and t in unit.rating.load


def require_unrated(unit: Any) -> None:
    """Refuse to fix a unit's hardware twice."""
    if unit.component("rating") is not None:
        raise InputError("its hardware is fixed already; change the variables of its block 'rating' instead.")


def fix_compressor(
    unit: Any, t: float | None, compressor: str | None, supplier: Any, options: Mapping[str, Any]
) -> None:
    """The work of ``Compressor.fix_hardware``."""
    require_unrated(unit)
    name, kind = chosen_type(unit, compressor, options)
    drive = curves.Drive.of(name, kind)
    ends = StageEnds("compressor", unit.control_volume.properties_in, unit.control_volume.properties_out)
    if t is None:
        t = max(ends.inlet, key=lambda each: pyo.value(ends.inlet[each].flow_vol, exception=False) or 0.0)
    stage = ends.built(t, drive)

    def dew_points(t: float) -> tuple[Any, Any]:
        return ends.inlet[t].temperature_sat, ends.outlet[t].temperature_sat

    suction_C, discharge_C = (pyo.value(dew_K) - ZERO_C for dew_K in dew_points(t)) if supplier else (0.0, 0.0)
    design = CycleSpec(
        fluid=catalogue_name(ends.inlet[t].params.fluid),
        t_evap_C=suction_C,
        t_cond_C=discharge_C,
        efficiency=unit.efficiency_isentropic[t].value,
        motor_efficiency=unit.efficiency_motor[t].value,
    )
    if supplier and not supplier_record(supplier).map:
        raise InputError("rated points describe a whole heat pump; give a compressor its map.")
    hardware = as_supplied(drive.hardware(design, [stage]), drive, supplier)
    block = new_rating_block(unit, hardware, name, kind)
    times = [each for each, state in ends.inlet.items() if not (state.flow_mass.fixed and state.flow_mass.value == 0)]
    add_stages(block, [ends], times, None if unit.config.efficiency_curve else unit.efficiency_isentropic, dew_points)
    for each in times:
        flow = ends.inlet[each].flow_mass
        if flow.fixed and flow.value != ends.inlet[t].flow_mass.value:
            block.load[each].unfix()
        else:
            flow.unfix()
    add_installed_power(unit, t)


def start_compressor(unit: Any, t: float) -> None:
    """Set the flow or the load, and the efficiency, of a rated compressor whose pressures are started."""
    block, inlet = unit.rating, unit.control_volume.properties_in[t]
    if not block.load[t].fixed:
        set_start(block.load[t], block.load[t] * inlet.flow_mass / block.flow_passed[t, "compressor"])
    set_start(inlet.flow_mass, block.flow_passed[t, "compressor"])
    set_start(unit.efficiency_isentropic[t], block.efficiency_expected[t])


def compressor_breaches(unit: Any, t: float) -> list[str]:
    """The work of ``Compressor.envelope_breaches``."""
    block = unit.rating
    inlet, outlet = unit.control_volume.properties_in[t], unit.control_volume.properties_out[t]
    stage = Stage(
        name="compressor",
        fluid=block.hardware.design.fluid,
        pressure_ratio=unit.ratioP[t].value,
        volume_m3_h=_SECONDS_PER_HOUR * pyo.value(inlet.flow_vol),
        p_high_bar=outlet.pressure.value / 1e5,
        t_high_C=outlet.temperature.value - ZERO_C,
        wet=False,
    )
    suction_C, discharge_C = (pyo.value(state.temperature_sat) - ZERO_C for state in (inlet, outlet))
    envelope = OperatingEnvelope({}, block.compressor, block.kind)
    return list(envelope.of_compressors(block.hardware, [stage], block.load[t].value, (suction_C, discharge_C)))
