"""What the basis, the format, the country and the price year make of a study."""

import pytest
from pytest import approx

import idaes_heatint as hi
from idaes_heatint.schema.honoured_keys import OPTIMIZE
from idaes_heatint.thermo.catalogue import with_catalogues


def plant(heating_kW=1000, **keys):
    return with_catalogues(hi.Study(streams=[hi.Stream("water", "cold", 20, 80, heating_kW)], **keys))


@pytest.mark.parametrize(
    ("lines", "option", "basis"),
    [
        ("format = 1", None, "becker-2012"),
        ("format = 2", None, "2025"),
        ("format = 1\nbasis = 2025", None, "2025"),
        ('format = 2\nbasis = "becker-2012"', None, "becker-2012"),
        ("format = 1", "2025", "2025"),
    ],
)
def test_the_format_chooses_the_basis(lines, option, basis, tmp_path):
    stream = 'streams = [{name = "water", kind = "cold", t_in_C = 20, t_out_C = 80, duty_kW = 1000}]'
    (tmp_path / "study.toml").write_text(f"{lines}\n{stream}")
    study = hi.load_study(tmp_path / "study.toml", basis=option)
    assert study.basis == basis
    assert study.economics.power_price_per_kWh == {"2025": 0.1682, "becker-2012": 0.1}[basis]


@pytest.mark.parametrize(
    ("heating_kW", "country", "gas_gross", "power"),
    [
        (200, None, 0.0624, 0.1899),
        (5000, None, 0.0519, 0.1682),
        (50_000, None, 0.0469, 0.1254),
        (200, "fi", 0.0913, 0.0767),
        # Poland publishes no price of gas for small users, and Sweden none for the largest.
        (200, "Poland", 0.0605, 0.21),
        (50_000, "SWEDEN", 0.0945, 0.0589),
    ],
)
def test_prices_are_those_of_eurostat_for_the_size(heating_kW, country, gas_gross, power):
    prices = plant(heating_kW, economics={"country": country}).economics
    assert (prices.fuel_price_per_kWh, prices.power_price_per_kWh) == approx((1.11 * gas_gross, power), abs=1e-5)


def test_a_price_that_is_given_wins():
    prices = plant(economics={"country": "Norway", "fuel_price_per_kWh": 0.05, "net_metering": True}).economics
    assert (prices.fuel_price_per_kWh, prices.power_price_per_kWh, prices.export_price_per_kWh) == (
        0.05,
        0.0576,
        0.0576,
    )


def test_a_price_that_overrules_the_country_is_named():
    (warning,) = OPTIMIZE.warnings(plant(economics={"country": "FI", "power_price_per_kWh": 0.2}))
    assert warning == "The country Finland does not set power_price_per_kWh, since that is given."


@pytest.mark.parametrize(
    ("economics", "message"),
    [
        ({"country": "Germny"}, "no prices are listed for the country 'Germny'. Did you mean 'Germany'"),
        ({"country": "Norway"}, "no price of gas is published for Norway"),
        ({"price_year": 2031}, "the price index has no value for 2031"),
    ],
)
def test_what_is_not_listed_is_refused(economics, message):
    with pytest.raises(ValueError, match=message):
        plant(economics=economics)


def test_the_price_year_moves_the_laws_that_have_a_year():
    laws = {"dated": {"fixed": 100, "price_year": 2010}, "plain": {"fixed": 100}}
    study = plant(cost_laws=laws, economics={"price_year": 2030, "price_index": {2030: 160}})
    assert (study.cost_laws["dated"].fixed, study.cost_laws["plain"].fixed) == approx((160, 100))
    assert study.cost_laws["tank"].cost(2000) == approx(7450 * 2000**0.53 * 160 / 108.1)
    assert with_catalogues(study) == study


def test_every_name_works_under_both():
    old, new = plant(basis="becker-2012"), plant()
    for catalogue in ("fluids", "compressors", "cost_laws"):
        assert getattr(old, catalogue).keys() == getattr(new, catalogue).keys()


@pytest.mark.parametrize("own", [{"efficiency": 0.7}, {"compressor": "twin-screw"}])
def test_an_efficiency_that_is_given_means_the_same_under_both(own):
    keys = {
        "machines": [{"name": "pump", "fluid": "R717", "t_evap_C": 20, "t_cond_C": 80, **own}],
        "compressors": {"twin-screw": {"efficiency": 0.7}},
    }
    for basis in ("2025", "becker-2012"):
        (machine,) = plant(basis=basis, **keys).machines
        assert (machine.efficiency, machine.motor_efficiency) == (0.7, 1)
