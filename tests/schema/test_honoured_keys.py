"""Each key of a study is honoured, refused or named in a warning, by every command."""

import key_table
import pytest

import idaes_heatint as hi
from idaes_heatint import InputError, Stream, Study
from idaes_heatint.examples import example_names, example_path
from idaes_heatint.schema import honoured_keys
from idaes_heatint.schema.engine import stated_keys, study_keys
from idaes_heatint.schema.honoured_keys import ENGINES

STREAMS = [Stream("hot", "hot", 150, 60, 900), Stream("cold", "cold", 40, 120, 1200)]
SECTIONS = {
    "mass": lambda: hi.load_example("phenol").mass,
    "park": lambda: hi.load_example("liquid-network").park,
    "flex": lambda: hi.load_example("flex-steam").flex,
    "exchangers": lambda: Study(streams=STREAMS, exchangers={}).exchangers,
}


def with_key(key):
    """A study in which one key has a value that is not its default. It is not validated, and never solved."""
    study = Study(streams=STREAMS)
    section, _, name = key.partition(".")
    if not name:
        value = {"utilities": study.utilities[:1], "cost_laws": {"custom": "changed"}}.get(key, ("changed",))
        return study.model_copy(update={key: value}) if key != "streams" else study
    record = getattr(study, section) or SECTIONS[section]()
    bare = type(record).model_construct(_fields_set=set(), **dict(record))
    return study.model_copy(update={section: bare.model_copy(update={name: ("changed",)})})


@pytest.mark.parametrize("engine", ENGINES, ids=lambda engine: engine.command)
def test_every_key_is_honoured_refused_or_named(engine, monkeypatch):
    monkeypatch.setattr("idaes_heatint.schema.engine.require_one_case", lambda _: None)
    for key in study_keys():
        study = with_key(key)
        assert key in stated_keys(study)
        if engine.treatment(key) == "refused":
            with pytest.raises(InputError):
                engine.accept(study)
        else:
            is_named = any(key in warning for warning in engine.warnings(engine.accept(study)))
            condition = engine.only_with.get(key) or engine.only_with.get(key.partition(".")[0])
            is_followed = condition.holds(study) if condition else engine.treatment(key) == "honoured"
            assert is_named != is_followed, key


def test_no_key_is_forgotten_by_all_commands():
    engines = [*ENGINES, honoured_keys.with_flexibility(honoured_keys.NETWORK)]
    assert [
        key for key in study_keys() if all(engine.treatment(key) in ("named", "refused") for engine in engines)
    ] == []


def test_the_declarations_name_only_keys_that_exist():
    known = {*study_keys(), *Study.model_fields}
    for engine in ENGINES:
        assert {*engine.honours, *engine.refuses, *engine.partly, *engine.only_with} <= known


def test_the_manual_has_the_table_of_the_declarations():
    assert key_table.PAGE.read_text(encoding="utf-8").endswith(key_table.table()), "run tests/support/key_table.py"


@pytest.mark.parametrize("name", example_names())
def test_filling_in_the_catalogues_states_no_key(name):
    bare, filled = (hi.load_study(example_path(name), catalogues=flag) for flag in (False, True))
    assert set(stated_keys(filled)) - set(stated_keys(bare)) <= {"economics.hours_per_year"}


def test_a_network_names_the_keys_that_it_does_not_follow():
    study = Study(
        streams=STREAMS,
        objective="co2",
        limits={"payback_years": 2, "budget": 1e4},
        network={"existing": [{"name": "old", "hot": "hot", "cold": "cold", "area_m2": 10}]},
    )
    warnings = " ".join(hi.design_network(study, work_limit=5000).warnings)
    for key in ("objective", "limits.payback_years", "limits.budget", "network.existing"):
        assert key in warnings


EXISTING = {"existing": [{"name": "old", "hot": "hot", "cold": "cold", "area_m2": 10}]}
FLEX = {"parameters": [{"name": "load", "minus": 0.05, "plus": 0.05}], "samples": 0, "max_index": 0}
RUNS = {
    "target": lambda keys: hi.target(Study(streams=STREAMS, **keys)),
    "optimize": lambda keys: hi.optimize(Study(streams=STREAMS, search={"enabled": False}, **keys)),
    "matches": lambda keys: hi.fewest_matches(Study(streams=STREAMS, **keys)),
    "water": lambda keys: hi.design_water(changed("phenol", keys), "cost"),
    "park": lambda keys: hi.design_park(changed("liquid-network", keys)),
}


def changed(example, keys):
    study = hi.load_example(example)
    return study.model_copy(update={"network": study.network.model_copy(update=keys["network"])})


@pytest.mark.parametrize("command", RUNS)
def test_a_command_names_an_unused_key_once(command):
    result = RUNS[command]({"network": {"paths": {"hot": ("old",)}}})
    assert sum("network.paths" in warning for warning in result.warnings) == 1


def test_rating_and_flexibility_name_an_unused_key_once():
    study = Study(streams=STREAMS, network=EXISTING, flex=FLEX, objective="co2")
    assert sum("objective, flex." in warning for warning in hi.rate_network(study).warnings) == 1
    assert [w for w in hi.assess_flexibility(study).warnings if "does not use" in w] == [
        "'heatint flex' does not use these keys of the study: objective."
    ]


def test_a_study_that_states_only_what_is_used_gets_no_warning():
    assert hi.target(Study(streams=STREAMS, dt_min_K=20)).warnings == ()


def test_duties_per_tonne_are_not_taken_for_kW():
    study = Study(streams=STREAMS, time={"table_loads": "per_tonne", "production_t_per_year": 1000})
    with pytest.raises(InputError, match="per tonne"):
        hi.design_network(study)


def test_a_key_without_the_one_that_it_needs_is_named():
    study = Study(streams=STREAMS, search={"enabled": False}, limits={"gwp_max": 1}, drain_price_per_m3=3)
    (warning,) = hi.optimize(study).warnings
    assert "limits.gwp_max (without search.enabled), drain_price_per_m3 (without a utility of type water)" in warning


def steam(t_C, **keys):
    return {"name": "steam", "type": "stream", "kind": "hot", "t_in_C": t_C, "t_out_C": t_C, **keys}


FEED = [Stream("feed", "cold", 20, 100, 800)]


def test_a_design_that_is_given_names_what_it_overrules():
    design = hi.design_network(Study(streams=FEED, utilities=[steam(150)]), work_limit=500)
    same, colder = (Study(streams=FEED, utilities=[steam(t_C)], flex=FLEX) for t_C in (150, 90))
    assert hi.assess_flexibility(same, design).warnings == ()
    assert "in place of the study's utilities." in hi.assess_flexibility(colder, design).warnings[0]


def test_a_rating_names_a_utility_that_it_overdraws():
    heater = {"existing": [{"name": "heater", "hot": "steam", "cold": "feed", "duty_kW": 800}]}
    (warning,) = hi.rate_network(Study(streams=FEED, utilities=[steam(150, size_max=100)], network=heater)).warnings
    assert "800.0 kW of 'steam', above its size_max of 100" in warning


def test_a_rating_names_a_boiler_that_it_overdraws():
    heater = {"existing": [{"name": "heater", "hot": "boiler", "cold": "feed", "duty_kW": 800}]}
    boiler = {"name": "boiler", "type": "boiler", "size_max": 100}
    warnings = hi.rate_network(Study(streams=FEED, utilities=[boiler], network=heater)).warnings
    assert any("800.0 kW of 'boiler', above its size_max of 100" in warning for warning in warnings)


def test_the_superstructure_names_a_limit_that_it_lacks(caplog):
    hi.network_superstructure(Study(streams=FEED, utilities=[steam(150)], network={"max_exchangers": 1}), stages=1)
    assert "network.max_exchangers" in caplog.text
