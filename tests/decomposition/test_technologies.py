"""Utilities, layouts, goals, limits and fronts in the driver."""

import itertools
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from CoolProp.CoolProp import PropsSI
from scipy.optimize import linprog

from idaes_heatint import InfeasibleError, InputError, Stream, Study, load_example, optimize
from idaes_heatint.accounting.cost_laws import BECKER_LAWS
from idaes_heatint.decomposition.pareto import spread
from idaes_heatint.pinch.area import area_target, unit_target
from idaes_heatint.schema.carnot_engines import CarnotEngines
from idaes_heatint.schema.machines import SearchLayout

DRYER = [Stream("exhaust", "hot", 60, 40, 900), Stream("reboiler", "cold", 85, 85, 1000)]
BOILER = {"name": "boiler", "type": "boiler"}
STEAM = {"name": "steam", "type": "stream", "kind": "hot", "t_in_C": 300, "t_out_C": 300, "fuel_per_kWh": 1}
WATER = {"name": "water", "type": "stream", "kind": "cold", "t_in_C": 10, "t_out_C": 10}
NO_SEARCH = {"enabled": False}
ONE_PUMP = {"layouts": ["single_stage"], "fluids": ["R717"], "max_machines": 1}


def best(**study):
    return optimize(
        Study(basis="becker-2012", **{"streams": DRYER, "utilities": [STEAM, WATER]} | study), work_limit=150
    ).designs[0]


def sizes(design):
    return {utility.name: utility.size for utility in design.utilities}


def test_known_optimum():
    design = best(
        streams=[Stream("hot", "hot", 145, 95, cp_kW_K=20), Stream("cold", "cold", 145, 220, cp_kW_K=10)],
        dt_min_K=0,
        objective="operating_cost",
        cycles={"superheat_K": 0, "subcooling_K": 0, "dt_min_half_K": 0},
        search={"layouts": ["single_stage"], "fluids": ["water"], "compressors": ["free"], "max_machines": 1},
        compressors={"free": {"efficiency": 0.7}},
        fluids={"water": {"t_discharge_max_C": math.inf}},
        limits={"machine_heat_kW": 187.5},
    )
    (pump,) = design.machines
    assert pump.heat_out_kW == pytest.approx(187.5)
    assert 11.3 <= pump.cop_heating < 11.4


def test_example_buys_an_orc_and_a_heat_pump():
    design = optimize(load_example("solvent-plant"), work_limit=400).designs[0]
    assert sorted(machine.power_kW > 0 for machine in design.machines) == [False, True]


@pytest.mark.parametrize("layout", [name for name in SearchLayout.__args__ if name != "single_stage"])
def test_each_layout_is_found_moved_and_checked(layout, caplog):
    streams = [Stream("source", "hot", 30, 18, 3000), Stream("sink", "cold", 35, 80, 2500)]
    if layout.endswith("orc"):
        streams = [Stream("flue gas", "hot", 260, 90, 5000)]
    fluids = {"transcritical": ["R744"], "cascade": ["R717", "R600"]}.get(layout, ["R600"])
    search = {"layouts": [layout], "fluids": fluids, "compressors": ["free"], "max_machines": 1}
    caplog.set_level("INFO", "idaes_heatint.progress")
    design = best(streams=streams, search=search, compressors={"free": {}}, economics={"export_price_per_kWh": 0.1})
    (machine,) = design.machines
    assert machine.layout == layout
    assert "keep their screened temperatures" not in caplog.text
    assert design.savings.annual_profit > 0


@pytest.mark.parametrize("injection", [False, True])
def test_recompression_is_tied_to_its_vapour(injection):
    streams = [
        Stream("vapour", "hot", 100, 100, 2000, 1),
        Stream("other heat", "hot", 100, 100, 5000, 1),
        Stream("boiling", "cold", 108, 108, 6000, 1),
    ]
    recompression = [{"stream": "vapour", "water_injection": injection}]
    (machine,) = best(streams=streams, recompression=recompression, search={"layouts": [], "max_machines": 1}).machines
    assert (machine.vapour, machine.t_evap_C) == ("vapour", 100)
    assert machine.heat_in_kW == pytest.approx(2000)
    assert machine.layout == ("injected_recompression" if injection else "recompression")


def test_unknown_vapour_is_named():
    with pytest.raises(ValueError, match="'exhaust' must name one hot stream that is isothermal"):
        Study(streams=DRYER, recompression=[{"stream": "exhaust"}])


def test_surroundings_are_a_source():
    air = {"name": "air", "type": "surroundings", "t_C": 10}
    design = best(streams=[Stream("floor", "cold", 30, 35, 1000)], utilities=[STEAM, air], search=ONE_PUMP)
    assert sizes(design) == pytest.approx({"air as source": 1000 - design.machines[0].power_kW})
    assert design.machines[0].t_evap_C < 10


def engine(kind, **settings):
    return list(CarnotEngines(name="e", engine=kind, **settings).nominal(30))


def test_carnot_engines_of_the_heat_engine_paper():
    pumps = engine("heat_pump", t_cold_C={"first": 65, "last": 80}, t_hot_C=112.5)
    assert [pump.heat_out_kW / 0.8 for pump in pumps] == pytest.approx([3.517, 3.798, 4.129, 4.522], abs=0.002)
    assert 7680 / pumps[0].heat_out_kW == pytest.approx(2730, abs=1)
    assert 7680 * pumps[0].heat_in_kW / pumps[0].heat_out_kW == pytest.approx(5496, abs=1)
    (orc,) = engine("orc", t_cold_C=90)
    assert 1 / 0.8 / orc.heat_in_kW == pytest.approx(0.06796, abs=0.0001)
    assert 36754 / orc.heat_in_kW == pytest.approx(1998, abs=1)
    grid = engine("heat_pump", t_cold_C={"first": 50, "last": 80}, t_hot_C={"first": 100, "last": 120, "step": 2.5})
    assert len(grid) == 63


def test_other_carnot_engines_by_hand():
    (pump,), (chiller,) = engine("ambient_heat_pump", t_hot_C=60), engine("chiller", t_cold_C=0)
    assert (pump.heat_in_kW, pump.heat_out_kW) == pytest.approx((0, 0.8 * 0.6 * 343.15 / 50))
    assert (chiller.heat_in_kW, chiller.heat_out_kW) == pytest.approx((0.8 * 0.6 * 263.15 / 50, 0))
    (chp,) = engine("chp", t_hot_C=120, t_source_C=900)
    assert chp.fuel_kW == pytest.approx(1 / 0.8 / (0.6 * (1 - 403.15 / 1173.15)))
    assert chp.fuel_kW == pytest.approx(chp.heat_out_kW + 1 / 0.8)
    (absorber,) = engine("absorption_chiller", t_cold_C=5, t_generator_C=110)
    assert 1 / absorber.streams[1].duty_kW == pytest.approx(0.6 * (1 - 313.15 / 373.15) * 268.15 / 45)


def test_cascade_picks_from_a_carnot_grid():
    grid = {"t_cold_C": {"first": 10, "last": 50}, "t_hot_C": {"first": 80, "last": 110}, "inner_approach_K": 0}
    pumps = {"name": "pump", "type": "carnot", "engine": "heat_pump", "cost_law": "linear", **grid}
    streams = [Stream("effluent", "hot", 50, 50, 2000), DRYER[1]]
    design = best(
        streams=streams,
        utilities=[STEAM, WATER, pumps],
        search=NO_SEARCH,
        cost_laws={"linear": {"terms": [{"coefficient": 600}]}},
    )
    power = 1000 / (0.8 * 0.6 * 368.15 / 55)
    assert sizes(design)["pump 40/95 °C"] == pytest.approx(power)
    assert design.investment == pytest.approx(600 * power)


@pytest.mark.parametrize("search", [NO_SEARCH, ONE_PUMP])
def test_engine_is_sized_by_the_heat_demand(search):
    chp = {"name": "engine", "type": "engine", "cost_law": "engine"}
    economics = {"power_price_per_kWh": 0.12, "export_price_per_kWh": 0.12}
    design = best(
        streams=[Stream("water", "cold", 20, 70, 2000)], utilities=[STEAM, chp], economics=economics, search=search
    )
    assert sizes(design) == pytest.approx({"engine": 2000 * 0.375 / 0.495})


def test_engine_cost_matches_becker():
    assert BECKER_LAWS["engine"].cost(3152 / 2.65) == pytest.approx(1_221_700, abs=200)


def test_steam_network_gives_back_pressure_power():
    network = {"pressures_bar": [80, 7, 2], "superheat_K": 150, "turbine_efficiency": 0.75}
    economics = {"export_price_per_kWh": 0.1}
    streams = [Stream("dryer", "cold", 105, 105, 5000)]
    design = best(streams=streams, utilities=[BOILER], steam_networks=[network], economics=economics, search=NO_SEARCH)
    turbine = max(design.machines, key=lambda machine: machine.heat_out_kW)
    t_live = PropsSI("T", "P", 80e5, "Q", 1, "water") + 150
    live, entropy = (PropsSI(output, "P", 80e5, "T", t_live, "water") for output in "HS")
    drop = 0.75 * (live - PropsSI("H", "P", 2e5, "S", entropy, "water"))
    released = live - drop - PropsSI("H", "P", 2e5, "Q", 0, "water")
    assert turbine.name == "steam 80 to 2 bar"
    assert -turbine.components[0].power_kW / turbine.heat_out_kW == pytest.approx(drop / released, rel=1e-5)


def test_links_tie_sizes():
    biogas = STEAM | {"name": "biogas", "fuel_per_kWh": 0, "price_per_kWh": 0.09}
    link = {"name": "a quarter from biogas", "sizes": {"biogas": 3, "steam": -1}, "max": math.inf}
    used = sizes(best(utilities=[STEAM, WATER, biogas], links=[link], search=NO_SEARCH))
    assert (used["biogas"], used["steam"]) == pytest.approx((250, 750))
    with pytest.raises(ValueError, match="Did you mean 'steam'"):
        Study(streams=DRYER, utilities=[STEAM], links=[{"name": "x", "sizes": {"stem": 1}}])


@pytest.mark.parametrize("search", [NO_SEARCH, ONE_PUMP | {"fluids": ["R290"]}])
def test_one_alternative_of_a_demand_is_chosen(search):
    def washing(name, t_C, duty_kW):
        stream = Stream(name, "cold", t_C, t_C, duty_kW)
        return {"name": name, "type": "technology", "alternative_of": "washing", "streams": [stream]}

    design = best(
        utilities=[STEAM, WATER, washing("by steam", 140, 300), washing("by warm water", 28, 400)], search=search
    )
    assert sizes(design)["by warm water"] == 1
    assert "by steam" not in sizes(design)


@pytest.mark.parametrize(
    ("objective", "key"),
    [
        ("operating_cost", "operating_cost_per_year"),
        ("co2", "co2_t_per_year"),
        ("primary_energy", "primary_energy_GJ_per_year"),
        ("exergy_loss", "exergy_loss_kW"),
    ],
)
def test_each_objective_beats_the_cheapest_design_at_its_own_measure(objective, key):
    # At these prices the machine saves something, but not its capital.
    economics = {"hours_per_year": 500}
    cheapest, other = (best(objective=name, economics=economics, search=ONE_PUMP) for name in ("total_cost", objective))
    assert not cheapest.machines
    assert getattr(other, key) < 0.75 * getattr(cheapest, key)
    assert other.bound.gap < 0.25
    assert other.total_cost_per_year > cheapest.total_cost_per_year


def test_exergy_loss_by_hand():
    design = best(streams=[DRYER[1]], search=NO_SEARCH)
    assert design.exergy_loss_kW == pytest.approx(1000 - 1000 * (1 - 288.15 / 358.15))


@pytest.mark.parametrize(
    ("limit", "value", "measure"),
    [
        ("budget", 200_000, lambda design: design.investment),
        ("power_import_kW", 100, lambda design: design.power_import_kW),
        ("machine_heat_kW", (0, 600), lambda design: (0, design.machines[0].heat_out_kW)),
    ],
)
def test_limits_bind(limit, value, measure):
    assert measure(best(search=ONE_PUMP, limits={limit: value})) == pytest.approx(value, rel=1e-3)


def test_payback_limit():
    free = best(search=ONE_PUMP, objective="operating_cost").savings.payback_years
    limited = best(search=ONE_PUMP, objective="operating_cost", limits={"payback_years": 0.97 * free})
    assert limited.machines and limited.savings.payback_years == pytest.approx(0.97 * free, rel=1e-3)
    assert best(search=ONE_PUMP, limits={"payback_years": 1.1 * free}).machines


def test_a_payback_that_no_machine_quite_reaches_leaves_the_plant_as_it_is():
    given = {"name": "pump", "fluid": "R717", "t_evap_C": 33, "t_cond_C": 92}
    study = {"machines": [given], "search": NO_SEARCH, "objective": "operating_cost"}
    payback = best(**study).savings.payback_years
    assert not best(**study, limits={"payback_years": 0.999 * payback}).machines
    # The quickest machine of the search misses this by so little that the price of breaking it is below the saving.
    assert not best(search=ONE_PUMP, objective="operating_cost", limits={"payback_years": 2.3287}).machines


@pytest.mark.parametrize(("limits", "fluid"), [({"gwp_max": 1}, "R717"), ({"safety_classes": ["A1"]}, "R1233zd(E)")])
def test_fluid_limits(limits, fluid):
    assert best(search=ONE_PUMP | {"fluids": ["R717", "R1233zd(E)"]}, limits=limits).machines[0].fluid == fluid


def test_budget_too_small_for_the_chiller():
    with pytest.raises(InfeasibleError, match="the budget is missed by"):
        best(streams=[Stream("brine", "hot", 0, 0, 500)], search=ONE_PUMP, limits={"budget": 1000})


def test_area_and_unit_targets_by_hand():
    hot, cold = Stream("h", "hot", 100, 60, 400, 5, 0.5), Stream("c", "cold", 30, 50, 400, 5, 2)
    assert area_target([hot, cold], 1) == pytest.approx(400 * (1 / 0.5 + 1 / 2) / ((50 - 30) / math.log(50 / 30)))
    steam, boiling = Stream("s", "hot", 150, 150, 100, 5), Stream("b", "cold", 140, 140, 100, 5)
    assert area_target([hot, cold, steam, boiling], 1) == pytest.approx(area_target([hot, cold], 1) + 100 * 2 / 10)
    assert unit_target([[hot], [cold], [steam], [boiling]]) == 2


def test_exchanger_capital_is_added():
    design = best(search=NO_SEARCH, exchangers={})
    area = 2 * (1000 / 215 + 900 / (20 / math.log(50 / 30)))
    assert (design.exchangers.count, design.exchangers.area_m2) == pytest.approx((2, area))
    assert design.investment == pytest.approx(2 * 6300 * (area / 2) ** 0.65)
    assert best(search=ONE_PUMP, exchangers={}).exchangers.area_m2 > area


def test_price_of_heat():
    price = best(search=NO_SEARCH).heat_price
    at = [price.per_kWh[np.searchsorted(price.shifted_C, t_C) - 1] for t_C in (30, 200)]
    assert at == pytest.approx([0, 0.05], abs=1e-6)


def enumerated_optimum(streams):
    """The least total cost with one ammonia machine, on a 1 K grid, by CoolProp and SciPy alone."""
    hours, annuity, least = 8000, 0.0802426, math.inf
    process = [(s.t_in_C - 5 * s.sign, s.t_out_C - 5 * s.sign, s.sign * s.duty_kW) for s in streams]

    def above(parts, t):
        return sum(q * (min(max((max(a, b) - t) / abs(a - b), 0), 1) if a != b else a > t) for a, b, q in parts)

    for t_evap, t_cond in itertools.product(range(15, 60), range(50, 100)):
        if t_cond - t_evap < 6:
            continue
        suction, entropy = (PropsSI(output, "T", t_evap + 273.15, "Q", 1, "R717") for output in "HS")
        high, liquid = (PropsSI(output, "T", t_cond + 273.15, "Q", 0, "R717") for output in "PH")
        dew = PropsSI("H", "P", high, "Q", 1, "R717")
        discharge = suction + (PropsSI("H", "P", high, "S", entropy, "R717") - suction) / 0.76
        hottest, released = PropsSI("T", "P", high, "H", discharge, "R717") - 273.15, discharge - liquid
        machine = [
            (hottest - 2, t_cond - 2, (discharge - dew) / released),
            (t_cond - 2, t_cond - 2, (dew - liquid) / released),
            (t_evap + 2, t_evap + 2, (liquid - suction) / released),
        ]
        levels = [t + side for part in process + machine for t in part[:2] for side in (-1e-6, 1e-6)]
        power = (discharge - suction) / released
        costs = [hours * 0.05, power * (hours * 0.1 + annuity * 2000)]
        found = linprog(costs, [[-1, -above(machine, t)] for t in levels], [above(process, t) for t in levels])
        least = min(least, found.fun)
    return least


@pytest.mark.parametrize("seed", range(2))
def test_driver_matches_enumeration(seed):
    random = np.random.default_rng(seed)
    ends = [np.sort(random.integers(*span, 2)).tolist() for span in ((35, 62), (35, 62), (50, 88), (50, 88))]
    streams = [
        Stream(f"s{n}", *(("hot", high, low) if n < 2 else ("cold", low, high)), int(random.integers(300, 900)))
        for n, (low, high) in enumerate(ends)
    ]
    study = {
        "cycles": {"superheat_K": 0, "subcooling_K": 0, "segment_tolerance_K": math.inf},
        "search": ONE_PUMP | {"compressors": ["free"]},
        "compressors": {"free": {}},
        "fluids": {"R717": {"t_discharge_max_C": math.inf, "p_max_bar": math.inf}},
        "cost_laws": {"custom": {"terms": [{"coefficient": 2000}]}},
    }
    design, optimum = best(streams=streams, **study), enumerated_optimum(streams)
    assert design.bound.value <= optimum * (1 + 1e-6)
    assert design.total_cost_per_year <= 1.005 * optimum


def test_front_is_ordered_and_checked():
    result = optimize(Study(basis="becker-2012", streams=DRYER, search=ONE_PUMP), pareto=4, work_limit=60)
    front = sorted(result.designs, key=lambda design: design.investment)
    assert len(front) == 4
    assert front[0].investment == 0
    assert all(a.operating_cost_per_year > b.operating_cost_per_year for a, b in itertools.pairwise(front))
    assert [d.total_cost_per_year for d in result.designs] == sorted(d.total_cost_per_year for d in front)
    assert front[0].bound.gap == pytest.approx(0, abs=1e-6)
    assert all(design.bound.gap < 0.26 for design in front)


def test_front_keeps_its_other_points_when_one_fails():
    class LosesOne(ThreadPoolExecutor):
        submitted = 0

        def submit(self, function, *arguments):
            self.submitted += 1
            return super().submit(divmod, 1, 0) if self.submitted == 3 else super().submit(function, *arguments)

    given = {"name": "pump", "fluid": "R717", "t_evap_C": 33, "t_cond_C": 92}
    study = Study(basis="becker-2012", streams=DRYER, machines=[given], search=NO_SEARCH, objective="co2")
    with LosesOne(1) as executor:
        result = optimize(study, pareto=4, executor=executor)
    assert result.front == "co2"
    assert len(result.designs) >= 3
    assert any("left out: integer division" in warning for warning in result.warnings)


def test_front_refuses_other_objectives():
    with pytest.raises(InputError, match="operating cost or CO2"):
        optimize(
            Study(basis="becker-2012", streams=DRYER, objective="exergy_loss"), pareto=3, executor=ThreadPoolExecutor(1)
        )


def test_spread_takes_the_knee():
    assert spread([(0, 10), (1, 9.5), (2, 3), (6, 2.5), (10, 2)], 3) == [0, 2, 4]
