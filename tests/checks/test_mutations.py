"""Any number of a result that is changed by 5 % fails the check, unless the manual lists it as not checked."""

import random
from collections import defaultdict
from functools import cache
from itertools import cycle

import pytest
from mutations import FACTORS, SAMPLES, covers, is_caught, numbers, read, record_of, unchecked_fields

import idaes_heatint as hi
from idaes_heatint.results.kinds import KINDS

UNCHECKED = unchecked_fields()


@cache
def sample(name):
    """A sample as JSON, and its numbers by field."""
    (path,) = (path for path in SAMPLES if f"{path.parent.name}/{path.name}" == f"{name}.json.gz")
    plain, by_field = read(path), defaultdict(list)
    for number in numbers(plain, record_of(plain)):
        by_field[number.field].append(number)
    return plain, by_field


NAMES = [f"{path.parent.name}/{path.name.removesuffix('.json.gz')}" for path in SAMPLES]


@pytest.mark.parametrize("name", NAMES)
def test_a_sample_passes_as_it_is(name):
    assert hi.check_result(record_of(sample(name)[0]))


@pytest.mark.parametrize("kind", KINDS)
def test_a_change_of_any_field_is_caught(kind):
    places = defaultdict(list)
    for plain, by_field in map(sample, NAMES):
        for field, own in by_field.items():
            if plain["kind"] == kind and not any(covers(listed, field) for listed in UNCHECKED):
                places[field] += [(plain, number) for number in own]
    assert places
    chosen = [random.Random(field).choice(own) for field, own in places.items()]
    missed = [
        (number.steps, factor)
        for (plain, number), factor in zip(chosen, cycle(FACTORS))
        if not is_caught(plain, number, factor)
    ]
    assert not missed


@pytest.mark.parametrize("listed", UNCHECKED)
def test_what_the_manual_lists_as_not_checked_can_pass(listed):
    # The last number of each field first, so that a long list does not delay finding one that passes.
    changes = [
        (rank, plain, number)
        for plain, by_field in map(sample, NAMES)
        for field, own in by_field.items()
        if covers(listed, field)
        for rank, number in enumerate(reversed(own))
    ]
    changes.sort(key=lambda change: change[0])
    assert any(not is_caught(plain, number, factor) for _, plain, number in changes for factor in FACTORS)


@pytest.mark.parametrize(
    ("name", "fields"),
    [
        ("features/integration", "fuel_kW utilities_kW operating_cost_per_year total_cost_per_year"),
        ("features/target-loops", "streams.t_out_C"),
        ("features/park-machine", "sites.alone_hot_utility_kW sites.alone_sold_kW"),
        ("features/design-break-even", "ladder.added_investment ladder.added_saving_per_year"),
        (
            "features/design-ladder",
            "designs.machines.connections.flow_share ladder.design.machines.connections.flow_share",
        ),
        ("format-1/rating", "exchangers.area_m2 flows.segments.duty_kW"),
        ("format-1/flex", "points.hot_utility_kW points.cold_utility_kW points.recovered_kW points.settings"),
        ("format-1/flex", "points.values parameters.nominal"),
        ("features/flex-park", "designs.investment designs.feasible_share designs.mean_total_cost"),
    ],
)
def test_what_is_listed_only_for_some_results_is_caught_in_the_others(name, fields):
    plain, by_field = sample(name)
    for field in fields.split():
        own = by_field[f"{plain['kind']}.{field}"]
        assert all(is_caught(plain, number, factor) for number in (own[0], own[-1]) for factor in FACTORS), field
