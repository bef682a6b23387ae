"""Compares the rating of machines with TESPy and with real machines, and times a map.

Usage: python benchmarks/rating.py

The figures are those of docs/validation.md, which names their publications. The first part needs TESPy.
"""

import statistics
import time
from collections import Counter
from itertools import permutations

import numpy as np
from machines import LARGE

import idaes_heatint as hi
from idaes_heatint.rating.balance import Conditions, Flowing, run_machine

SOURCE_C, SINK_C, HEAT_KW, EFFICIENCY = (30, 22), (50, 65), 1000, 0.75
TESPY_PLACES = [(20, 65, 1.0), (38, 55, 1.0), (25, 72, 1.0), (30, 65, 0.6)]
# The median COP of water-cooled chillers at 75 and 50 % load over that at full load (CoolTools).
CHILLERS = {
    ("twin-screw", "slide_valve"): (0.94, 0.88),
    ("centrifugal", "vanes"): (1.01, 0.89),
    ("centrifugal", "speed"): (1.10, 1.03),
}
MAP_DUTIES = [
    ("R717", (30, 20), (60, 80), 3000),
    ("R134a", (12, 7), (30, 35), 800),
    ("R718", (100, 100), (135, 135), 2000),
    ("R744", (15, 8), (12, 70), 300),
    ("R454C", (30, 20), (45, 65), 500),
    ("R600", (70, 60), (110, 120), 1000),
]


def tespy_points(design):
    """Heat and power, kW, of the same machine in TESPy: fixed suction volume, efficiency, superheat and UA."""
    from tespy.components import Compressor, CycleCloser, MovingBoundaryHeatExchanger, Sink, Source, Valve
    from tespy.connections import Connection
    from tespy.networks import Network

    network = Network(iterinfo=False)
    network.units.set_defaults(temperature="degC")
    evaporator, condenser = MovingBoundaryHeatExchanger("evaporator"), MovingBoundaryHeatExchanger("condenser")
    compressor, valve, closer = Compressor("compressor"), Valve("valve"), CycleCloser("closer")
    suction = Connection(evaporator, "out2", compressor, "in1")
    discharge = Connection(compressor, "out1", condenser, "in1")
    liquid = Connection(condenser, "out1", closer, "in1")
    source_in = Connection(Source("source"), "out1", evaporator, "in1")
    source_out = Connection(evaporator, "out1", Sink("cooled"), "in1")
    sink_in = Connection(Source("sink"), "out1", condenser, "in2")
    sink_out = Connection(condenser, "out2", Sink("heated"), "in1")
    throttling = Connection(closer, "out1", valve, "in1"), Connection(valve, "out1", evaporator, "in2")
    network.add_conns(suction, discharge, liquid, source_in, source_out, sink_in, sink_out, *throttling)

    suction.set_attr(fluid={design.fluid: 1}, T_dew=design.t_evap_C, td_dew=design.superheat_K)
    liquid.set_attr(x=0, T=design.t_cond_C)
    for inlet, outlet, ends_C in ((source_in, source_out, SOURCE_C), (sink_in, sink_out, SINK_C)):
        inlet.set_attr(fluid={"water": 1}, p=3e5, T=ends_C[0])
        outlet.set_attr(T=ends_C[1])
    compressor.set_attr(eta_s=EFFICIENCY)
    evaporator.set_attr(dp1=0, dp2=0)
    condenser.set_attr(dp1=0, dp2=0, Q=-1e3 * HEAT_KW)
    network.solve("design")
    network.assert_convergence()

    full_m3_s = suction.v.val_SI
    evaporator.set_attr(UA=evaporator.UA.val)
    condenser.set_attr(UA=condenser.UA.val, Q=None)
    source_out.set_attr(T=None, m=source_out.m.val)
    sink_in.set_attr(T=None, m=sink_in.m.val)
    liquid.set_attr(T=None)
    for source_C, sink_C, load in TESPY_PLACES:
        suction.set_attr(T_dew=None, v=load * full_m3_s)
        # TESPy needs small steps.
        for source_step_C, sink_step_C in np.linspace((source_in.T.val, sink_out.T.val), (source_C, sink_C), 12):
            source_in.set_attr(T=source_step_C)
            sink_out.set_attr(T=sink_step_C)
            network.solve("design")
            network.assert_convergence()
        yield -condenser.Q.val_SI / 1e3, compressor.P.val_SI / 1e3


def against_tespy():
    """A machine with an ideal compressor curve, so that both programs assume the same."""
    errors = []
    for fluid in ("R717", "R290", "R1234ze(E)"):
        option = hi.select(
            SOURCE_C,
            SINK_C,
            HEAT_KW,
            fluid=fluid,
            layout="single_stage",
            compressor="twin-screw",
            efficiency=EFFICIENCY,
            cycles={"superheat_K": (5, 5), "subcooling_K": (0, 0)},
            compressors={"twin-screw": {"principle": "ideal"}},
            at=TESPY_PLACES,
        ).options[0]
        for ours, (heat_kW, power_kW) in zip(option.off_design, tespy_points(option), strict=True):
            errors += [ours.heat_out_kW / heat_kW - 1, ours.power_kW / power_kW - 1]
            place = f"{fluid:11} {ours.source_in_C:.0f}:{ours.sink_out_C:.0f}:{ours.load:g}"
            print(f"{place:24} TESPy {heat_kW:9.3f} kW for {power_kW:8.3f}; ours {errors[-2]:+.3%}, {errors[-1]:+.3%}")
    print(f"Largest difference from TESPy: {max(map(abs, errors)):.3%}\n")


def against_data_sheets():
    """Each rated point of a machine serves as the design in turn."""
    all_errors = []
    for maker in ("WAMAK", "Carrier"):
        errors = []
        for design, other in permutations([point for point in LARGE if point.name.startswith(maker)], 2):
            duty = design.source_C, design.sink_C, design.heat_kW
            at = [(other.source_C[0], other.sink_C[1])]
            option = hi.select(*duty, fluid=design.fluid, layout=design.layout, at=at).options[0]
            (point,) = option.off_design
            errors.append((point.heat_out_kW / other.heat_kW - 1, point.cop_heating / other.cop - 1))
            figures = f"heat {errors[-1][0]:+.1%}, COP {errors[-1][1]:+.1%}"
            print(f"{design.name:22} ({option.compressor}) at {other.name:22} {figures}; {point.status}")
        print("{}: mean error {:.1%} in heat, {:.1%} in COP".format(maker, *np.abs(errors).mean(axis=0)))
        all_errors += errors
    print("Both: mean error {:.1%} in heat, {:.1%} in COP\n".format(*np.abs(all_errors).mean(axis=0)))


def against_chillers():
    """As the chillers were rated: the chilled water leaves, and the cooling water enters, as at full load."""
    chilled_C, cooling_C, heat_kW = (12.2, 6.7), (29.4, 35), 1400
    for (compressor, control), medians in CHILLERS.items():
        choice = {"fluid": "R134a", "layout": "single_stage", "compressor": compressor, "control": control}
        half_load = [(chilled_C[0], cooling_C[1], 0.5)]
        hardware = hi.select(chilled_C, cooling_C, heat_kW, at=half_load, **choice).options[0].hardware
        source = Flowing(outlet_C=chilled_C[1], K_per_kW=hardware.source_K_kW)
        sink = Flowing(inlet_C=cooling_C[0], K_per_kW=hardware.sink_K_kW)
        running = run_machine(hardware, Conditions(3, source, sink, heat_out_kW=heat_kW * np.array([1, 0.75, 0.5])))
        cops = running.heat_in_kW / running.power_kW
        print(f"{compressor} by {control}: {cops[1] / cops[0]:.2f}, {cops[2] / cops[0]:.2f}; medians {medians}")
    print()


def time_maps():
    """Each time includes the selection of the machine."""
    seconds = []
    for fluid, *duty in MAP_DUTIES:
        start = time.perf_counter()
        result = hi.select(*duty, fluid=fluid, performance_map=True)
        seconds.append(time.perf_counter() - start)
        counts = Counter(point.status for point in result.performance_map)
        print(f"{fluid:6} {result.options[0].layout:19} {seconds[-1]:4.1f} s, with the selection: {dict(counts)}")
    print(f"Median {statistics.median(seconds):.1f} s")


if __name__ == "__main__":
    against_tespy()
    against_data_sheets()
    against_chillers()
    time_maps()
