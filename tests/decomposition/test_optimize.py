"""The driver from study to checked result."""

import math

import pytest
from CoolProp.CoolProp import PropsSI

from idaes_heatint import CheckError, InfeasibleError, InputError, Stream, Study, load_example, optimize
from idaes_heatint.checks.designs import check_designs
from idaes_heatint.results.designs import OptimizeResult


def changed(study, **sections):
    """The study with some keys of some sections replaced."""
    data = study.model_dump(exclude_unset=True)
    for key, value in sections.items():
        data[key] = {**data.get(key, {}), **value} if isinstance(value, dict) else value
    return Study(**data)


def machine(fluid, t_evap_C, t_cond_C, **more):
    return {"name": f"{fluid} {t_evap_C}", "fluid": fluid, "t_evap_C": t_evap_C, "t_cond_C": t_cond_C, **more}


DRYER = [Stream("exhaust", "hot", 60, 40, 900), Stream("reboiler", "cold", 85, 85, 1000)]


def test_dairy_beats_becker(dairy):
    design = dairy.designs[0]
    assert design.total_cost_per_year <= 134_500
    assert 0.05 < dairy.bound.gap < 0.14
    assert dairy.status == "feasible"
    assert 1 <= len(design.machines) <= 6
    assert all(m.superheat_K == m.subcooling_K == 0 for m in design.machines)
    # Becker 2012, Table 4.7: the reference plant.
    assert dairy.baseline.operating_cost_per_year == pytest.approx(199_300, rel=0.015)
    assert design.savings.payback_years == pytest.approx(design.investment / design.savings.money_per_year)


def test_brewery_beats_becker():
    result = optimize(load_example("brewery"))
    assert result.designs[0].total_cost_per_year <= 344_000
    assert 0.03 < result.bound.gap < 0.095
    assert result.baseline.power_import_kW == pytest.approx(336, rel=0.01)


def test_result_survives_json(dairy):
    loaded = OptimizeResult.model_validate_json(dairy.to_json())
    assert loaded == dairy
    assert check_designs(loaded) == dairy.checks


# Becker 2012, Table 3.3: machines; published fuel, cooling and power in kW; then as recomputed by a separate LP.
DAIRY_CASES = {
    1: ([(-18, 30)], (1662, 862, [162]), (1674.4, 872.7, [162.04])),
    2: ([(-2, 30)], (1722, 849, [95]), (1738.9, 863.7, [95.00])),
    4: ([(-2, 30), (56, 76)], (1046, 289, [95, 49]), (1043.3, 287.8, [95.00, 50.14])),
    5: ([(-2, 35), (56, 76)], (967, 240, [112, 53]), (965.2, 238.6, [112.16, 54.07])),
}


def dairy_case(number, **cycles):
    machines = [
        machine("R717" if t_evap < 0 else "water", t_evap, t_cond, existing=t_evap < 0)
        for t_evap, t_cond in DAIRY_CASES[number][0]
    ]
    study = changed(
        load_example("dairy"),
        search={"enabled": False},
        fluids={"R718": {}},
        machines=machines,
        cycles=cycles,
    )
    result = optimize(study)
    assert result.status == "optimal"
    design = result.designs[0]
    return design.fuel_kW, design.utilities[1].heat_in_kW, [m.power_kW for m in design.machines]


@pytest.mark.parametrize("number", DAIRY_CASES)
def test_dairy_cases_with_beckers_linear_desuperheating(number):
    fuel, cooling, powers = dairy_case(number, segment_tolerance_K=math.inf)
    _, published, recomputed = DAIRY_CASES[number]
    assert fuel == pytest.approx(published[0], rel=0.015)
    assert cooling == pytest.approx(published[1], rel=0.02)
    assert powers[0] == pytest.approx(published[2][0], abs=0.5)
    assert powers[1:] == pytest.approx(published[2][1:], rel=0.03)
    assert (fuel, cooling, *powers) == pytest.approx((*recomputed[:2], *recomputed[2]), rel=0.001)


def test_true_desuperheating_curve_gives_less_heat_above_the_pinch():
    """Case 2, by CoolProp: the boiler makes up what the ammonia does not release above 58.9 + 2 °C."""
    low, high = (PropsSI("P", "T", t + 273.15, "Q", 1, "R717") for t in (-2, 30))
    suction, entropy = (PropsSI(output, "P", low, "Q", 1, "R717") for output in "HS")
    rise = (PropsSI("H", "P", high, "S", entropy, "R717") - suction) / 0.76
    fuel, _, (power,) = dairy_case(2)
    above_pinch = power * (suction + rise - PropsSI("H", "P", high, "T", 334.05, "R717")) / rise
    assert fuel == pytest.approx((1615.07 - above_pinch) / (1 + 13.9 * 0.000413) / 0.9, abs=0.3)


def test_flow_window_holds_a_given_machine_at_its_minimum():
    """Becker's dairy point 3: the axial compressor cannot take less than 9000 m³/h."""
    machines = [
        machine("R717", -1.1, 33.8, compressor="mono-screw"),
        machine("R717", -9.6, 8.3, compressor="root"),
        machine("water", 58.2, 72.5, compressor="axial"),
    ]
    design = optimize(changed(load_example("dairy"), search={"enabled": False}, machines=machines)).designs[0]
    assert design.machines[-1].power_kW == pytest.approx(41.8, abs=0.5)
    assert design.operating_cost_per_year / 2650 == pytest.approx(48.3, rel=0.025)


def test_default_run_keeps_every_limit(each_nlp_solver):
    result = optimize(
        Study(streams=DRYER, search={"layouts": ["single_stage"], "fluids": ["R600", "R601"], "max_machines": 1}),
        work_limit=100,
    )
    assert result.solvers["nlp"].startswith(each_nlp_solver)
    (pump,) = result.designs[0].machines
    discharge = pump.states[1]
    assert discharge.h_kJ_kg * 1e3 >= PropsSI("H", "P", discharge.p_bar * 1e5, "Q", 1, pump.fluid)
    # The cheapest machine condenses as low as the reboiler allows, which no grid need hold.
    assert pump.t_cond_C == pytest.approx(85 + 5 + 1.5, abs=1e-6)
    assert pump.t_evap_C != round(pump.t_evap_C * 4) / 4
    assert pump.stages[0].volume_m3_h >= 200
    assert {"Prices", "Utilities", "Fluids"} <= result.assumptions.keys()


def test_discharge_limit_binds_the_search():
    def discharge_C(**limit):
        study = Study(
            streams=DRYER,
            search={"layouts": ["single_stage"], "fluids": ["R717"], "max_machines": 1},
            fluids={"R717": limit},
        )
        return optimize(study, work_limit=100).designs[0].machines[0].stages[0].t_high_C

    assert discharge_C(t_discharge_max_C=140) <= 140 < discharge_C()


def test_same_seed_gives_the_same_result():
    study = Study(streams=DRYER, search={"fluids": ["R717", "R600"], "max_machines": 2})
    assert optimize(study, work_limit=150, seed=3) == optimize(study, work_limit=150, seed=3)


def test_says_when_no_machine_pays():
    result = optimize(Study(streams=DRYER, economics={"fuel_price_per_kWh": 0.01}))
    assert result.summary.startswith("No machine pays")
    assert not result.designs[0].machines
    assert result.designs[0].fuel_kW == pytest.approx(1000 / 0.9)


def test_soft_stream_feeds_a_heat_pump_and_needs_no_cooling():
    streams = [Stream("effluent", "hot", 60, 5, 5500, soft=True), DRYER[1]]
    design = optimize(Study(streams=streams, search={"fluids": ["R717"], "max_machines": 1}), work_limit=100).designs[0]
    assert design.process_streams[0].t_out_C == pytest.approx(60 - design.machines[0].heat_in_kW / 100, abs=0.5)
    assert "cooling water" not in [utility.name for utility in design.utilities]


def test_existing_machine_is_free_and_in_the_baseline():
    existing = machine("R717", 33, 92, existing=True, max_power_kW=50)
    result = optimize(Study(streams=DRYER, machines=[existing], search={"enabled": False}))
    assert result.designs[0].investment == 0
    assert result.baseline.machines[0].power_kW == pytest.approx(50)


def test_baseline_gets_a_chiller_where_cooling_water_is_too_warm():
    result = optimize(
        Study(streams=[Stream("brine", "hot", 5, -5, 500)], search={"fluids": ["R717"], "max_machines": 1}),
        work_limit=100,
    )
    (chiller,) = result.baseline.machines
    assert (chiller.fluid, chiller.t_evap_C, chiller.t_cond_C) == ("R717", -12, 30)
    assert chiller.heat_in_kW == pytest.approx(500)
    assert "chiller" in result.baseline_description


def test_only_soft_streams_need_nothing():
    assert optimize([Stream("flue gas", "hot", 80, 30, 100, soft=True)]).designs[0].streams == ()


def test_infeasible_study_says_how_much_and_where():
    with pytest.raises(
        InfeasibleError, match=r"40\.0 kW of cooling is unserved at or below -\d+.*'nitrogen' must reach -150"
    ):
        optimize([Stream("nitrogen", "hot", -150, -150, 40), *DRYER], work_limit=100)


def test_time_limit_is_reported():
    result = optimize(Study(streams=DRYER), time_limit_s=0.01)
    assert result.status == "time_limit"
    assert result.checks


@pytest.mark.parametrize(
    ("section", "message"),
    [
        (
            {"search": {"fluids": ["R1233zd"]}},
            r"search.fluids: unknown fluid 'R1233zd'. Did you mean 'R1233zd\(E\)'",
        ),
        (
            {"search": {"compressors": ["scrol"]}},
            "search.compressors: unknown compressor 'scrol'. Did you mean 'scroll'",
        ),
        ({"machines": [machine("R717", 0, 150)]}, "machine 'R717 0'.*critical point"),
        ({"cost_rules": [{"law": "standart"}]}, r"cost_rules\[1\].law.*Did you mean 'standard'"),
    ],
)
def test_unknown_names_are_placed(section, message):
    with pytest.raises(InputError, match=message):
        optimize(Study(streams=DRYER, **section))


def test_catalogues_can_be_extended():
    study = Study(
        streams=DRYER,
        search={"fluids": ["Cyclopentane"], "compressors": ["mine"], "max_machines": 1},
        compressors={"mine": {"efficiency": 0.8}},
        cost_laws={"custom": {"fixed": 1000, "terms": [{"coefficient": 300}]}},
    )
    (pump,) = optimize(study, work_limit=100).designs[0].machines
    assert (pump.fluid, pump.compressor, pump.efficiency) == ("Cyclopentane", "mine", 0.8)
    assert pump.investment == pytest.approx(1000 + 300 * pump.power_kW)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda d: {"operating_cost_per_year": d.operating_cost_per_year - 10},
        lambda d: {"streams": d.streams[:-1]},
        lambda d: {"machines": (d.machines[0].model_copy(update={"investment": 1.0}), *d.machines[1:])},
        lambda d: {"machines": (d.machines[0].model_copy(update={"compressor": "centrifugal"}), *d.machines[1:])},
        lambda d: {"process_streams": d.process_streams[1:], "streams": d.streams[1:]},
    ],
)
def test_checker_rejects_a_wrong_design(dairy, spoil):
    design = dairy.designs[0]
    with pytest.raises(CheckError):
        check_designs(dairy.model_copy(update={"designs": (design.model_copy(update=spoil(design)),)}))


def test_checker_rejects_heat_that_flows_upwards():
    from idaes_heatint.checks.heat_flow import check_heat_flow

    with pytest.raises(CheckError, match="upwards"):
        check_heat_flow([Stream("h", "hot", 60, 60, 10, 1), Stream("c", "cold", 58.01, 58.01, 10, 1)])
