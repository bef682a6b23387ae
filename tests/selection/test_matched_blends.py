"""Blends in ``select`` and in the search, and those that are made to order."""

import pytest
from click.testing import CliRunner

import idaes_heatint as hi
from idaes_heatint.cli import main
from idaes_heatint.decomposition.blends import plant_glides
from idaes_heatint.report.describe import describe

WIDE_DUTY = {"source_C": (65, 35), "sink_C": (70, 105), "heat_kW": 1000, "layout": "single_stage"}
STREAMS = [hi.Stream("effluent", "hot", 65, 25, 1600), hi.Stream("water", "cold", 62, 110, 1500)]


def test_a_matched_blend_stands_beside_the_best_pure_fluid():
    """CoolProp, called directly, gives 4.53 for propane with pentane and at most 3.82 for pure fluids."""
    result = hi.select(**WIDE_DUTY, approach_K=5, efficiency=0.75)
    blend, *others = result.options
    assert "&" in blend.fluid
    assert 4.5 <= blend.cop_heating < 4.8
    assert all("&" not in option.fluid and option.cop_heating < 3.83 for option in others)
    assert f"The best pure fluid, {others[0].fluid}," in result.summary


def test_a_listed_blend_just_keeps_the_approach_at_the_cold_end():
    option = hi.select((30, 20), (45, 65), 500, fluid="R454C", layout="single_stage").options[0]
    evaporator = option.connections[0]
    assert evaporator.machine_in_C == pytest.approx(17, abs=0.2)
    assert option.t_evap_C > 21


def test_limits_rule_out_matched_blends():
    result = hi.select(
        **WIDE_DUTY, fluid="R1233zd(E)", search={"match_blends": True}, limits={"safety_classes": ["A1"]}
    )
    assert {option.fluid for option in result.options} == {"R1233zd(E)"}
    assert any("No made-to-order blend was tried" in warning for warning in result.warnings)


def test_a_flash_tank_is_refused_with_its_reason():
    arguments = "select --source 30:20 --sink 45:65 --heat 500 --fluid R454C --layout flash_tank --no-blends"
    result = CliRunner().invoke(main, arguments.split())
    assert result.exit_code == 2
    assert "would separate the blend R454C" in " ".join(result.output.split())


def test_the_glides_of_a_plant_by_hand():
    """Shifted, the effluent starts at 60 °C with 40 kW/K, and the water at 67 °C with 31.25 kW/K."""
    largest = list(plant_glides(hi.Study(streams=STREAMS)))[-1]
    heat_kW = 0.95 * 1500
    assert largest.source_C == pytest.approx((60, 60 - 0.78 * heat_kW / 40), abs=0.1)
    assert largest.sink_C == pytest.approx((67, 67 + heat_kW / 31.25), abs=0.1)


def test_the_search_shows_a_matched_blend_beside_the_design_without(tmp_path):
    search = {"fluids": ["R600"], "layouts": ["single_stage"], "max_machines": 1, "match_blends": True}
    result = hi.optimize(hi.Study(streams=STREAMS, search=search), work_limit=200)
    (blend,), (pure,) = result.designs[0].machines, result.without_blends.machines
    assert ("&" in blend.fluid, pure.fluid) == (True, "R600")
    assert result.designs[0].total_cost_per_year < 0.99 * result.without_blends.total_cost_per_year
    assert "With and without a made-to-order blend" in [section.title for section in describe(result).sections]
    wrong = result.without_blends.model_copy(update={"total_cost_per_year": 1.0})
    with pytest.raises(hi.NoResultError):
        hi.check_result(result.model_copy(update={"without_blends": wrong}))


def test_no_blend_is_tried_for_streams_that_do_not_glide():
    streams = [hi.Stream("vapour", "hot", 60, 60, 800), hi.Stream("reboiler", "cold", 85, 85, 1000)]
    search = {"fluids": ["R600"], "layouts": ["single_stage"], "max_machines": 1, "match_blends": True}
    result = hi.optimize(hi.Study(streams=streams, search=search), work_limit=100)
    assert result.without_blends is None
    assert "No made-to-order blend was tried: none suits the glides next to the pinch." in result.warnings
    with pytest.raises(hi.InputError, match="not matched along a front"):
        hi.optimize(hi.Study(streams=streams, search=search), pareto=3)
