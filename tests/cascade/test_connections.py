"""Which streams a machine's two sides are connected to."""

from collections import Counter

from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from idaes_heatint import Stream, target
from idaes_heatint.cascade.connections import CarrierMatch, HeatCarrier, match_machines
from idaes_heatint.cascade.sections import sections_of
from idaes_heatint.core.restrictions import Restrictions


def carrier(name, kind, t_in_C, t_out_C, duty_kW, partner="process"):
    return HeatCarrier(name, partner, (Stream(name, kind, t_in_C, t_out_C, duty_kW, 0),))


def test_the_evaporator_leaves_the_process_what_it_needs():
    carriers = [
        carrier("whey", "hot", 80, 40, 400),
        carrier("brine", "hot", 45, 45, 100),
        carrier("milk", "cold", 50, 70, 200),
        carrier("pump", "cold", 40, 40, 300, "machine"),
    ]
    matches, rest = match_machines(carriers, Restrictions())
    taken = [(part.name, part.t_in_C, part.t_out_C, part.duty_kW) for match in matches for part in match.hot_parts]
    assert taken == [
        ("whey", approx(60, abs=0.01), 40, approx(200, abs=0.01)),
        ("brine", 45, 45, approx(100, abs=0.01)),
    ]
    assert [(left.name, left.t_in_C, left.t_out_C) for (left,) in rest if left.duty_kW > 1] == [
        ("whey", 80, approx(60, abs=0.01)),
        ("milk", 50, 70),
    ]


def test_a_stream_of_another_subsystem_is_left_alone():
    far = HeatCarrier("far", "process", (Stream("far", "hot", 60, 60, 500, 0, subsystem="north"),))
    near = HeatCarrier("near", "process", (Stream("near", "hot", 50, 50, 300, 0, subsystem="south"),))
    pump = HeatCarrier("pump", "machine", (Stream("pump", "cold", 40, 40, 300, 0, subsystem="south"),))
    (match,), _ = match_machines([far, near, pump, carrier("water", "cold", 10, 15, 500, "cooling")], Restrictions())
    assert match.hot.name == "near"


def test_hot_gas_that_heats_only_a_branch_is_an_exchanger_of_its_own():
    gas, condensing = Stream("gas", "hot", 120, 60, 100, 1.5), Stream("condensing", "hot", 60, 60, 500, 1.5)
    main, branch = Stream("water", "cold", 40, 57, 500, 1.5), Stream("water", "cold", 57, 87, 100, 1.5)
    water = HeatCarrier("water", "process", (Stream("water", "cold", 40, 87, 47 * 500 / 17, 1.5),))
    match = CarrierMatch(
        HeatCarrier("pump", "machine", (gas, condensing)), water, (gas, condensing), (main, branch), 1, 0.4
    )
    found = [(each.hot_parts, each.cold_parts, each.cold_share) for each in sections_of(match)]
    assert found == [((gas,), (branch,), approx(100 / 30 / (500 / 17))), ((condensing,), (main,), approx(1))]


ENDS = st.tuples(st.integers(20, 120), st.sampled_from([0, 5, 20, 45]), st.integers(50, 900))


@given(st.lists(ENDS, min_size=1, max_size=4), st.lists(ENDS, min_size=1, max_size=4), st.integers(10, 70))
def test_matches_balance_and_the_rest_needs_no_more_utility(hot, cold, t_evap_C):
    carriers = [carrier(f"hot {n}", "hot", low + span, low, kW) for n, (low, span, kW) in enumerate(hot)]
    carriers += [carrier(f"cold {n}", "cold", low, low + span, kW) for n, (low, span, kW) in enumerate(cold)]
    carriers += [carrier("pump", "cold", t_evap_C, t_evap_C, 150, "machine")]
    carriers += [carrier("pump", "hot", t_evap_C + 40, t_evap_C + 40, 200, "machine")]
    needed = target([each.segments[0] for each in carriers])
    carriers += [carrier("steam", "hot", 200, 200, needed.hot_utility_kW, "utility")]
    carriers += [carrier("water", "cold", 0, 5, needed.cold_utility_kW, "cooling")]
    carriers = [each for each in carriers if each.duty_kW > 1e-6]

    matches, rest = match_machines(carriers, Restrictions())
    groups = [[*match.hot_parts, *match.cold_parts] for match in matches]
    groups.append([segment for left in rest for segment in left])
    for group in filter(None, groups):
        alone = target(group)
        assert (alone.hot_utility_kW, alone.cold_utility_kW) == approx((0, 0), abs=0.05)
    accounted = Counter()
    for part in (part for group in groups for part in group):
        accounted[part.name, part.kind] += part.duty_kW
    assert accounted == approx({(each.name, each.segments[0].kind): each.duty_kW for each in carriers}, abs=0.05)
    assert sum(part.duty_kW for part in groups[-1] if part.name == "pump") < 1
