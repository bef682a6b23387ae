"""A machine as it is built, and what it does away from its design point."""

from typing import Literal

from idaes_heatint.core.records import Record
from idaes_heatint.results.cycles import Cycle
from idaes_heatint.schema.catalogue import Control, Principle
from idaes_heatint.schema.cycles import CycleSpec


class BuiltStage(Record):
    """One compressor or turbine.

    Attributes:
        swept_m3_h: Of a compressor at full speed. That of a turbo compressor is its suction flow at the design point.
        cone_m2: Of a turbine, the constant of Stodola's law: flow = cone_m2 sqrt(p density (1 - 1 / ratio²)).
        pressure_ratio: At the design point.
        exponent: Of the isentropic change at the design point: pressure ratio = density ratio ** exponent.
        volume_ratio: The one that is built into a screw or a scroll.
    """

    name: str
    swept_m3_h: float | None = None
    cone_m2: float | None = None
    pressure_ratio: float
    exponent: float
    volume_ratio: float | None = None


class SupplierCurves(Record):
    """How a supplier's machine departs from the built-in curves.

    The logarithm of each factor is a polynomial in the two dew points, each measured from the design point in units
    of ``SCALE_K``. Its terms go by rising degree, and within that by falling power of the evaporating temperature.

    Attributes:
        scale: The size of the machine over that of the supplier's.
        t_evap_C: The range of a map; likewise ``t_cond_C``. None for rated points.
    """

    volume: tuple[float, ...]
    efficiency: tuple[float, ...]
    scale: float
    t_evap_C: tuple[float, float] | None = None
    t_cond_C: tuple[float, float] | None = None


class MachineResponse(Record):
    """A machine in a network, whose exchangers decide its dew points. The first figures are those of its design.

    Attributes:
        evap_shift_K: How far that dew point may fall and rise within the envelope; likewise ``cond_shift_K``.
        intake: The factor on ``heat_in_kW`` at full speed, as in ``SupplierCurves``; ``work`` is that on the power.
        part_load: At the speed x, the efficiency is 1 + a (1 - x) + b (1 - x)² times that at full speed.
    """

    name: str
    t_evap_C: float
    t_cond_C: float
    heat_in_kW: float
    heat_out_kW: float
    power_kW: float
    evap_shift_K: tuple[float, float]
    cond_shift_K: tuple[float, float]
    intake: tuple[float, ...]
    work: tuple[float, ...]
    part_load: tuple[float, float]


class Hardware(Record):
    """What stays as it is when a machine leaves its design point.

    Attributes:
        design: The settings at that point, whose superheat, gas cooler pressure and motor efficiency are held.
        heat_out_kW: What it releases there.
        ua_kW_K: By exchanger: ``evaporator``, ``condenser``, ``subcooler`` and ``inner``, as far as it has them.
        least_load: The lowest share of full speed, or of the full suction flow, at which it runs steadily.
        source_K_kW: By how much the source cools for each kW at its design flow; zero if it condenses. Likewise
            ``sink_K_kW``.
    """

    design: CycleSpec
    heat_out_kW: float
    principle: Principle
    control: Control
    least_load: float
    stages: tuple[BuiltStage, ...]
    ua_kW_K: dict[str, float]
    source_C: tuple[float, float]
    sink_C: tuple[float, float]
    source_K_kW: float
    sink_K_kW: float
    supplier: SupplierCurves | None = None


class OffDesignPoint(Record):
    """A machine at one source, sink and load. Its figures are None if it finds no steady state there.

    Attributes:
        load: The share of full speed, or of the full suction flow.
        status: ``inside`` or ``outside`` the operating envelope, or ``not_solved``, which proves nothing.
        limits_broken: Why it is not inside.
        cycle: Its states, for a point that was solved on the IDAES model.
    """

    source_in_C: float
    sink_out_C: float
    load: float
    status: Literal["inside", "outside", "not_solved"]
    limits_broken: tuple[str, ...] = ()
    heat_out_kW: float | None = None
    heat_in_kW: float | None = None
    power_kW: float | None = None
    cop_heating: float | None = None
    source_out_C: float | None = None
    sink_in_C: float | None = None
    settings: CycleSpec | None = None
    cycle: Cycle | None = None
