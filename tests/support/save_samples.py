"""Saves one small result of each kind, when a release brings a new format or kind. Existing samples are never changed.

Usage: python tests/support/save_samples.py
"""

import gzip
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from variations import example

import idaes_heatint as hi

DATA = Path(__file__).parents[1] / "data"
# Names that a page, a spreadsheet or a figure might take for its own language.
STREAMS = [hi.Stream("<script>x</script>", "hot", 60, 40, 900), hi.Stream("=1+1 $x$", "cold", 85, 85, 1000)]
PLANT = hi.Study(
    basis="becker-2012", streams=STREAMS, search={"fluids": ["R717"], "layouts": ["single_stage"], "max_machines": 1}
)
GIVEN = hi.Study(
    basis="becker-2012",
    streams=STREAMS,
    search={"enabled": False},
    machines=[{"name": "lift", "fluid": "R717", "t_evap_C": 33, "t_cond_C": 92}],
)


def integration():
    import pyomo.environ as pyo
    from idaes.core import FlowsheetBlock
    from idaes.models.unit_models import Heater

    hi.solvers.use_fallback_ipopt()
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.water = hi.CoolPropParameterBlock(fluid="Water")
    m.fs.heater = Heater(property_package=m.fs.water)
    for variable, value in (("flow_mass", 2), ("pressure", 3e5), ("enth_mass", 1e5)):
        getattr(m.fs.heater.inlet, variable).fix(value)
    m.fs.heater.heat_duty.fix(4e5)
    m.fs.heater.default_initializer().initialize(m.fs.heater)
    m.fs.recovery = hi.HeatIntegration()
    return m.fs.recovery.solve()


def samples(executor):
    prices = {"economics.fuel_price_per_kWh": [0.01, 0.08], "economics.power_price_per_kWh": [0.05, 0.2]}
    evolution = {"evaluations": 8, "settings": hi.Evolution(population=4), "executor": executor}
    return {
        "target": lambda: hi.target(hi.load_example("paper-dryer")),
        "target-slices": lambda: hi.target(hi.load_example("cheese-day")),
        "cycle": lambda: hi.solve_cycle(fluid="R717", t_evap_C=-18, t_cond_C=30),
        "optimize": lambda: hi.optimize(PLANT, work_limit=50),
        "parameters": lambda: hi.optimize_parameters(
            lambda values: GIVEN.model_copy(update={"dt_min_K": values["dt"]}), {"dt": (2, 10)}, **evolution
        ),
        "integration": integration,
        "network": lambda: hi.design_network(hi.load_example("solvent-plant"), work_limit=5000),
        "matches": lambda: hi.fewest_matches(STREAMS),
        "rating": lambda: hi.rate_network(hi.load_example("flex-steam")),
        "water": lambda: hi.design_water(hi.load_example("phenol"), work_limit=20),
        "park": lambda: hi.design_park(hi.load_example("steam-network")),
        "flex": lambda: hi.assess_flexibility(
            example("flex-liquid", flex={"samples": 12, "points": []}), executor=executor
        ),
        "sweep": lambda: hi.sweep(GIVEN, prices, executor=executor),
        "savings": lambda: hi.savings(hi.Replacement(cop=4)),
    }


def samples_of_format_2():
    return {
        "ladder": lambda: hi.optimize(hi.load_study(DATA / "format-2" / "food-plant" / "study.toml")),
        "select": lambda: hi.select((30, 20), (60, 80), 3000, fluid="R717", layout="flash_tank"),
    }


if __name__ == "__main__":
    with ThreadPoolExecutor(1) as threads:
        for folder, solvers in (("format-1", samples(threads)), ("format-2", samples_of_format_2())):
            for name, solve in solvers.items():
                if not (path := DATA / folder / f"{name}.json.gz").exists():
                    path.write_bytes(gzip.compress(solve().to_json().encode(), mtime=0))
