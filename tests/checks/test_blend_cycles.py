"""The checker passes the cycles of blends, and catches the slips that treat a blend like a pure fluid."""

import json
from dataclasses import replace
from functools import cache

import pytest
from CoolProp.CoolProp import PropsSI

from idaes_heatint import CheckError
from idaes_heatint.checks.cycles import check_cycle
from idaes_heatint.checks.exergy import check_exergy
from idaes_heatint.checks.fluid_facts import check_fluid_facts
from idaes_heatint.report.diagrams import pressure_enthalpy_chart, temperature_entropy_chart
from idaes_heatint.results.cycles import Cycle
from idaes_heatint.results.verdicts import technology_of
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.thermo.exergy import exergy_balance
from idaes_heatint.thermo.records import direct_cycle
from idaes_heatint.thermo.substances import facts_of_fluids

WIDE = "R290[0.6]&R601[0.4]"
CYCLES = {
    "single": {"fluid": "R454C", "subcooling_K": 3},
    "wide": {"fluid": WIDE, "t_evap_C": 50, "t_cond_C": 100, "superheat_K": 15},
    "internal": {"fluid": "R407C", "layout": "internal_exchanger"},
    "economiser": {"fluid": "R454C", "layout": "economiser", "t_cond_C": 70},
    "tank": {"fluid": "R410A", "layout": "flash_tank"},
    "cascade": {"fluid": "R410A", "layout": "cascade", "high_fluid": "R454C", "inner_approach_K": 8, "t_evap_C": -20},
    "transcritical": {"fluid": "R410A", "layout": "transcritical", "p_high_bar": 60},
    "orc": {"fluid": WIDE, "layout": "orc", "t_evap_C": 120, "t_cond_C": 60},
}


@cache
def cycle(name):
    return direct_cycle(CycleSpec(**{"t_evap_C": 5, "t_cond_C": 50, "superheat_K": 5} | CYCLES[name]))


def relabelled(record, old, new):
    return Cycle.model_validate(json.loads(record.model_dump_json().replace(old, new)))


def glide_K(fluid, p_bar):
    return PropsSI("T", "P", 1e5 * p_bar, "Q", 1, fluid) - PropsSI("T", "P", 1e5 * p_bar, "Q", 0, fluid)


@pytest.mark.parametrize("name", CYCLES)
def test_a_cycle_passes_with_its_exergy_and_its_facts(name):
    record = cycle(name)
    assert check_cycle(record, 0.1)
    check_fluid_facts(record, facts_of_fluids(record, {}), None)
    exergy = exergy_balance(record)
    check_exergy(record, exergy)
    assert exergy.losses_kW["evaporator"] == pytest.approx(0, abs=1e-9)


def test_the_default_source_and_sink_lie_within_the_glide():
    record = cycle("wide")
    at, exergy = {state.name: state for state in record.states}, exergy_balance(record)
    assert at["evaporator_in"].t_C < exergy.t_source_C < record.t_evap_C - 5
    assert at["condenser_out"].t_C < exergy.t_sink_C < record.t_cond_C - 5


def test_subcooling_from_the_dew_point_is_caught():
    record = cycle("single")
    from_dew_K = record.t_cond_C - record.states[2].t_C
    assert from_dew_K == pytest.approx(3 + glide_K("R454C.mix", record.states[2].p_bar), abs=0.01)
    with pytest.raises(CheckError, match="subcooling"):
        check_cycle(record.model_copy(update={"subcooling_K": from_dew_K}), 0.1)


def test_an_economisers_approach_from_the_dew_point_is_caught():
    record = cycle("economiser")
    valve_in = next(state for state in record.states if state.name == "valve_in")
    with pytest.raises(CheckError, match="inner_approach_K"):
        check_cycle(record.model_copy(update={"inner_approach_K": valve_in.t_C - record.t_mid_C}), 0.1)


@pytest.mark.parametrize(("kind", "dew_C"), [("hot", 50), ("cold", 5)])
def test_a_glide_that_is_drawn_flat_is_caught(kind, dew_C):
    record = cycle("single")
    flat = {s: replace(s, t_in_C=dew_C, t_out_C=dew_C) for s in record.phase_changes if s.kind == kind}
    parts = [p.model_copy(update={"streams": tuple(flat.get(s, s) for s in p.streams)}) for p in record.components]
    with pytest.raises(CheckError, match="a temperature in"):
        check_cycle(record.model_copy(update={"components": tuple(parts)}), 0.1)


@pytest.mark.parametrize(("name", "other"), [("wide", "R290[0.601]&R601[0.399]"), ("single", "R454A")])
def test_another_composition_is_caught(name, other):
    with pytest.raises(CheckError, match="the temperature at"):
        check_cycle(relabelled(cycle(name), cycle(name).fluid, other), 0.1)


def test_a_quality_by_mole_is_caught():
    record = cycle("wide")
    *others, wet = record.states
    by_mole = wet.model_copy(update={"quality": PropsSI("Q", "P", 1e5 * wet.p_bar, "T", wet.t_C + 273.15, WIDE)})
    with pytest.raises(CheckError, match="quality"):
        check_cycle(record.model_copy(update={"states": (*others, by_mole)}), 0.1)


def test_a_flash_tank_with_a_gliding_blend_is_caught(monkeypatch):
    monkeypatch.setattr("idaes_heatint.thermo.faults.AZEOTROPE_GLIDE_K", 100.0)
    record = direct_cycle(CycleSpec(fluid="R454C", layout="flash_tank", t_evap_C=5, t_cond_C=50, superheat_K=5))
    with pytest.raises(CheckError, match=r"flash tank .* R454C"):
        check_cycle(record, 0.1)


@pytest.mark.parametrize(
    "change",
    [
        {"evaporator_glide_K": 0.0},
        {"condenser_glide_K": None},
        {"parts": ()},
        {"fluorinated": False},
        {"flammability": "not flammable"},
        {"fluid": "R32"},
    ],
    ids=str,
)
def test_a_wrong_fact_is_caught(change):
    (facts,) = facts_of_fluids(cycle("single"), {})
    with pytest.raises(CheckError):
        check_fluid_facts(cycle("single"), [facts.model_copy(update=change)], None)


def test_a_machine_that_takes_most_of_its_heat_below_the_ambient_cools():
    record = direct_cycle(CycleSpec(fluid="R454C", t_evap_C=16, t_cond_C=46, superheat_K=5))
    assert technology_of(record, 15) == "chiller"
    assert technology_of(record, 10) == "heat pump"


def test_the_diagrams_show_the_glide():
    record = cycle("single")
    dome, path = temperature_entropy_chart(record, "R454C").lines
    pressures_bar = pressure_enthalpy_chart(record, "R454C").lines[0].y
    # The first point is a bubble point, and the last the dew point at the same pressure.
    assert pressures_bar[0] == pressures_bar[-1]
    assert dome.y[-1] - dome.y[0] == pytest.approx(glide_K("R454C.mix", pressures_bar[0]), abs=1e-3)
    bubble_C = 50 - glide_K("R454C.mix", record.states[1].p_bar)
    assert sum(bubble_C + 0.1 < t_C < 49.9 for t_C in path.y) > 10
