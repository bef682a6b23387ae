"""Wrong designs of the basis "2025" and wrong options, of kinds that no change of a single number gives."""

import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mutations import TESTS, read, record_of
from pytest import approx

import idaes_heatint as hi
from idaes_heatint import CheckError, Stream
from idaes_heatint.checks.carriers import PhysicalStream, check_not_overdrawn, duty_of, left_of, share_of_flow
from idaes_heatint.checks.connections import check_connection, check_payers_and_unused_heat
from idaes_heatint.checks.further_exchangers import check_baseline_exchangers, check_further_exchangers
from idaes_heatint.checks.machines import check_machine
from idaes_heatint.checks.money import exchanger_investment
from idaes_heatint.checks.purchases import _check_kept_chillers, check_purchases
from idaes_heatint.results.connections import MachineConnection


def saved(name):
    return record_of(read(TESTS / "data" / "features" / f"{name}.json.gz"))


def changed(record, **fields):
    return record.model_copy(update=fields)


def with_section(result, section, **keys):
    """The result as if its study had had other values in one section."""
    study = result.study
    return changed(result, study=changed(study, **{section: changed(getattr(study, section), **keys)}))


@pytest.fixture(scope="module")
def ladder():
    """One machine pays, and a second does not."""
    return saved("design-ladder")


@pytest.fixture(scope="module")
def options():
    return saved("select")


def condenser_heating(study, outlet_C):
    """100 kW condense at 80 °C and heat water from 40 °C. The film resistances add up to 1 m² K/kW."""
    area_m2 = 100 * math.log(40 / (80 - outlet_C)) / (outlet_C - 40)
    return MachineConnection(
        side="condenser",
        stream="water",
        partner="process",
        duty_kW=100,
        t_in_C=40,
        t_out_C=outlet_C,
        flow_share=1,
        machine_in_C=80,
        machine_out_C=80,
        area_m2=area_m2,
        investment=exchanger_investment(study, area_m2),
        paid_with="machine",
        stream_segments=(Stream("water", "cold", 40, outlet_C, 100, 3, 2),),
        machine_segments=(Stream("vapour", "hot", 80, 80, 100, 2, 2),),
    )


def test_a_connection_has_its_area_and_keeps_its_approach(ladder):
    study, (machine,) = ladder.study, ladder.designs[0].machines
    right = condenser_heating(study, 75)
    check_connection(right, machine, study)
    area_m2 = 0.99 * right.area_m2
    with pytest.raises(CheckError, match="the area of"):
        check_connection(
            changed(right, area_m2=area_m2, investment=exchanger_investment(study, area_m2)), machine, study
        )
    with pytest.raises(CheckError, match="flow upwards"):
        check_connection(condenser_heating(study, 76), machine, study)


WHEY = PhysicalStream("process", "whey", (Stream("whey", "hot", 80, 30, 500, 5),))


@settings(derandomize=True)
@given(st.lists(st.integers(30, 80), min_size=2, max_size=2, unique=True), st.floats(0.01, 1))
def test_what_is_taken_and_what_is_left_make_up_a_stream(ends_C, share):
    low_C, high_C = sorted(ends_C)
    taken = [Stream("whey", "hot", high_C, low_C, share * 10 * (high_C - low_C), 5)]
    check_not_overdrawn(WHEY, taken)
    left = left_of(WHEY, taken)
    assert duty_of(left) + duty_of(taken) == approx(500)
    assert duty_of(left_of(WHEY, [*taken, *left])) == approx(0, abs=1e-9)
    assert share_of_flow(WHEY, taken) == approx(share)


def test_a_stream_can_be_overdrawn_in_one_range_alone():
    half = Stream("whey", "hot", 80, 70, 60, 5)
    with pytest.raises(CheckError, match="overdrawn from 'whey', in kW, is 20,"):
        check_not_overdrawn(WHEY, [half, half])


def test_connections_must_leave_heat_that_can_still_be_served(ladder):
    rest = [[Stream("whey", "hot", 50, 30, 100, 5)], [Stream("wash water", "cold", 40, 60, 100, 5)]]
    with pytest.raises(CheckError, match="flow upwards"):
        check_further_exchangers(ladder.designs[0], ladder.study, rest, has_baseline=True)


def with_connections(result, connections):
    design = result.designs[0]
    machine = changed(design.machines[0], connections=tuple(connections))
    return changed(result, designs=(changed(design, machines=(machine,)),))


def test_an_exchanger_that_is_left_out_is_missed(ladder):
    covered = [each for each in ladder.designs[0].machines[0].connections if each.paid_with == "machine"]
    with pytest.raises(CheckError, match="has no exchanger"):
        hi.check_result(with_connections(ladder, covered))


@pytest.mark.parametrize(
    ("name", "message"), [("design-ladder", "does not run"), ("design-connected-network", "not its")]
)
def test_a_connection_names_its_true_partner(name, message):
    result = saved(name)
    first, *others = result.designs[0].machines[0].connections
    with pytest.raises(CheckError, match=message):
        hi.check_result(with_connections(result, [changed(first, partner="utility"), *others]))


@pytest.mark.parametrize("payer", ["machine", "further exchangers", "other machine"])
def test_a_price_covers_the_largest_exchanger_of_each_side(ladder, payer):
    (machine,) = ladder.designs[0].machines
    with pytest.raises(CheckError, match="wrong"):
        check_payers_and_unused_heat(
            changed(machine, connections=tuple(changed(each, paid_with=payer) for each in machine.connections))
        )


def test_the_credit_for_exchangers_is_the_baseline_s(ladder):
    design = ladder.designs[0]
    generous = changed(design.exchangers, baseline_investment=design.exchangers.baseline_investment + 100)
    with pytest.raises(CheckError, match="baseline's exchangers"):
        check_baseline_exchangers(changed(design, exchangers=generous), ladder.baseline)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"efficiency": 0.85}, "another efficiency"),
        ({"efficiency_per_ratio": 0.2}, "another efficiency"),
        ({"motor_efficiency": 0.9}, "its motor"),
        ({"heat_max_kW": 900}, "its heat is"),
        ({"t_discharge_max_C": 80}, "discharge"),
        ({"unsuited_fluids": ("R600",)}, "not built for"),
    ],
)
def test_a_machine_is_one_that_its_type_is_sold_as(options, keys, message):
    study = options.study
    option = max(options.options, key=lambda option: option.stages[0].pressure_ratio)
    kinds = study.compressors | {option.compressor: changed(study.compressors[option.compressor], **keys)}
    with pytest.raises(CheckError, match=message):
        check_machine(option, changed(study, compressors=kinds))


def test_the_budget_is_before_the_grant_and_the_payback_after_it(ladder):
    design = ladder.designs[0]
    years = 0.8 * design.investment / design.savings.money_per_year

    def check(**limits):
        check_purchases(design, with_section(ladder, "limits", **limits).study, ladder.baseline, "total_cost")

    check(budget=design.investment, payback_years=years)
    with pytest.raises(CheckError, match="the investment is"):
        check(budget=0.99 * design.investment)
    with pytest.raises(CheckError, match="pay back"):
        check(payback_years=0.99 * years)


def test_a_step_that_does_not_pay_may_break_the_payback_limit_but_not_the_budget(ladder):
    first, second = (step.design for step in ladder.ladder)
    years = (first.savings.payback_years + second.savings.payback_years) / 2
    assert second.savings.payback_years > years
    assert hi.check_result(with_section(ladder, "limits", payback_years=years))
    with pytest.raises(CheckError, match="the investment is"):
        hi.check_result(with_section(ladder, "limits", budget=first.investment))


def test_a_free_chiller_must_be_the_baseline_s_and_no_larger(ladder):
    design = ladder.designs[0]
    chiller = changed(design.machines[0], origin="baseline")

    def check(*in_baseline):
        baseline = changed(ladder.baseline, machines=in_baseline)
        _check_kept_chillers(changed(design, machines=(chiller,)), baseline)

    check(chiller.scaled(0.995))
    with pytest.raises(CheckError, match="the size of"):
        check(chiller.scaled(0.98))
    with pytest.raises(CheckError, match="not the baseline's"):
        check()


def test_the_verdicts_of_a_ladder_must_agree(ladder):
    first, second = ladder.ladder
    with pytest.raises(CheckError, match="do not rise"):
        hi.check_result(changed(ladder, ladder=(second, first)))
    with pytest.raises(CheckError, match="not the last one that pays"):
        hi.check_result(changed(ladder, ladder=(first, changed(second, pays=True))))
    dearer = (changed(first, recommended=False), changed(second, pays=True, recommended=True))
    with pytest.raises(CheckError, match="is no better"):
        hi.check_result(changed(ladder, ladder=dearer, designs=(second.design,), bound=None))


def test_an_appraisal_or_a_break_even_that_is_due_must_be_there(ladder):
    with pytest.raises(CheckError, match="appraisal is missing"):
        hi.check_result(changed(ladder, designs=(changed(ladder.designs[0], appraisal=None),)))
    with pytest.raises(CheckError, match="break-even is missing"):
        hi.check_result(changed(saved("design-break-even"), break_even=None))


def test_the_options_are_ranked_and_judged_by_their_cost(options):
    best = options.options[0]
    with pytest.raises(CheckError, match="not ranked"):
        hi.check_result(changed(options, options=options.options[::-1]))
    with pytest.raises(CheckError, match="whether an option pays"):
        hi.check_result(changed(options, options=(changed(best, pays=not best.pays),)))
    with pytest.raises(CheckError, match="efficiency of an option"):
        hi.check_result(changed(options, duty=changed(options.duty, efficiency=0.7)))


def test_an_option_must_reach_the_sink(options):
    """The sink is to leave 10 K hotter, and the exchanger says so too."""
    best = options.options[0]
    evaporator, condenser = best.connections
    sink = replace(condenser.stream_segments[0], t_out_C=95)
    hotter = changed(best, connections=(evaporator, changed(condenser, t_out_C=95, stream_segments=(sink,))))
    with pytest.raises(CheckError, match="flow upwards"):
        hi.check_result(changed(options, duty=changed(options.duty, sink_C=(60, 95)), options=(hotter,)))
