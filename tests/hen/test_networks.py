"""Exchanger networks: matches, synthesis, rating, export, and their checker."""

import csv
import itertools
import json
import math
from concurrent import futures

import numpy as np
import openpyxl
import pyomo.environ as pyo
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from idaes.core.util.model_statistics import degrees_of_freedom
from scipy.integrate import quad
from scipy.optimize import linprog, minimize_scalar

from idaes_heatint import (
    CheckError,
    InfeasibleError,
    InputError,
    NoResultError,
    Stream,
    Study,
    design_network,
    export_network,
    fewest_matches,
    load_example,
    network_superstructure,
    optimize,
    rate_network,
    solvers,
    target,
    write_report,
)
from idaes_heatint.checks.designs import check_designs
from idaes_heatint.checks.networks import check_network_result, check_rating
from idaes_heatint.cli import main
from idaes_heatint.hen.first_layout import first_layout
from idaes_heatint.hen.synthesis import checked
from idaes_heatint.hen.utilities import as_study, utility_problem
from idaes_heatint.study import load_result

STEAM = {"name": "steam", "type": "stream", "kind": "hot", "t_in_C": 250, "t_out_C": 250, "price_per_kWh": 100}
WATER = {"name": "water", "type": "stream", "kind": "cold", "t_in_C": 0, "t_out_C": 0, "price_per_kWh": 10}
# With a year of one hour and a life of one year, prices are per kW and year.
YEARLY = {"hours_per_year": 1, "interest_rate": 0, "lifetime_years": 1}
# Linnhoff's four streams: 20 and 60 kW at 10 K, with the pinch at 85 °C.
FOUR = [
    Stream("c1", "cold", 20, 135, cp_kW_K=2),
    Stream("h2", "hot", 170, 60, cp_kW_K=3),
    Stream("c3", "cold", 80, 140, cp_kW_K=4),
    Stream("h4", "hot", 150, 30, cp_kW_K=1.5),
]
TWINS = [Stream("hot", "hot", 150, 50, 1000), Stream("cold", "cold", 50, 150, 1000)]
SPLIT = [Stream("big", "hot", 150, 60, 1800), Stream("a", "cold", 45, 135, 900), Stream("b", "cold", 45, 135, 900)]


def study(streams, fixed=500, **more):
    laws = {"exchanger": {"fixed": fixed, "terms": [{"coefficient": 40}]}}
    return Study(**{"streams": streams, "utilities": [STEAM, WATER], "economics": YEARLY, "cost_laws": laws} | more)


def designed(*arguments, **more):
    return design_network(study(*arguments, **more), work_limit=200_000)


def log_mean(a, b):
    return (a - b) / math.log(a / b)


def twins_cost(gap):
    """By hand: both ends of the exchanger have this difference, and U is 0.5."""
    utility = 10 * gap
    areas = (1000 - utility) / gap, utility / log_mean(100 + gap, 100), utility / log_mean(50 + gap, 50)
    return 3 * 500 + 40 * 2 * sum(areas) + 110 * utility


@pytest.fixture(scope="module")
def four():
    return designed(FOUR, fixed=50)


def test_area_trades_against_energy(each_nlp_solver):
    best = minimize_scalar(twins_cost, bounds=(1, 50))
    result = designed(TWINS, network={"approach_K": 0})
    assert result.total_cost_per_year == pytest.approx(best.fun, rel=1e-7)
    assert result.utility_sizes == pytest.approx({"steam": 10 * best.x, "water": 10 * best.x}, rel=1e-4)


@pytest.mark.parametrize(("network", "gap"), [({}, 10), ({"approach_K": 25}, 25)])
def test_the_minimum_approach_binds(network, gap):
    assert designed(TWINS, network=network).total_cost_per_year == pytest.approx(twins_cost(gap), rel=1e-6)


def test_the_whole_superstructure_is_a_pyomo_model():
    model = network_superstructure(study(TWINS, network={"approach_K": 0}), stages=1)
    chosen = {("hot", "cold", 1), ("steam", "cold", 0.5), ("hot", "water", 1.5)}
    for number, place in enumerate(model.places):
        model.exists[number].fix(int(place in chosen))
    pyo.assert_optimal_termination(solvers.nlp_solver(tol=1e-6).solve(model))
    assert pyo.value(model.cost) == pytest.approx(minimize_scalar(twins_cost, bounds=(1, 50)).fun, rel=1e-4)


def test_a_split_is_found_and_can_be_ruled_out():
    free, plain = designed(SPLIT), designed(SPLIT, network={"max_splits": 0})
    assert [each.hot_share for each in free.exchangers] == pytest.approx([0.5, 0.5])
    assert free.total_cost_per_year == pytest.approx(2 * 500 + 40 * 1800 * 2 / 15)
    assert {each.hot_share for each in plain.exchangers if each.kind == "exchanger"} == {1}
    assert plain.total_cost_per_year > free.total_cost_per_year


def test_limits_on_count_and_duty_hold(four):
    assert len(four.exchangers) > 4 and min(each.duty_kW for each in four.exchangers) < 55
    assert len(designed(FOUR, fixed=50, network={"max_exchangers": 4}).exchangers) == 4
    assert min(each.duty_kW for each in designed(FOUR, fixed=50, network={"min_duty_kW": 55}).exchangers) >= 55
    with pytest.raises(NoResultError, match=r"keeps network\.max_exchangers = 1") as raised:
        designed(FOUR, network={"max_exchangers": 1})
    assert type(raised.value) is NoResultError


def test_each_utility_serves_where_it_is_cheapest():
    low = STEAM | {"name": "low steam", "t_in_C": 110, "t_out_C": 110, "price_per_kWh": 20}
    result = designed([Stream("feed", "cold", 20, 200, 1800)], utilities=[STEAM, low])
    assert result.utility_sizes == pytest.approx({"low steam": 800, "steam": 1000})


def test_a_condenser_is_sized_segment_by_segment():
    vapour = [Stream("vapour", "hot", 140, 80, 120, h_kW_m2K=0.1), Stream("vapour", "hot", 80, 80, 880, h_kW_m2K=5)]
    (condenser,) = designed([*vapour, Stream("feed", "cold", 20, 70, 1000)]).exchangers
    hot = quad(lambda q: 11 / (140 - q / 2 - (70 - q / 20)), 0, 120)[0]
    assert condenser.area_m2 == pytest.approx(hot + quad(lambda q: 1.2 / (80 - (70 - q / 20)), 120, 1000)[0])
    assert (condenser.approach_K, len(condenser.parts)) == (pytest.approx(16), 2)


def test_heaters_and_coolers_can_have_laws_of_their_own():
    laws = {name: {"fixed": fixed} for name, fixed in (("exchanger", 1), ("fired", 20), ("fan", 300))}
    result = designed(TWINS, cost_laws=laws, exchangers={"heater_law": "fired", "cooler_law": "FAN"})
    assert {each.kind: each.investment for each in result.exchangers} == {"exchanger": 1, "heater": 20, "cooler": 300}


def test_a_soft_stream_is_left_warm():
    result = designed([Stream("flue gas", "hot", 200, 40, 1600, soft=True), Stream("feed", "cold", 20, 100, 800)])
    assert (len(result.exchangers), result.flows[0].t_out_C) == (1, pytest.approx(120))


def test_restrictions_and_required_pairs_hold(four):
    def pairs(items):
        return {(each.hot, each.cold) for each in items}

    rules = {"forbidden": [{"hot": "h2", "cold": "c3"}], "required": [{"hot": "h4", "cold": "c1"}]}
    assert ("h2", "c3") in pairs(four.exchangers)
    for found in (designed(FOUR, **rules).exchangers, fewest_matches(study(FOUR, **rules)).matches):
        assert ("h2", "c3") not in pairs(found) and ("h4", "c1") in pairs(found)
    alike = [
        Stream(f"{kind} {n}", kind, t_C, t_C, 100 * n) for kind, t_C in (("hot", 90), ("cold", 50)) for n in (1, 2)
    ]
    assert len(fewest_matches(alike).matches) == 2
    assert len(fewest_matches(study(alike, required=[{"hot": "hot 1", "cold": "cold 2"}])).matches) == 3


def test_a_bare_table_runs_on_stated_defaults():
    result = design_network([s.scaled(10) for s in FOUR], work_limit=100_000)
    # The target is 200 kW, and heat from below the pinch may preheat the boiler's air, which takes 4.13 %.
    assert result.utility_sizes["boiler"] >= 200 / 1.0413
    assert "1 kW/(m² K) is assumed for 4 of the 4" in result.assumptions["Film coefficients"]
    assert "4,363.3 A^0.8" in result.assumptions["Exchangers"]


def test_a_search_repeats_under_a_work_limit(four):
    assert designed(FOUR, fixed=50) == four


def test_ctrl_c_gives_the_best_so_far(monkeypatch):
    calls = itertools.count()

    def wait(*arguments, **options):
        if next(calls) == 2:
            raise KeyboardInterrupt
        futures.wait(*arguments)

    monkeypatch.setattr("idaes_heatint.core.budget.wait", wait)
    result = design_network(study([*FOUR, *SPLIT]), work_limit=10**12)
    assert (result.status, bool(result.checks), "interrupted" in result.warnings[0]) == ("time_limit", True, True)


STREAMS = st.lists(
    st.tuples(st.booleans(), st.integers(20, 150), st.sampled_from([0, 5, 30, 70]), st.integers(10, 900)),
    min_size=2,
    max_size=6,
).map(
    lambda rows: [
        Stream(f"s{n}", *(("hot", low + span, low) if hot else ("cold", low, low + span)), duty)
        for n, (hot, low, span, duty) in enumerate(rows)
    ]
)


@settings(max_examples=25)
@given(STREAMS, st.booleans())
def test_any_network_balances_and_rates_to_its_own_duties(streams, boiler):
    utilities = [{"name": "boiler", "type": "boiler"}, WATER] if boiler else [STEAM, WATER]
    result = design_network(study(streams, utilities=utilities), work_limit=20_000)
    hot_kW, cold_kW = (result.utility_sizes.get(each["name"], 0) for each in utilities)
    # A boiler's air can recover heat that the process cannot.
    assert boiler or hot_kW >= target(streams).hot_utility_kW - 1e-3
    assert cold_kW - hot_kW == pytest.approx(sum(s.sign * s.duty_kW for s in streams), abs=1e-3)
    assert result.bound.value <= result.total_cost_per_year
    rated = rate_network(result).exchangers
    assert [e.duty_kW for e in rated] == pytest.approx([e.duty_kW for e in result.exchangers], rel=1e-5)


@settings(max_examples=25)
@given(STREAMS)
def test_the_first_layout_reaches_the_target(streams):
    problem = utility_problem(as_study(study(streams)))
    found = checked(problem, first_layout(problem))
    assert problem.sizes_of(found.layout)[0] == pytest.approx(target(streams).hot_utility_kW, abs=1e-4)


def can_serve(streams, pairs):
    """By SciPy alone: heat goes from each band of a hot stream to the same or a colder band of a cold one."""
    levels = sorted({t + side for s in streams for t in s.shifted_C for side in (0, 1e-7)})
    heat = {}
    for s in streams:
        low, high = s.shifted_C
        below = np.clip((np.array(levels) - low) / max(high - low, 1e-7), 0, 1)
        heat |= {(s.name, band): s.duty_kW * share for band, share in enumerate(np.diff(below)) if share > 1e-6}
    routes = [(a, b) for a in heat for b in heat if (a[0], b[0]) in pairs and a[1] >= b[1]]
    rows = [[place in route for route in routes] for place in heat]
    return routes and -linprog(-np.ones(len(routes)), rows, list(heat.values())).fun > sum(heat.values()) / 2 - 1e-2


@settings(max_examples=12)
@given(STREAMS.filter(lambda streams: 3 <= len(streams) <= 4))
def test_no_fewer_matches_can_serve(streams):
    result = fewest_matches(streams)
    every = [segment for flow in result.flows for segment in flow.segments]
    pairs = [(a.name, b.name) for a in every for b in every if (a.kind, b.kind) == ("hot", "cold")]
    assert result.status == "optimal"
    assert can_serve(every, {(match.hot, match.cold) for match in result.matches})
    assert not any(can_serve(every, set(fewer)) for fewer in itertools.combinations(pairs, len(result.matches) - 1))


def test_matches_by_zone_are_one_fewer_than_the_streams_of_each():
    matches = fewest_matches(FOUR, by_zone=True).matches
    # Five streams lie above the pinch and four below. Above it, h2 just meets the need of c3, which saves one more.
    assert [sum(match.zone == zone for match in matches) for zone in (1, 2)] == [3, 3]


def test_the_paper_dryer_needs_ten_matches():
    result = fewest_matches(load_example("paper-dryer"), ideal_utilities=True, unrestricted=True)
    assert (len(result.matches), result.status) == (10, "optimal")
    assert list(result.utility_sizes.values()) == pytest.approx([6198.82, 1794.82], abs=0.05)


@pytest.mark.parametrize("solve", [design_network, fewest_matches])
def test_a_stream_that_nothing_serves_is_named(solve):
    with pytest.raises(InfeasibleError, match="'brine' must reach -5"):
        solve(study([*FOUR, Stream("brine", "hot", 20, -5, 50)]))


def existing(*rows, **paths):
    return {
        "existing": [dict(zip(("name", "hot", "cold", "area_m2"), row, strict=True)) for row in rows],
        "paths": paths,
    }


def effectiveness(ua, small, large):
    decay = math.exp(-ua / small * (1 - small / large))
    return (1 - decay) / (1 - small / large * decay)


PAIR = [Stream("oil", "hot", 150, 50, cp_kW_K=4), Stream("feed", "cold", 30, 100, cp_kW_K=10)]


@settings(max_examples=25)
@given(st.floats(0.5, 60), st.floats(0.1, 0.9), st.floats(0.1, 1))
def test_rating_follows_effectiveness_with_a_bypass_and_in_series(area, part, share):
    inside = {"share": share, "through": ["A", "B"]}
    oil = [[inside, {"share": 1 - share}] if share < 1 else [inside]]
    network = existing(
        ("A", "oil", "feed", part * area), ("B", "oil", "feed", (1 - part) * area), oil=oil, feed=["B", "A"]
    )
    duty_kW = effectiveness(area / 2, 4 * share, 10) * 4 * share * 120
    assert [flow.t_out_C for flow in rate_network(study(PAIR, network=network)).flows] == pytest.approx(
        [150 - duty_kW / 4, 30 + duty_kW / 10]
    )


def test_rating_tells_the_heat_across_the_pinch():
    # Each area is that of the duty in the comment, by hand.
    network = existing(
        ("E", "h2", "c1", 2 * 230 / log_mean(35, 170 - 230 / 3 - 20)),  # 230 kW
        ("H", "steam", "c3", 2 * 240 / log_mean(170, 110)),  # 240 kW
        ("K2", "h2", "water", 2 * 100 / log_mean(170 - 230 / 3, 60)),  # 100 kW
        ("K4", "h4", "water", 2 * 180 / log_mean(150, 30)),  # 180 kW
        h2=["E", "K2"],
    )
    result = rate_network(study(FOUR, network=network))
    assert result.pinch_shifted_C == (85,)
    assert [each.across_pinch_kW[0] for each in result.exchangers] == pytest.approx([120, 0, 10, 90], abs=1e-4)


def test_the_export_is_square_and_answers_like_the_rating(each_nlp_solver):
    result = designed([*SPLIT[:2], Stream("b", "cold", 45, 160, 1100)])
    model = export_network(result)
    assert degrees_of_freedom(model) == 0
    kinds = {
        type(block).__name__.removeprefix("_Scalar")
        for block in model.fs.component_objects(pyo.Block, descend_into=False)
    }
    assert kinds >= {"HeatExchanger", "Heater", "Separator", "Mixer"}
    model.fs.big_split_1.inlet.flow_mass.fix(0.8)
    pyo.assert_optimal_termination(solvers.nlp_solver().solve(model))
    for each in rate_network(result, [SPLIT[0].scaled(0.8)]).exchangers:
        if each.kind == "exchanger":
            assert pyo.value(model.fs.duty[each.name]) == pytest.approx(1e3 * each.duty_kW, rel=1e-6)


@pytest.mark.parametrize(
    ("network", "message"),
    [
        ({}, "describes no network"),
        (existing(("A", "oill", "feed", 1)), r"existing\[1\].hot.*Did you mean 'oil'"),
        (existing(("A", "oil", "feed", 1), ("B", "oil", "water", 1)), "'oil' must pass each of its exchangers once"),
        (existing(("A", "oil", "feed", 1), fed=["A"]), "Did you mean 'feed'"),
    ],
)
def test_a_wrong_description_is_placed(network, message):
    with pytest.raises(InputError, match=message):
        rate_network(study(PAIR, network=network))


def first_changed(items, **changes):
    return (
        items[0].model_copy(update={key: change(getattr(items[0], key)) for key, change in changes.items()}),
        *items[1:],
    )


@pytest.mark.parametrize(
    "spoil",
    [
        lambda r: {"exchangers": r.exchangers[1:]},
        lambda r: {"exchangers": first_changed(r.exchangers, duty_kW=lambda x: 1.001 * x)},
        lambda r: {"exchangers": first_changed(r.exchangers, area_m2=lambda x: 0.999 * x)},
        lambda r: {"exchangers": first_changed(r.exchangers, t_hot_out_C=lambda x: x + 0.01)},
        lambda r: {"flows": first_changed(r.flows, links=lambda links: first_changed(links, share=lambda x: 0.9))},
        lambda r: {"flows": r.flows[1:]},
        lambda r: {"total_cost_per_year": r.total_cost_per_year - 1},
        lambda r: {"utility_sizes": r.utility_sizes | {"steam": 1.0}},
        lambda r: {"study": r.study.model_copy(update={"dt_min_K": 30})},
        lambda r: {"study": as_study(study(FOUR, fixed=50, forbidden=[{"hot": "h2", "cold": "c3"}]))},
    ],
)
def test_the_checker_rejects_a_wrong_network(four, spoil):
    with pytest.raises(CheckError):
        check_network_result(four.model_copy(update=spoil(four)))


def test_the_checker_rejects_wrong_matches_and_ratings(four):
    streams = [
        Stream("a", "hot", 90, 90, 5),
        Stream("b", "hot", 50, 50, 5),
        Stream("c", "cold", 70, 70, 5),
        Stream("d", "cold", 30, 30, 5),
    ]
    result = fewest_matches(streams)
    crossed = tuple(match.model_copy(update={"cold": cold}) for match, cold in zip(result.matches, "dc", strict=True))
    with pytest.raises(CheckError, match="that the matches can pass"):
        check_network_result(result.model_copy(update={"matches": crossed}))
    rated = rate_network(four)
    with pytest.raises(CheckError, match="area"):
        check_rating(
            rated.model_copy(update={"exchangers": first_changed(rated.exchangers, area_m2=lambda x: 1.1 * x)})
        )


def test_names_stay_text_and_the_result_loads_again(tmp_path):
    result = designed([Stream("=1+1", "hot", 150, 50, 1000), Stream("<script>$x$", "cold", 50, 150, 1000)])
    assert "<script>" not in write_report(result, tmp_path).read_text(encoding="utf-8")
    assert load_result(tmp_path / "result.json") == result
    cell = openpyxl.load_workbook(tmp_path / "exchangers.xlsx").active["C2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    rows = list(csv.DictReader((tmp_path / "exchangers.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert (rows[0]["hot"], [float(row["area_m2"]) for row in rows]) == (
        "'=1+1",
        [e.area_m2 for e in result.exchangers],
    )


def test_the_command(tmp_path):
    def run(*arguments):
        return CliRunner().invoke(main, ["network", *arguments])

    (table := tmp_path / "plant.csv").write_text(
        "name,kind,t_in_C,t_out_C,duty_kW\na,hot,150,50,900\nb,cold,40,160,1000\n"
    )
    assert json.loads(run(str(table), "--matches", "--json").stdout)["matches"][0].keys() >= {"hot", "cold", "duty_kW"}
    assert "exchangers with" in run(str(table), "--work-limit", "9000", "--out", str(tmp_path)).stdout
    assert (tmp_path / "exchangers.xlsx").exists()
    assert [run(str(table), flag).exit_code for flag in ("--by-zone", "--rate")] == [2, 2]
    assert [run("--example", name).exit_code for name in ("cheese-day", "dairy")] == [2, 3]


def test_machines_move_with_the_areas():
    streams = [Stream("vapour", "hot", 60, 60, 2000), Stream("reboiler", "cold", 80, 80, 2000)]
    search = {"layouts": ["single_stage"], "fluids": ["R717"], "compressors": ["free"], "max_machines": 1}
    given = Study(streams=streams, dt_min_K=0, search=search, compressors={"free": {}}, cycles={"dt_min_half_K": 0.5})
    result = optimize(given, network=True, work_limit=100)
    design = result.designs[0]
    (machine,) = design.machines
    # The cascade alone puts the evaporator at 59.5 °C, where it would need a vast area.
    assert 50 < machine.t_evap_C < 59
    without_exchangers = machine.cost_parts.compressor + machine.cost_parts.installation
    assert design.investment == pytest.approx(without_exchangers + sum(e.investment for e in design.network.exchangers))
    assert result.baseline.network and design.savings.annual_profit > 0
    model = export_network(result)
    assert degrees_of_freedom(model) == 0
    assert pyo.value(model.fs.machine_1.work_electrical[0]) == pytest.approx(1e3 * machine.power_kW, rel=1e-6)
    spoiled = design.network.model_copy(update={"flows": design.network.flows[:-1]})
    with pytest.raises(CheckError):
        check_designs(result.model_copy(update={"designs": (design.model_copy(update={"network": spoiled}),)}))


def test_a_compressed_vapour_and_a_soft_stream_keep_their_place_in_a_design():
    streams = [Stream("vapour", "hot", 100, 100, 2000, 1), Stream("boiling", "cold", 108, 108, 1500, 1)]
    streams += [Stream("flue gas", "hot", 90, 30, 500, soft=True), Stream("feed", "cold", 20, 50, 100)]
    given = Study(streams=streams, recompression=[{"stream": "vapour"}], search={"layouts": [], "max_machines": 1})
    design = optimize(given, network=True, work_limit=100).designs[0]
    vapour = next(flow for flow in design.network.flows if flow.name == "vapour")
    assert vapour.duty_kW == pytest.approx(2000 - design.machines[0].heat_in_kW)


ONE_PUMP = {"layouts": ["single_stage"], "fluids": ["R717"], "max_machines": 1}


def test_the_approach_of_the_network_places_the_machines():
    given = Study(streams=[Stream("brine", "hot", 15, 5, 300)], search=ONE_PUMP, network={"approach_K": 15})
    design = optimize(given, network=True, work_limit=100).designs[0]
    assert min(each.approach_K for each in design.network.exchangers) >= 15 - 1e-4


def test_no_exchanger_is_a_trace():
    streams = [Stream("vapour", "hot", 100, 100, 2000), Stream("boiling", "cold", 105, 105, 2000)]
    result = optimize(Study(streams=streams, search=ONE_PUMP | {"fluids": ["R718"]}), network=True, work_limit=100)
    assert min(each.duty_kW for each in result.designs[0].network.exchangers) > 0.1
    assert degrees_of_freedom(export_network(result)) == 0


def test_exchangers_share_the_range_of_a_utility_that_one_stream_cannot_take():
    water = {"name": "hot water", "type": "stream", "kind": "hot", "t_in_C": 95, "t_out_C": 60, "price_per_kWh": 1}
    streams = [Stream("wash", "cold", 60, 80, 500), Stream("rinse", "cold", 10, 40, 500)]
    assert designed(streams, utilities=[water, STEAM]).utility_sizes == pytest.approx({"hot water": 1000})


def test_the_air_preheater_belongs_to_its_boiler():
    given = Study(streams=[Stream("feed", "cold", 30, 90, 500)], network={"max_exchangers": 1, "min_duty_kW": 50})
    assert "500.0 kW of heating" in rate_network(design_network(given, work_limit=20_000)).summary


def test_matches_keep_utilities_that_a_pair_names_and_may_be_none():
    given = Study(streams=PAIR, forbidden=[{"hot": "oil", "cold": "cooling water"}])
    assert "boiler" in fewest_matches(given).utility_sizes
    with pytest.raises(InputError, match="names 'cooling water'"):
        fewest_matches(given, ideal_utilities=True)
    assert fewest_matches([Stream("flue gas", "hot", 150, 50, 400, soft=True)]).matches == ()
