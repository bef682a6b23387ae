"""An infeasible study names what makes it so, and lifting that makes it feasible."""

from pathlib import Path

import pytest

import idaes_heatint as hi
from idaes_heatint import InfeasibleError, NoResultError, Stream, Study

FORBIDDEN = Path(__file__).parents[1] / "data" / "utilities" / "forbidden-cause.toml"
NO_SEARCH = {"enabled": False}
STEAM = {"type": "stream", "name": "steam", "kind": "hot", "t_in_C": 180, "t_out_C": 180, "price_per_kWh": 0.04}
WATER = {"type": "stream", "name": "water", "kind": "cold", "t_in_C": 10, "t_out_C": 20}
FEED = Stream("feed", "cold", 40, 90, 500)


def message(**study):
    with pytest.raises(InfeasibleError) as caught:
        hi.optimize(Study(**{"streams": [FEED], "search": NO_SEARCH} | study))
    return str(caught.value)


@pytest.mark.parametrize("engine", [hi.design_network, hi.fewest_matches, hi.optimize])
def test_a_forbidden_pair(engine):
    study = hi.load_study(FORBIDDEN)
    study = study.model_copy(update={"search": study.search.model_copy(update=NO_SEARCH)})
    with pytest.raises(
        InfeasibleError, match=r"300.0 kW.*The cause is the forbidden pair 'hot oil' and 'syrup'"
    ) as caught:
        engine(study)
    assert "reaches that far" not in str(caught.value)


def test_only_the_limit_that_binds_is_named():
    said = message(utilities=[STEAM | {"size_max": 400}, WATER | {"size_max": 900}])
    assert "100.0 kW" in said and "The cause is size_max = 400 of 'steam'." in said
    assert "'water'" not in said


def test_either_of_two_limits():
    said = message(utilities=[STEAM | {"size_max": 200}, STEAM | {"name": "oil", "size_max": 100}, WATER])
    assert "size_max = 200 of 'steam'; or size_max = 100 of 'oil'" in said


def test_two_limits_together():
    said = message(utilities=[STEAM | {"size_max": 400}, WATER], forbidden=[{"hot": "steam", "cold": "feed"}])
    assert "the forbidden pair 'steam' and 'feed'; and size_max = 400 of 'steam'" in said


def test_sub_systems():
    feed = Stream("feed", "cold", 40, 90, 500, subsystem="east")
    assert "the separation of the sub-systems" in message(streams=[feed], utilities=[STEAM | {"subsystem": "west"}])


def test_a_budget_that_buys_no_chiller():
    search = {"layouts": ["single_stage"], "fluids": ["R717"], "max_machines": 1}
    study = Study(
        basis="becker-2012", streams=[Stream("brine", "hot", 0, -10, 300)], search=search, limits={"budget": 100}
    )
    with pytest.raises(NoResultError, match=r"The cause is limits\.budget = 100\."):
        hi.optimize(study, work_limit=40)


def test_a_restriction_that_is_not_the_cause_is_not_blamed():
    streams = [Stream("kiln", "cold", 300, 400, 500), Stream("rinse", "hot", 70, 35, 100)]
    said = message(streams=streams, utilities=[STEAM, WATER], forbidden=[{"hot": "rinse", "cold": "kiln"}])
    assert "reaches that far" in said and "forbidden" not in said


def test_in_a_water_network():
    mass = {
        "qualities": [{"name": "salt", "unit": "ppm"}],
        "sources": [{"name": "town", "kind": "fresh", "t_C": 15, "quality": {"salt": 0}}],
        "sinks": [{"name": "rinse", "flow_kg_s": 2, "t_C": 65}],
    }
    with pytest.raises(InfeasibleError, match="The cause is size_max = 100 of 'steam'"):
        hi.design_water(Study(mass=mass, utilities=[STEAM | {"size_max": 100}, WATER]), "cost")


def test_a_limit_that_is_no_cause_is_not_named():
    # Three years of savings are far below the price of a chiller, however many machines are allowed.
    study = Study(
        basis="becker-2012",
        streams=[Stream("brine", "hot", 0, -5, 500)],
        search={"layouts": ["single_stage"], "fluids": ["R717"], "max_machines": 1},
        limits={"payback_years": 3},
    )
    with pytest.raises(NoResultError, match=r"The cause is limits\.payback_years = 3\. Without it"):
        hi.optimize(study, work_limit=30)
