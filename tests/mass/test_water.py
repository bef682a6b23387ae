"""Water networks against Ghazouani (2016), his paper on heat engines, Liao (2011), and sums by hand."""

import json
from concurrent.futures import ThreadPoolExecutor

import pyomo.environ as pyo
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from variations import example
from water_plants import BRINE, STEAM, random_plant

import idaes_heatint as hi
from idaes_heatint.checks.water import check_water
from idaes_heatint.cli import main
from idaes_heatint.study import load_result


def kg_h(result, name):
    return 3600 * sum(node.flow_kg_s for node in result.sources if node.name == name)


def small(sources, sinks, utilities=(STEAM, BRINE), mass=(), **keys):
    return hi.Study(mass={"sources": sources, "sinks": sinks, **dict(mass)}, utilities=utilities, **keys)


FRESH = {"name": "fresh", "kind": "fresh", "t_C": 20, "price_per_t": 1}
DRAIN = {"name": "drain", "kind": "waste", "t_C": 30}


@pytest.mark.parametrize(
    ("dt_min_K", "isothermal", "hot_kW", "cold_kW"),
    [
        (35, True, 132_927.0, 79_228.0),
        (35, False, 131_883.3, 78_184.5),
        (10, True, 98_045.2, 44_346.4),
        (10, False, 98_045.2, 44_346.4),
    ],
)
def test_ammonia_targets(dt_min_K, isothermal, hot_kW, cold_kW):
    result = hi.design_water(example("ammonia", dt_min_K=dt_min_K), "cost", isothermal=isothermal)
    assert (result.status, result.fresh_kg_s) == ("optimal", approx(654.9, abs=0.01))
    assert (result.hot_utility_kW, result.cold_utility_kW) == approx((hot_kW, cold_kW), abs=0.5)
    assert result.operating_cost_per_year == approx(8000 * (0.01 * hot_kW + 0.0025 * cold_kW), abs=100)
    assert result.total_cost_per_year == approx(result.operating_cost_per_year / 1.05)


@pytest.mark.parametrize(
    ("prices", "fresh_kg_s", "cold_MW"),
    [((500, 0.045), 654.9, 78.185), ((0.043, 0.03, 0.016), 936.7, 69.612), ((0.014, 0.01), 1247.4, 62.808)],
)
def test_cheaper_ammonia_replaces_utilities(prices, fresh_kg_s, cold_MW):
    for price in prices:
        study = example("ammonia", {"fresh_slack": 9, "sources": {"Fresh": {"price_per_t": price}}})
        result = hi.design_water(study, "cost")
        assert (result.fresh_kg_s, result.cold_utility_kW / 1000) == approx((fresh_kg_s, cold_MW), rel=1e-3)
        assert result.hot_utility_kW == approx(131_883 if fresh_kg_s < 700 else 129_483, rel=1e-3)


def link(source, sink, **kg_h):
    return {"connections": [{"source": source, "sink": sink} | {f"{k}_kg_s": v / 3600 for k, v in kg_h.items()}]}


@pytest.mark.parametrize(
    ("mass", "least", "sequential", "fresh", "utilities", "simultaneous"),
    [
        ({}, 973.0, 43_109, (803.9, 317.6), (0, 101.6), 42_160),
        (link("Fresh1", None, max=300), 1733.3, 44_981, (600.0, 1133.3), (0, 107.6), 44_981),
        ({"sources": {"Fresh2": {"max_kg_s": 200 / 3600}}}, 973.0, 43_109, (866.5, 200.0), (0, 100.6), 42_512),
        (link("Fresh2", "R104", flow=500), 1438.9, 46_914, (827.8, 722.2), (0, 103.8), 46_414),
        (link("Fresh1", "Washer102", flow=0), 2004.4, 47_394, (509.6, 1494.8), (1.2, 111.4), 47_394),
        ({"sources": {"Decanter101": {"max_links": 2}}}, 1100.4, 46_018, (803.9, 317.6), (0, 101.6), 42_160),
    ],
)
def test_phenol_cases(mass, least, sequential, fresh, utilities, simultaneous):
    assert 3600 * hi.design_water(example("phenol", mass), "fresh").fresh_kg_s == approx(least, abs=0.1)
    held = hi.design_water(example("phenol", mass | {"fresh_slack": 0}), "cost")
    assert held.operating_cost_per_year == approx(sequential, rel=1e-3)
    free = hi.design_water(example("phenol", mass), "cost")
    assert (kg_h(free, "Fresh1"), kg_h(free, "Fresh2")) == approx(fresh, abs=0.1)
    assert (free.hot_utility_kW, free.cold_utility_kW) == approx(utilities, abs=0.1)
    assert free.operating_cost_per_year == approx(simultaneous, rel=1e-3)


def test_phenol_case_6_names_what_cannot_be_met():
    # The sources give 1074 kg/h more than the sinks take, and 973 kg/h are fresh: 47 kg/h too many.
    with pytest.raises(hi.InfeasibleError, match=r"'Waste' may take at most .*2,000 kg/h.*\(46\.9\d* kg/h\) more"):
        hi.design_water(example("phenol", {"sinks": {"Waste": {"max_kg_s": 2000 / 3600}}}))


def test_other_readings_of_phenol():
    assert 3600 * hi.design_water(example("phenol", {"fresh_to_waste": True}), "fresh").fresh_kg_s == approx(
        940.3, abs=0.1
    )
    acid = example("phenol", {"qualities": {"pH": {"mixing": "10^-p"}}})
    assert 3600 * hi.design_water(acid, "fresh").fresh_kg_s == approx(1236.2, abs=0.1)


@pytest.mark.parametrize(
    ("name", "fresh_kg_s", "hot_kW", "count", "cost"),
    [
        ("liao-1a", 90, 3780, 2, 7_774_200),
        ("liao-1b", 90, 3780, 5, 1_253_100),
        ("liao-2a", 125.943, 5289.6, 2, 1_510_600),
        ("liao-2b", 125.943, 5289.6, None, None),
        ("liao-3", 22.833, 4739.0, None, None),
    ],
)
def test_liao_targets(name, fresh_kg_s, hot_kW, count, cost):
    study = hi.load_example(name)
    least, cheapest = hi.design_water(study, "fresh"), hi.design_water(study, "cost")
    assert (least.status, least.fresh_kg_s) == ("optimal", approx(fresh_kg_s, abs=0.01))
    assert (cheapest.hot_utility_kW, cheapest.cold_utility_kW) == approx((hot_kW, 0), abs=1)
    if count:
        result = hi.design_water(study, "matches")
        assert (len(result.matches), result.total_cost_per_year) == (count, approx(cost, rel=1e-3))


@pytest.mark.parametrize(
    ("name", "least", "most", "work"),
    [
        ("ammonia", 25.25e6, 25.367e6, 240),
        ("ammonia-heat-engines", 57.25e6, 58.112e6, 160),
        ("phenol", 40_600, 55_890, 480),
        ("phenol-lle", 129_280, 130_880 * 1.005, 80),
        ("liao-1a", 7_674_200, 8_275_000, 80),
        ("liao-1b", 1_003_100, 1_276_100, 160),
        ("liao-2a", 1_403_700, 1_641_700, 160),
        ("liao-2b", 1_403_700, 1_682_900, 160),
    ],
)
def test_networks_beat_the_publications(name, least, most, work):
    result = hi.design_water(study := hi.load_example(name), work_limit=work)
    assert least <= result.total_cost_per_year <= most
    assert min(each.approach_K for each in result.exchangers) >= study.dt_min_K - 1e-4
    if name == "phenol":
        assert any(sum(pipe.target == each.hot for pipe in result.pipes) > 1 for each in result.exchangers)
    if name == "phenol-lle":
        assert (kg_h(result, "LLE"), result.fresh_kg_s, result.cold_utility_kW) == approx((8345.0, 0, 104.46), abs=0.5)


@pytest.fixture(scope="module")
def membrane():
    return hi.design_water(hi.load_example("phenol-tmd"), work_limit=160)


def test_membrane_distillation(membrane):
    (unit,) = membrane.treatments
    assert 17_100 <= membrane.total_cost_per_year <= 19_640 * 1.01
    assert 3600 * unit.flow_kg_s == approx(112.8, rel=0.01)
    assert (membrane.hot_utility_kW, membrane.cold_utility_kW) == approx((0, 0), abs=0.1)
    tonnes = 3.6 * 8000 * unit.flow_kg_s
    assert unit.operating_cost_per_year / tonnes == approx(1.137, abs=1e-3)
    assert unit.investment / (3600 * unit.flow_kg_s) == approx(77.38 + 59.47, abs=0.02)
    assert unit.gross_cost_per_t == approx(2.59, abs=0.01)
    heaters = [each for each in membrane.exchangers if "Seawater" in each.cold or "TMD" in each.cold]
    added = sum(each.investment for each in heaters) / 10 / tonnes
    assert unit.with_exchangers_per_t == approx(unit.gross_cost_per_t + added)
    assert 32_550 < membrane.total_cost_per_year - unit.net_cost_per_t * tonnes <= 34_710 * 1.005


def test_the_screening_of_the_paper():
    result = hi.design_water(hi.load_example("ammonia-heat-engines"), "screening")
    powers = {name: size for name, size in result.utility_sizes.items() if "°C" in name}
    assert powers == approx({"heat pump 65/112.5 °C": 2730, "heat pump 75/112.5 °C": 3294, "ORC 90 °C": 1998}, abs=1)
    duties = sorted(flow.duty_kW for flow in result.flows if "delivery" in flow.name or "ORC" in flow.name)
    assert duties == approx([7680, 10_880, 36_754], rel=1e-3)
    assert result.hot_utility_kW == approx(111_580, abs=1)


def test_sweeps_of_price_step_and_inlet_temperature(tmp_path):
    vary = {"economics.power_price_per_kWh": [0.04, 0.2], "mass.step_K": [5, 25]}
    with ThreadPoolExecutor(1) as executor:
        engines = hi.sweep(hi.load_example("ammonia-heat-engines"), vary, level="screening", executor=executor)
        vary = {"mass.treatments.TMD.t_in_C": [60, 74, 90]}
        for _ in range(2):
            inlets = hi.sweep(hi.load_example("phenol-tmd"), vary, level="cost", executor=executor, folder=tmp_path)
    assert [point.technologies for point in engines.points] == [("heat pump", "ORC")] * 2 + [("ORC",)] * 2
    assert engines.points[0].result.total_cost_per_year == approx(engines.points[1].result.total_cost_per_year)
    assert engines.points[2].result.study.economics.export_price_per_kWh == 0.2
    assert [kg_h(point.result, "TMD") for point in inlets.points[:2]] == approx([112.6, 119.4], rel=1e-3)
    assert "Water and heat" in hi.write_report(inlets, tmp_path / "out").read_text(encoding="utf-8")
    assert load_result(tmp_path / "out" / "result.json") == inlets


def test_a_real_heat_pump_is_found_and_validated():
    study = small(
        [FRESH | {"t_C": 35}, {"name": "effluent", "flow_kg_s": 20, "t_C": 60}],
        [DRAIN | {"t_C": 20}, {"name": "washer", "flow_kg_s": 20, "t_C": 70}],
        mass={"search_machines": True, "connections": [{"source": "effluent", "sink": "washer", "flow_kg_s": 0}]},
        search={"fluids": ["R717"], "layouts": ["single_stage"], "max_machines": 1},
        economics={"power_price_per_kWh": 0.05},
    )
    result = hi.design_water(study, work_limit=120)
    (machine,) = result.machines
    assert any(each.hot == f"{machine.name} condenser" for each in result.exchangers)
    shaft_kW = machine.motor_efficiency * machine.power_kW
    # The fresh water gains 35 K and the effluent loses 40. Without a machine, 20 K would come from steam.
    assert result.hot_utility_kW + shaft_kW - result.cold_utility_kW == approx(-20 * 4.2 * 5, rel=1e-4)
    assert result.operating_cost_per_year < 20 * 3.6 * 8000 + 0.04 * 8000 * 20 * 4.2 * 20


def test_a_machine_is_sought_for_water_that_no_utility_can_cool():
    study = hi.Study(
        basis="becker-2012",
        mass={
            "sources": [FRESH | {"t_C": 12}, {"name": "effluent", "flow_kg_s": 20, "t_C": 45}],
            "sinks": [DRAIN | {"t_C": 20}, {"name": "rinse", "flow_kg_s": 10, "t_C": 75}],
            "connections": [{"source": "effluent", "sink": "rinse", "flow_kg_s": 0}],
            "search_machines": True,
        },
        search={"fluids": ["R717"], "layouts": ["single_stage"], "max_machines": 1},
    )
    with pytest.raises(hi.InfeasibleError):
        hi.design_water(study.model_copy(update={"mass": study.mass.model_copy(update={"search_machines": False})}))
    (machine,) = hi.design_water(study, "cost", work_limit=60).machines
    assert machine.t_evap_C < 20


def test_free_outlets_save_water_with_two_contaminants():
    # The first takes 10 kg/s to 100 ppm of a, but only 20 of b. So the second can take all that, and nothing fresh.
    uses = [
        {"name": "first", "load_g_s": {"a": 1, "b": 0.2}, "inlet_max": {"a": 0}, "outlet_max": {"a": 100, "b": 100}},
        {"name": "second", "load_g_s": {"b": 0.8}, "inlet_max": {"a": 100, "b": 20}, "outlet_max": {"b": 100}},
    ]
    mass = {"operations": [use | {"t_C": 40} for use in uses], "qualities": [{"name": n, "unit": "ppm"} for n in "ab"]}
    study = small([FRESH | {"quality": {"a": 0, "b": 0}}], [DRAIN], mass=mass)
    assert hi.design_water(study, "fresh").fresh_kg_s == approx(10, rel=1e-4)
    assert hi.design_water(study, work_limit=40).fresh_kg_s == approx(10, rel=1e-4)


@pytest.mark.parametrize("level", ["cost", "matches", "network"])
def test_a_specific_heat_that_varies(level, each_nlp_solver):
    mass = {"cp_kJ_kgK": 2, "cp_slope_kJ_kgK2": 0.01, "match_cost_per_year": 1}
    result = hi.design_water(small([FRESH], [{"name": "d", "flow_kg_s": 3, "t_C": 80}], mass=mass), level, work_limit=8)
    assert result.hot_utility_kW == approx(3 * (2 * 60 + 0.005 * (80**2 - 20**2)))


@pytest.mark.parametrize(
    ("rule", "share"),
    [
        ({}, 1 / 3),
        ({"mixing": "log"}, 1 / 2),
        ({"mixing": "power", "exponent": -1}, 2 / 3),
        ({"mixing": "10^p"}, 1 / 111),
    ],
)
def test_mixing_rules(rule, share):
    sources = [FRESH | {"quality": {"p": 1}}, {"name": "used", "flow_kg_s": 1, "t_C": 20, "quality": {"p": 4}}]
    sinks = [DRAIN, {"name": "d", "flow_kg_s": 1, "t_C": 20, "max": {"p": 2}}]
    result = hi.design_water(small(sources, sinks, mass={"qualities": [{"name": "p"} | rule]}), "fresh")
    assert result.fresh_kg_s == approx(1 - share)


def test_mixing_alone_needs_no_exchanger(tmp_path):
    sources = [FRESH, {"name": "hot", "flow_kg_s": 1, "t_C": 80}]
    result = hi.design_water(small(sources, [{"name": "d", "flow_kg_s": 3, "t_C": 40}]), work_limit=20)
    assert (result.exchangers, result.total_cost_per_year) == ((), approx(2 * 3.6 * 8000))
    assert hi.write_report(result, tmp_path).exists()


def test_a_cheap_utility_of_limited_size_is_topped_up():
    cheap = STEAM | {"name": "cheap", "price_per_kWh": 0.001, "size_max": 50}
    result = hi.design_water(small([FRESH], [{"name": "d", "flow_kg_s": 1, "t_C": 60}], [cheap, STEAM]), work_limit=40)
    assert result.utility_sizes == approx({"cheap": 50, "steam": 4.2 * 40 - 50})


def test_a_small_demand_in_a_large_plant_gets_its_heater():
    sinks = [{"name": "large", "flow_kg_s": 200, "t_C": 20}, {"name": "small", "flow_kg_s": 0.001, "t_C": 80}]
    assert hi.design_water(small([FRESH], sinks), work_limit=8).hot_utility_kW == approx(0.252)


def test_a_dilution_far_beyond_the_flow_of_the_plant():
    sources = [FRESH | {"quality": {"c": 0}}, {"name": "brine", "flow_kg_s": 1, "t_C": 20, "quality": {"c": 10_000}}]
    mass = {"qualities": [{"name": "c"}], "fresh_to_waste": True}
    for level in ("fresh", "cost", "network"):
        result = hi.design_water(
            small(sources, [DRAIN | {"t_C": 20, "max": {"c": 100}}], [], mass), level, work_limit=4
        )
        unused = ("'heatint water --level fresh' does not use these keys of the study: utilities.",)
        assert (result.fresh_kg_s, result.warnings) == (approx(99), unused if level == "fresh" else ())


def test_the_model_takes_further_constraints():
    model = hi.water_model(hi.load_example("phenol"))
    model.own = pyo.Constraint(
        expr=sum(model.flow[n] for n, k in enumerate(model.links) if k[0] == "Fresh2") <= 200 / 3600
    )
    pyo.SolverFactory("highs").solve(model)
    assert pyo.value(model.objective) == approx(42_512, rel=1e-3)


@settings(max_examples=12)
@given(st.integers(0, 10_000))
def test_energy_balances_and_levels_are_ordered(seed):
    study = random_plant(seed)
    least, cheapest, network = (hi.design_water(study, level, work_limit=8) for level in ("fresh", "cost", "network"))
    if not study.mass.operations:
        assert least.fresh_kg_s <= min(cheapest.fresh_kg_s, network.fresh_kg_s) * (1 + 1e-6) + 1e-9
    ports = {port.name: port for port in (*study.mass.sources, *study.mass.operations, *study.mass.treatments)}
    starts, ends = ({node.name: node.t_C for node in nodes} for nodes in (network.sources, network.sinks))
    gained_kW = 0.0
    for each in network.links:
        (cp, slope), a, b = study.mass.specific_heat(ports[each.source]), starts[each.source], ends[each.sink]
        gained_kW += each.flow_kg_s * (b - a) * (cp + slope * (a + b) / 2)
    water = [flow for flow in network.flows if flow.role == "water"]
    passed_kW = sum(flow.duty_kW * (1 if flow.kind == "cold" else -1) for flow in water)
    assert passed_kW == approx(gained_kW, abs=1e-5 * sum(flow.duty_kW for flow in water) + 1e-6)


def test_the_same_seed_gives_the_same_network():
    first, second = (hi.design_water(hi.load_example("liao-3"), work_limit=40, seed=3) for _ in range(2))
    assert first == second


def changed(items, at, **update):
    return tuple(item.model_copy(update=update) if n == at else item for n, item in enumerate(items))


@pytest.mark.parametrize(
    "fault",
    [
        lambda r: {"links": changed(r.links, 0, flow_kg_s=1.01 * r.links[0].flow_kg_s)},
        lambda r: {"pipes": changed(r.pipes, 0, flow_kg_s=1.01 * r.pipes[0].flow_kg_s)},
        lambda r: {"pipes": changed(r.pipes, len(r.pipes) - 1, t_C=r.pipes[-1].t_C + 0.1)},
        lambda r: {"pipes": changed(r.pipes, 0, quality=r.pipes[0].quality | {"pH": 6.9})},
        lambda r: {"pipes": r.pipes[:-1]},
        lambda r: {"sinks": changed(r.sinks, 0, quality=r.sinks[0].quality | {"pv": 30})},
        lambda r: {"exchangers": changed(r.exchangers, 0, area_m2=0.9 * r.exchangers[0].area_m2)},
        lambda r: {"treatments": changed(r.treatments, 0, investment=1.0)},
        lambda r: {"treatments": changed(r.treatments, 0, gross_cost_per_t=1.0)},
        lambda r: {"bound": r.bound.model_copy(update={"value": 1e9})},
        lambda r: {"least_fresh_kg_s": 99.0},
        lambda r: {"total_cost_per_year": 0.999 * r.total_cost_per_year},
        lambda r: {"cost_convention": "annuity"},
        lambda r: {"fresh_kg_s": 0.0},
        lambda r: {
            "study": r.study.model_copy(
                update={"mass": example("phenol-tmd", {"sinks": {"R104": {"max": {"phenol": 1e-4}}}}).mass}
            )
        },
    ],
)
def test_the_checker_finds_faults(membrane, fault):
    with pytest.raises(hi.CheckError):
        check_water(membrane.model_copy(update=fault(membrane)))


def test_the_checker_finds_a_wrong_extraction():
    result = hi.design_water(hi.load_example("phenol"), "cost")
    at, wrong = next((n, k.extractions) for n, k in enumerate(result.links) if k.sink == "Waste")
    with pytest.raises(hi.CheckError, match="temperature of 'Waste'"):
        check_water(
            result.model_copy(update={"links": changed(result.links, at, extractions=changed(wrong, 0, t_mix_C=35))})
        )


def test_a_sink_that_no_utility_reaches_is_named():
    with pytest.raises(hi.InfeasibleError, match=r"'the water to reactor' must reach 160"):
        hi.design_water(small([FRESH], [{"name": "reactor", "flow_kg_s": 1, "t_C": 160}]))


def test_the_command_writes_a_diagram_and_a_result_that_loads(tmp_path):
    run = CliRunner().invoke(main, ["water", "--example=liao-1b", "--work-limit=8", "--json", f"--out={tmp_path}"])
    keys = json.loads(run.stdout)
    assert {
        "fresh_kg_s",
        "hot_utility_kW",
        "cold_utility_kW",
        "total_cost_per_year",
        "links",
        "exchangers",
    } <= keys.keys()
    assert "OP1, outlet" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert check_water(load_result(tmp_path / "result.json")) == tuple(keys["checks"])


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("sources.csv", "phenol", "phenl", "sources.csv, row 1: unknown column 'phenl'. Did you mean 'phenol'"),
        ("sources.csv", "3661", "", "sources.csv, row 2: 'Washer101' needs flow_kg_s"),
        ("sources.csv", "0.016", "", "'Washer101' lacks its phenol"),
        ("sinks.csv", "2718", "-2718", "sinks.csv, row 2: flow_kg_s: it is -0.755"),
        ("sinks.csv", "20,47", "50,47", "the min of pv of 'Washer101' is above its max"),
        (
            "study.toml",
            "fresh_slack = 9",
            'connections = [{ source = "Fresh3", flow_kg_h = 0 }]',
            "Did you mean 'Fresh",
        ),
        ("study.toml", "dt_min_K = 10", "limits.budget = 5", "limits.budget does not apply"),
    ],
)
def test_bad_input(tmp_path, file, old, new, expected):
    CliRunner().invoke(main, ["example", "phenol", str(tmp_path)])
    (tmp_path / file).write_text((tmp_path / file).read_text(encoding="utf-8").replace(old, new, 1), encoding="utf-8")
    run = CliRunner().invoke(main, ["water", str(tmp_path / "study.toml")])
    assert (run.exit_code, expected in run.stderr) == (2, True), run.stderr


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("target --example phenol", "heatint water"),
        ("network --example phenol", "heatint water"),
        ("water --example dairy", "no [mass] section"),
        ("water --example phenol --level matches", "match_cost_per_year"),
        ("water --example phenol --isothermal", "applies to the levels cost and screening"),
    ],
)
def test_the_wrong_command_is_pointed_out(line, expected):
    run = CliRunner().invoke(main, line.split())
    assert (run.exit_code, expected in run.stderr) == (2, True), run.stderr
