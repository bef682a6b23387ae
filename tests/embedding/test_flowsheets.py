import runpy
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import pyomo.environ as pyo
import pytest
from CoolProp.CoolProp import PropsSI

from idaes_heatint import check_states, extract_streams, target
from idaes_heatint.solvers.nonlinear import fallback_ipopt


@pytest.fixture(autouse=True)
def ipopt_is_registered_only_within_a_test():
    with fallback_ipopt():
        yield


def script(name):
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "flowsheets" / f"{name}.py")))


def test_the_heat_pump_raises_saturated_steam_at_the_least_approach():
    flowsheet = script("steam_heat_pump")
    m = flowsheet.build()
    unit = m.fs.heat_pump
    before = pyo.value(unit.cop[0])
    flowsheet.optimise(m)
    rise = PropsSI("H", "P", 2e5, "Q", 1, "Water") - PropsSI("H", "P", 2e5, "T", 363.15, "Water")
    assert unit.heat_out[0].value == pytest.approx(0.5 * rise, rel=1e-6)
    hot, cold = unit.temperature_condensation[0].value, unit.temperature_evaporation[0].value
    assert hot == pytest.approx(PropsSI("T", "P", 2e5, "Q", 0, "Water") + 5, abs=0.01)
    assert before < pyo.value(unit.cop[0]) < 0.75 * hot / (hot - cold)
    assert check_states(m) == []


def test_the_orc_cools_the_flue_gas_to_its_limit():
    flowsheet = script("flue_gas_orc")
    m = flowsheet.build()
    before = pyo.value(m.fs.orc.work_generated[0])
    flowsheet.optimise(m)
    released = sum(
        400 * fraction * sign * PropsSI("Hmolar", "P", 100, "T", temperature, gas)
        for gas, fraction in flowsheet.FLUE_GAS.items()
        for sign, temperature in ((1, 573.15), (-1, flowsheet.STACK_K))
    )
    assert m.fs.orc.heat_in[0].value == pytest.approx(released, rel=2e-3)
    assert before < pyo.value(m.fs.orc.work_generated[0]) < released * (1 - 288.15 / 573.15)
    assert check_states(m) == []


@pytest.mark.parametrize("parallel", [False, True], ids=["series", "parallel"])
def test_the_evaporator_runs_on_its_own_vapour(parallel):
    m = script("evaporator").build(parallel)
    result = m.fs.integration.solve(smoothing_K=())
    effects = [m.fs.component(f"effect_{n}").control_volume.properties_out[0] for n in (1, 2, 3)]
    levels = [effect.temperature.value for effect in effects]
    lifted = m.fs.recompression.temperature_condensation[0].value
    step = 0 if parallel else 5
    assert [lifted - levels[0], levels[0] - levels[1], levels[1] - levels[2]] == pytest.approx(
        [5, step, step], abs=0.01
    )
    assert sum(pyo.value(effect.flow_mass_phase["Vap"]) for effect in effects) == pytest.approx(3)
    suction = ("T", levels[2], "Q", 1, "Water")
    ideal = PropsSI("H", "P", PropsSI("P", "T", lifted, "Q", 1, "Water"), "S", PropsSI("S", *suction), "Water")
    power_kW = m.fs.recompression.inlet.flow_mass[0].value * (ideal - PropsSI("H", *suction)) / 0.76 / 1e3
    assert result.power_import_kW == pytest.approx(power_kW, rel=1e-3)
    assert result.fuel_kW < 0.01 * 3 * 2350


def test_the_simultaneous_optimum_beats_the_sequential_one():
    flowsheet = script("simultaneous")
    m = flowsheet.build()
    sequential_kW = flowsheet.sequential(m)
    simultaneous_kW = flowsheet.simultaneous(m)
    assert simultaneous_kW < 0.65 * sequential_kW
    assert target(extract_streams(m.fs, tolerance_K=0.3), dt_min_K=9).hot_utility_kW < 1.001 * simultaneous_kW


def test_the_entry_point_builds_and_solves_a_heat_pump():
    (entry,) = (e for e in metadata.entry_points(group="idaes.flowsheets") if e.value.startswith("idaes_heatint"))
    interface = entry.load().export_to_ui()
    interface.build(build_options=interface.fs_exp.build_options)
    exports = {export.name: export for export in interface.fs_exp.exports.values()}
    exports["Sink inlet temperature"].obj.fix(313.15)
    pyo.assert_optimal_termination(interface.solve())
    outlet = PropsSI("T", "P", 5e5, "H", PropsSI("H", "P", 5e5, "T", 313.15, "Water") + 1e6 / 12, "Water")
    assert exports["Sink outlet temperature"].value == pytest.approx(outlet, abs=0.01)
