"""Extracts, targets and optimises flowsheets of the idaes-examples package, from their own solved points.

Usage: python benchmarks/flowsheets.py [NAME ...]

The name `manual` runs the code of docs/hda.md, which takes too long for a test.

Needs `pip install --no-deps idaes-examples`. The flowsheets are built by the package's own functions, and the
decisions are those of its tutorials. The exit status is 1 if a solve warns, or disagrees with the problem table.
"""

import contextlib
import io
import logging
import re
import sys
import time
from pathlib import Path
from typing import Any

import idaes
import pyomo.environ as pyo
from idaes_examples.notebooks.docs.flowsheets import hda_flowsheets_for_costing_notebook as hda
from idaes_examples.notebooks.docs.flowsheets import methanol_flowsheet, methanol_flowsheet_w_recycle

import idaes_heatint as hi

UTILITIES = [
    {"name": "fuel", "type": "stream", "kind": "hot", "t_in_C": 800, "t_out_C": 800, "price_per_kWh": 0.05},
    {"name": "water", "type": "stream", "kind": "cold", "t_in_C": 5, "t_out_C": 10, "price_per_kWh": 0.005},
]
DT_MIN_K = 10
# By default, the segments of HeatIntegration stay within this much of the true temperatures, K.
TOLERANCE_K = 0.4


def free(variable: Any, low: float, high: float) -> None:
    """Make a variable a decision."""
    variable.unfix()
    variable.bounds = low, high


def free_hda_loop(fs: Any) -> None:
    """Free the temperatures of the heater, the reactor and the first flash."""
    free(fs.H101.outlet.temperature[0], 500, 600)
    free(fs.R101.outlet.temperature[0], 600, 800)
    free(fs.F101.vap_outlet.temperature[0], 298, 450)
    fs.R101.heat_duty.unfix()
    lost, made = (port.flow_mol_phase_comp[0, "Vap", "benzene"] for port in (fs.F101.vap_outlet, fs.R101.outlet))
    fs.overhead_loss = pyo.Constraint(expr=lost <= 0.2 * made)


def hda_flash() -> Any:
    """Benzene from toluene, with two flashes. The simulated point makes too little of it."""
    m = hda.hda_with_flash(tee=False)
    fs = m.fs
    free_hda_loop(fs)
    free(fs.F102.vap_outlet.temperature[0], 298, 450)
    free(fs.F102.vap_outlet.pressure[0], 105e3, 110e3)
    fs.F102.deltaP.unfix()
    benzene, toluene = (fs.F102.vap_outlet.flow_mol_phase_comp[0, "Vap", name] for name in ("benzene", "toluene"))
    fs.production = pyo.Constraint(expr=benzene >= 0.15)
    fs.purity = pyo.Constraint(expr=benzene >= 0.8 * (benzene + toluene))
    return m


def hda_distillation() -> Any:
    """The same loop with a column of ten trays."""
    with idaes.temporary_config_ctx():
        # The example's initialisation leaves the reactor at 1e22 m3, which the solvers would take for divergence.
        for solver in ("ipopt", "ipopt_v2"):
            idaes.cfg[solver].options["diverging_iterates_tol"] = 1e40
        m = hda.hda_with_distillation(tee=False)
    fs = m.fs
    free_hda_loop(fs)
    free(fs.H102.outlet.temperature[0], 350, 400)
    condenser = fs.D101.condenser
    free(condenser.condenser_pressure[0], 101325, 150000)
    free(condenser.reflux_ratio, 0.1, 5)
    free(fs.D101.reboiler.boilup_ratio, 0.1, 5)
    fs.production = pyo.Constraint(expr=condenser.distillate.flow_mol[0] >= 0.18)
    fs.purity = pyo.Constraint(expr=condenser.distillate.mole_frac_comp[0, "benzene"] >= 0.99)
    return m


def methanol(example: Any = methanol_flowsheet) -> Any:
    """Methanol from syngas. The objective is the cost of energy and feed, less the sales."""
    m = pyo.ConcreteModel()
    for step in (example.build_model, example.set_inputs, example.scale_flowsheet, example.initialize_flowsheet):
        step(m)
    pyo.assert_optimal_termination(hi.solvers.nlp_solver().solve(m))
    example.add_costing(m)
    pyo.assert_optimal_termination(hi.solvers.nlp_solver().solve(m))
    fs = m.fs
    fs.objective.deactivate()
    free(fs.R101.conversion, 0.75, 0.85)
    for unit, low_K, high_K in ((fs.R101, 405, 510), (fs.H102, 325, 480)):
        unit.outlet_temp.deactivate()
        unit.control_volume.properties_out[0].temperature.bounds = low_K, high_K
    fs.T101.deltaP.unfix()
    fs.T101.outlet.pressure[0].bounds = 10e5, 0.8 * 51e5
    fs.process_cost = pyo.Expression(expr=fs.raw_mat_cost - fs.sales)
    return m


FLOWSHEETS = {
    "hda_flash": hda_flash,
    "hda_distillation": hda_distillation,
    "methanol": methanol,
    "methanol_recycle": lambda: methanol(methanol_flowsheet_w_recycle),
}


def manual() -> bool:
    """Run the manual's page on the HDA flowsheet, and tell whether it gives what the page says."""
    page = Path(__file__).parents[1] / "docs" / "hda.md"
    names: dict[str, Any] = {}
    exec("".join(re.findall(r"```py\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)), names)
    result = names["result"]
    found_kW = names["targets"].cold_utility_kW, result.utilities_kW["water"]
    return not result.warnings and all(f"{kW:.1f} kW of cooling" in page.read_text(encoding="utf-8") for kW in found_kW)


def run(name: str) -> bool:
    """Print the figures of one flowsheet, and tell whether they hold."""
    with contextlib.redirect_stdout(io.StringIO()):
        m = FLOWSHEETS[name]()
    fs = m.fs
    started = time.perf_counter()
    before = hi.target(hi.extract_streams(fs), dt_min_K=DT_MIN_K)
    targeted = time.perf_counter()
    fs.recovery = hi.HeatIntegration(dt_min_K=DT_MIN_K, utilities=UTILITIES)
    m.cost = pyo.Objective(expr=fs.recovery.operating_cost + getattr(fs, "process_cost", 0))
    start_cost = pyo.value(m.cost)
    result = fs.recovery.solve()
    solved = time.perf_counter()
    streams = hi.extract_streams(fs)
    least, most = (hi.target(streams, dt_min_K=DT_MIN_K + sign * 2 * TOLERANCE_K).hot_utility_kW for sign in (-1, 1))
    print(
        f"{name}: target {before.hot_utility_kW:.5g} kW hot, {before.cold_utility_kW:.5g} kW cold "
        f"in {targeted - started:.1f} s; objective {start_cost:.7g} to {result.objective:.7g} "
        f"in {solved - targeted:.1f} s, {result.status}, {result.utilities_kW}",
        *result.warnings,
        sep="\n  ",
    )
    round_off_kW = 1e-5 * sum(stream.duty_kW for stream in streams)
    return not result.warnings and least - round_off_kW <= result.utilities_kW["fuel"] <= most + round_off_kW


if __name__ == "__main__":
    hi.solvers.use_fallback_ipopt()
    for library in ("idaes", "idaes.init", "idaes.solve", "pyomo"):
        logging.getLogger(library).setLevel(logging.ERROR)
    verdicts = [manual() if name == "manual" else run(name) for name in sys.argv[1:] or [*FLOWSHEETS, "manual"]]
    sys.exit(0 if all(verdicts) else 1)
