"""What each utility gives and takes, from the numbers that the study states and an energy balance.

The optimiser has its own definitions, in ``core``. None of their methods is called here, so that a fault in one
of them shows.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, product

from idaes_heatint.checks.assertions import require
from idaes_heatint.checks.exergy import exergy_given_kW
from idaes_heatint.core.streams import ZERO_C, Stream
from idaes_heatint.schema.carnot_engines import CarnotEngines, Steps
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.transfer import Loop, Storage
from idaes_heatint.schema.utilities import (
    Boiler,
    ElectricBoiler,
    Engine,
    StreamUtility,
    Surroundings,
    Technology,
    UtilityBase,
)
from idaes_heatint.schema.water import DRAIN, WaterSupply

_WATER_CP_KJ_KGK = 4.18
_WATER_KG_M3 = 1000.0
_STEAM_LATENT_KJ_KG = 2200.0
_KPA_PER_BAR = 100.0
_SECONDS_PER_HOUR = 3600.0


@dataclass(frozen=True)
class Equipment:
    """One thing that a design can size, at size 1: a utility, or one tank, flow or candidate engine of it.

    Attributes:
        utility: The study's entry; None for the drain.
        power_kW: Drawn; negative if generated.
        exergy_kW: What it brings into the plant other than as fuel or power.
        priced: The utility's cost law applies to its size.
        rigid: It runs at its size in every slice.
        may_stop_short: Its one stream may leave anywhere between its inlet and its stated outlet.
        fault: Why it cannot exist, if its stated numbers do not balance.
    """

    name: str
    utility: UtilityBase | None
    streams: tuple[Stream, ...] = ()
    fuel_kW: float = 0.0
    power_kW: float = 0.0
    cost_per_hour: float = 0.0
    exergy_kW: float = 0.0
    size_min: float = 0.0
    size_max: float = math.inf
    priced: bool = True
    rigid: bool = False
    may_stop_short: bool = False
    fault: str | None = None

    @property
    def cost_law(self) -> str | None:
        """The name of the law of its investment; None if it costs nothing to buy."""
        return self.utility.cost_law if self.utility and self.priced else None

    @property
    def required(self) -> bool:
        """Whether it must run."""
        return self.utility is not None and self.utility.required and self.size_min > 0

    @property
    def least_load(self) -> float:
        """The least share of its size at which it can run."""
        if self.rigid:
            return 1.0
        if self.utility is None or isinstance(self.utility, Storage):
            return 0.0
        return self.utility.min_part_load

    @property
    def net_heat_kW(self) -> float:
        """The heat that it releases, less the heat that it takes."""
        return sum(stream.sign * stream.duty_kW for stream in self.streams)

    def may_leave_at(self, stated: Stream, t_out_C: float) -> bool:
        """Whether a result may have one of its streams leave at a temperature, °C. Every checker asks here."""
        if self.may_stop_short:
            return min(stated.t_in_C, stated.t_out_C) <= t_out_C <= max(stated.t_in_C, stated.t_out_C)
        return t_out_C == stated.t_out_C

    def supplied_exergy_kW(self, load: float, streams: Iterable[Stream], t_ambient_C: float) -> float:
        """What it brings at a load, at which it has these streams."""
        if self.may_stop_short and self.exergy_kW:
            return max(0.0, sum(exergy_given_kW(stream, t_ambient_C) for stream in streams))
        return load * self.exergy_kW

    def streams_at(self, load: float, reported: Iterable[Stream]) -> list[Stream]:
        """The streams that a result must have for it.

        Args:
            load: In the unit of its size.
            reported: The result's streams. They only tell which of the allowed outlets the result chose.

        Raises:
            CheckError: It runs, although its energy does not balance.
        """
        require(self.fault is None or load == 0, f"'{self.name}' cannot exist: {self.fault}")
        reported, streams = list(reported), []
        for stated in self.streams:
            duty_by_outlet_kW: dict[float, float] = defaultdict(float)
            for stream in reported:
                is_own = (stream.name, stream.kind, stream.t_in_C) == (stated.name, stated.kind, stated.t_in_C)
                if is_own and stream.duty_kW > 0 and self.may_leave_at(stated, stream.t_out_C):
                    duty_by_outlet_kW[stream.t_out_C] += stream.duty_kW
            shares = duty_by_outlet_kW or {stated.t_out_C: 1.0}
            for t_out_C, share in shares.items():
                duty_kW = load * stated.duty_kW * share / sum(shares.values())
                streams.append(replace(stated, t_out_C=t_out_C, duty_kW=duty_kW))
        return streams


def _boiler(boiler: Boiler) -> Iterator[Equipment]:
    """A boiler at a size of 1 kW of net heat.

    The flame holds that and the heat of the preheated air. The flue gas carries part off, and the rest is radiated.
    """
    name, share_K, flame_C = boiler.name, boiler.dt_min_half_K, boiler.t_radiation_C
    flue_gas, efficiency, fault = [], boiler.efficiency, None
    if boiler.fuel:
        # This loads CoolProp, which other boilers do not need.
        from idaes_heatint.checks.combustion import fuel_balance

        balance = fuel_balance(boiler)
        efficiency, fault = balance.efficiency, balance.fault
        air_kW = balance.air_kW / efficiency
        flue_gas = [segment.scaled(1 / efficiency) for segment in balance.flue_gas]
        flue_gas_kW = sum(segment.duty_kW for segment in flue_gas)
    else:
        air_kW = boiler.air_cp_kW_K * (boiler.t_preheat_C - boiler.t_air_C)
        flue_gas_kW = boiler.flue_gas_cp_kW_K * (flame_C - boiler.t_stack_C)
        if flue_gas_kW > 0:
            flue_gas = [Stream(f"{name} flue gas", "hot", flame_C, boiler.t_stack_C, flue_gas_kW, share_K)]
    flame_kW = 1.0 + air_kW
    streams = []
    if flame_kW > flue_gas_kW:
        streams.append(Stream(f"{name} radiation", "hot", flame_C, flame_C, flame_kW - flue_gas_kW, share_K))
    elif not math.isclose(flame_kW, flue_gas_kW):
        fault = (
            f"its flue gas would give {flue_gas_kW - air_kW:.4g} kW of net heat for each {1 / efficiency:.4g} "
            "kW of fuel; lower flue_gas_cp_kW_K"
        )
    streams += flue_gas
    if air_kW > 0:
        streams.append(Stream(f"{name} air preheating", "cold", boiler.t_air_C, boiler.t_preheat_C, air_kW, share_K))
    yield Equipment(name, boiler, tuple(streams), fuel_kW=1 / efficiency, fault=fault)


def _electric_boiler(boiler: ElectricBoiler) -> Iterator[Equipment]:
    steam = Stream(boiler.name, "hot", boiler.t_C, boiler.t_C, 1.0, boiler.dt_min_half_K)
    yield Equipment(boiler.name, boiler, (steam,), power_kW=steam.duty_kW / boiler.efficiency)


def _stream(given: StreamUtility, t_ambient_C: float) -> Iterator[Equipment]:
    """A utility that is one stream, at a size of 1 kW of heat."""
    stream = Stream(given.name, given.kind, given.t_in_C, given.t_out_C, 1.0, given.dt_min_half_K, given.h_kW_m2K)
    exergy_kW = 0.0
    # Where fuel or power makes the stream, they carry its exergy.
    if given.fuel_per_kWh == 0 and given.power_per_kWh == 0:
        exergy_kW = max(exergy_given_kW(stream, t_ambient_C), 0.0)
    costs_nothing = max(given.price_per_kWh, given.fuel_per_kWh, given.power_per_kWh) <= 0
    is_waste_heat = given.kind == "hot" and costs_nothing and math.isfinite(given.size_max)
    whole_range = is_waste_heat if given.whole_range is None else given.whole_range
    yield Equipment(
        given.name,
        given,
        (stream,),
        fuel_kW=given.fuel_per_kWh,
        power_kW=given.power_per_kWh,
        cost_per_hour=given.price_per_kWh,
        exergy_kW=exergy_kW,
        may_stop_short=not whole_range,
    )


def _surroundings(given: Surroundings) -> Iterator[Equipment]:
    """The surroundings as a source and as a sink, each at a size of 1 kW of heat."""
    t_C, share_K, h_kW_m2K = given.t_C, given.dt_min_half_K, given.h_kW_m2K
    source = Stream(f"{given.name} as source", "hot", t_C, t_C - given.glide_K, 1.0, share_K, h_kW_m2K)
    sink = Stream(f"{given.name} as sink", "cold", t_C, t_C + given.glide_K, 1.0, share_K, h_kW_m2K)
    for stream in (source, sink):
        yield Equipment(
            stream.name, given, (stream,), power_kW=given.power_per_kWh, may_stop_short=not given.whole_range
        )


def _engine(engine: Engine) -> Iterator[Equipment]:
    """An engine with its exhaust and jacket water, at a size of 1 kW of power."""
    fuel_kW = 1 / engine.electric_efficiency
    heat_kW = engine.thermal_efficiency * fuel_kW
    exhaust_kW = engine.exhaust_share * heat_kW
    exhaust = Stream(
        f"{engine.name} exhaust", "hot", engine.t_exhaust_C, engine.t_stack_C, exhaust_kW, engine.exhaust_dt_min_half_K
    )
    jacket = Stream(
        f"{engine.name} jacket",
        "hot",
        engine.t_jacket_C,
        engine.t_jacket_return_C,
        heat_kW - exhaust_kW,
        engine.jacket_dt_min_half_K,
    )
    streams = tuple(stream for stream in (exhaust, jacket) if stream.duty_kW > 0)
    yield Equipment(engine.name, engine, streams, fuel_kW=fuel_kW, power_kW=-1.0)


def _grid_C(steps: Steps | None) -> list[float | None]:
    """The temperatures of a grid; one None if the engine has no such grid."""
    if steps is None:
        return [None]
    count = math.floor((steps.last - steps.first) / steps.step + 1e-9) + 1
    return [round(steps.first + number * steps.step, 9) for number in range(count)]


@dataclass(frozen=True)
class _CarnotFlows:
    """The flows of energy of one candidate engine at size 1. Heat to or from ambient is left out."""

    power_kW: float = 0.0
    fuel_kW: float = 0.0
    intake_kW: float = 0.0
    delivery_kW: float = 0.0
    generator_kW: float = 0.0


def _carnot_flows(given: CarnotEngines, intake_K: float, delivery_K: float, generator_K: float) -> _CarnotFlows | None:
    """From the working fluid's temperatures; None if the engine cannot work between them."""
    if given.engine in ("orc", "chp"):
        source_K = intake_K if given.engine == "orc" else given.t_source_C + ZERO_C
        if source_K <= delivery_K:
            return None
        shaft_kW = 1 / given.electric_efficiency
        driving_kW = shaft_kW * source_K / (given.carnot_fraction * (source_K - delivery_K))
        if given.engine == "orc":
            return _CarnotFlows(power_kW=-1.0, intake_kW=driving_kW)
        return _CarnotFlows(power_kW=-1.0, fuel_kW=driving_kW, delivery_kW=driving_kW - shaft_kW)
    lift_K, shaft_kW = delivery_K - intake_K, given.electric_efficiency
    if lift_K <= 0 or intake_K <= 0:
        return None
    if given.engine == "chiller":
        return _CarnotFlows(power_kW=1.0, intake_kW=shaft_kW * given.carnot_fraction * intake_K / lift_K)
    if given.engine == "absorption_chiller":
        if generator_K <= delivery_K:
            return None
        work_kW = lift_K / (given.carnot_fraction * intake_K)
        return _CarnotFlows(intake_kW=1.0, generator_kW=work_kW * generator_K / (generator_K - delivery_K))
    delivery_kW = shaft_kW * given.carnot_fraction * delivery_K / lift_K
    if given.engine == "heat_pump" and delivery_kW <= shaft_kW:
        return None
    return _CarnotFlows(power_kW=1.0, intake_kW=delivery_kW - shaft_kW, delivery_kW=delivery_kW)


def _carnot(given: CarnotEngines, t_ambient_C: float) -> Iterator[Equipment]:
    """Each candidate engine at a size of 1 kW of power, or an absorption chiller at 1 kW of cooling.

    A side without a grid of temperatures is at ambient.
    """

    def kelvin(t_C: float | None) -> float:
        return ZERO_C + (t_ambient_C if t_C is None else t_C)

    inner_K, glide_K, share_K, h_kW_m2K = given.inner_approach_K, given.glide_K, given.dt_min_half_K, given.h_kW_m2K
    for temperatures_C in product(_grid_C(given.t_cold_C), _grid_C(given.t_hot_C), _grid_C(given.t_generator_C)):
        cold_C, hot_C, generator_C = temperatures_C
        flows = _carnot_flows(given, kelvin(cold_C) - inner_K, kelvin(hot_C) + inner_K, kelvin(generator_C) - inner_K)
        if flows is None:
            continue
        name = f"{given.name} {'/'.join(f'{t_C:g}' for t_C in temperatures_C if t_C is not None)} °C"
        streams = []
        if cold_C is not None:
            streams.append(Stream(f"{name} intake", "cold", cold_C, cold_C + glide_K, flows.intake_kW))
        if hot_C is not None:
            streams.append(Stream(f"{name} delivery", "hot", hot_C, hot_C - glide_K, flows.delivery_kW))
        if generator_C is not None:
            streams.append(Stream(f"{name} generator", "cold", generator_C, generator_C + glide_K, flows.generator_kW))
        own = tuple(replace(stream, dt_min_half_K=share_K, h_kW_m2K=h_kW_m2K) for stream in streams)
        yield Equipment(name, given, own, fuel_kW=flows.fuel_kW, power_kW=flows.power_kW)


def _technology(given: Technology) -> Iterator[Equipment]:
    """A technology as stated. It may stand for a demand or for waste heat, so its energy need not balance."""
    stated = Equipment(given.name, given, given.streams, given.fuel_kW, given.power_kW, given.cost_per_hour)
    if given.alternative_of is None:
        yield replace(stated, rigid=given.size_min == given.size_max)
    else:
        yield replace(stated, size_min=1.0, size_max=1.0, rigid=True)


def _loop(loop: Loop) -> Iterator[Equipment]:
    """A loop at a size of 1 kW carried: it gives what it takes, and its pump moves the water that carries that."""
    span_K = loop.t_high_C - loop.t_low_C
    carried_kJ_kg = _WATER_CP_KJ_KGK * span_K if span_K else _STEAM_LATENT_KJ_KG
    volume_m3_s = 1 / carried_kJ_kg / _WATER_KG_M3
    pump_kW = volume_m3_s * loop.pressure_drop_bar * _KPA_PER_BAR / loop.pump_efficiency
    pickup = Stream(f"{loop.name} pickup", "cold", loop.t_low_C, loop.t_high_C, 1.0, loop.dt_min_half_K)
    delivery = Stream(f"{loop.name} delivery", "hot", loop.t_high_C, loop.t_low_C, 1.0, loop.dt_min_half_K)
    yield Equipment(loop.name, loop, (pickup, delivery), power_kW=pump_kW)


def _storage(store: Storage, t_ambient_C: float) -> Iterator[Equipment]:
    """Each tank for 1 m³, and each flow between neighbouring tanks for 1 kg/s."""
    levels_C, share_K = sorted(store.temperatures_C), store.dt_min_half_K
    height_m = 1 / (math.pi * store.diameter_m**2 / 4)
    surface_m2 = store.end_factor * math.pi * store.diameter_m * height_m
    for t_C in levels_C:
        name = store.tank_name(t_C)
        loss_kW = store.loss_kW_m2K * surface_m2 * (t_C - t_ambient_C)
        streams: tuple[Stream, ...] = ()
        if loss_kW:
            streams = (Stream(f"{name} loss", "cold" if loss_kW > 0 else "hot", t_C, t_C, abs(loss_kW), share_K),)
        yield Equipment(name, store, streams, size_max=store.volume_max_m3, priced=not store.stratified)
    if store.stratified:
        yield Equipment(store.name, store, size_max=store.volume_max_m3, rigid=True)
    for low_C, high_C in pairwise(levels_C):
        duty_kW = store.cp_kJ_kgK * (high_C - low_C)
        heated = Stream(store.flow_name(low_C, high_C), "cold", low_C, high_C, duty_kW, share_K)
        cooled = Stream(store.flow_name(high_C, low_C), "hot", high_C, low_C, duty_kW, share_K)
        for stream in (heated, cooled):
            yield Equipment(stream.name, store, (stream,), priced=False)


def _water(name: str, supply: WaterSupply | None, price_per_m3: float) -> Equipment:
    """A water supply or the drain, at a size of 1 kg/s."""
    return Equipment(name, supply, cost_per_hour=price_per_m3 * _SECONDS_PER_HOUR / _WATER_KG_M3)


def _equipment(utility: UtilityBase, t_ambient_C: float) -> Iterable[Equipment]:
    match utility:
        case Boiler():
            return _boiler(utility)
        case ElectricBoiler():
            return _electric_boiler(utility)
        case StreamUtility():
            return _stream(utility, t_ambient_C)
        case Surroundings():
            return _surroundings(utility)
        case Engine():
            return _engine(utility)
        case CarnotEngines():
            return _carnot(utility, t_ambient_C)
        case Technology():
            return _technology(utility)
        case Loop():
            return _loop(utility)
        case Storage():
            return _storage(utility, t_ambient_C)
        case WaterSupply():
            return [_water(utility.name, utility, utility.price_per_m3)]
    raise NotImplementedError(f"the checker has no energy balance for a {type(utility).__name__}.")


def equipment_of(study: Study, loops: Iterable[Loop] = ()) -> dict[str, Equipment]:
    """All that a study's utilities offer, by name, with each stream's approach and sub-system filled in.

    Args:
        loops: Further loops, which a search found.
    """
    offered = {}
    for utility in (*study.utilities, *loops):
        for item in _equipment(utility, study.t_ambient_C):
            streams = []
            for stream in item.streams:
                share_K = study.dt_min_K / 2 if stream.dt_min_half_K is None else stream.dt_min_half_K
                streams.append(replace(stream, dt_min_half_K=share_K, subsystem=stream.subsystem or utility.subsystem))
            offered[item.name] = replace(
                item,
                streams=tuple(streams),
                size_min=max(item.size_min, utility.size_min),
                size_max=min(item.size_max, utility.size_max),
                may_stop_short=item.may_stop_short and not study.network.whole_range,
            )
    if study.buys_water:
        offered[DRAIN] = _water(DRAIN, None, study.drain_price_per_m3)
    return offered
