"""The built-in cost laws of each basis, and the index that brings them to another year. See docs/costs.md."""

from idaes_heatint.core.cost_law import CostLaw, CostTerm

# Consumer prices in the EU, 2010 = 100 (Eurostat, prc_hicp_aind).
PRICE_INDEX = dict(
    zip(
        range(2000, 2026),
        (
            *(80.6, 82.4, 84.1, 85.8, 87.5, 89.4, 91.4, 93.5, 97.0, 97.9, 100.0, 103.1, 105.8),
            *(107.4, 108.0, 108.1, 108.3, 110.2, 112.3, 114.0, 114.8, 118.1, 128.9, 137.2, 140.8, 144.3),
        ),
        strict=True,
    )
)


def _terms(*pairs: tuple[float, float]) -> tuple[CostTerm, ...]:
    return tuple(CostTerm(coefficient=coefficient, exponent=exponent) for coefficient, exponent in pairs)


def _through(size: float, cost: float, exponent: float) -> tuple[CostTerm, ...]:
    """The power law that gives this cost at this size."""
    return _terms((cost / size**exponent, exponent))


# The Danish sheets give one size of each boiler. This is the exponent between their heat pumps of 1 and 10 MW.
_SCALE_EXPONENT = 0.7
# Danish Energy Agency, technology catalogue for industrial process heat, sheets 311.1c and 310.1; of kW of heat.
_BOILERS = {
    "boiler": CostLaw(terms=_through(20_000, 69 * 20_000, _SCALE_EXPONENT), price_year=2025),
    "electric_boiler": CostLaw(terms=_through(15_000, 101 * 15_000, _SCALE_EXPONENT), price_year=2025),
}

_ENGINE = 0.68 * 1477.7 / 1068.3
# The equations are those of Becker 2012.
BECKER_LAWS = _BOILERS | {
    # Eqs. 4.7 and 4.6, with her installation factor of 1.5, of kW of power.
    "custom": CostLaw(terms=_terms((1.5 * 1500 * 160**0.1, 0.9)), valid_min=100, valid_max=500, price_year=2010),
    "standard": CostLaw(
        terms=_terms((1.5 * 375, 1), (-1.5 * 0.1814, 2)), valid_min=100, valid_max=500, price_year=2010
    ),
    # Eq. 3.27, of kW generated; it is stated without a range.
    "engine": CostLaw(
        fixed=_ENGINE * 306_016,
        terms=_terms((_ENGINE * -0.0391, 2), (_ENGINE * 850.89, 1), (_ENGINE * 125, 0.8)),
        valid_max=5000,
        price_year=2010,
    ),
    # Eq. 3.29, of m².
    "exchanger": CostLaw(terms=_terms((6300, 0.65)), price_year=2010),
    # Eq. 6.28, of m³.
    "tank": CostLaw(terms=_terms((2297, 0.6918)), price_year=2010),
    # An assumption, not from Becker: 2500 per kW at 1 MW of net power.
    "orc": CostLaw(terms=_terms((2500 * 1000**0.2, 0.8)), valid_min=100, valid_max=5000, price_year=2010),
}

# Ommen et al., Int. J. Refrig. 55 (2015) 168: from the price of a component to its installed cost.
_INSTALLATION_FACTOR = 4.16
# Assumptions: engineering, controls, safety and hook-up of one machine; pipes and valves of one exchanger (of 2013).
_FIXED_PER_MACHINE = 75_000
_FIXED_PER_EXCHANGER = 20_000
# Of 0.6, 0.7 and 0.8, this fits the Danish sheets best.
_MACHINE_EXPONENT = 0.8

LAWS_2025 = BECKER_LAWS | {
    # The suction term is Ommen's ammonia compressor, installed. The two others are fitted to the Danish sheets.
    "custom": CostLaw(
        fixed=_FIXED_PER_MACHINE,
        terms=_terms((6500, _MACHINE_EXPONENT)),
        heat_terms=_terms((780, _MACHINE_EXPONENT)),
        volume_terms=_through(178.4, _INSTALLATION_FACTOR * 11_914 * PRICE_INDEX[2025] / PRICE_INDEX[2013], 0.66),
        with_exchangers=False,
        valid_min=50,
        valid_max=10_000,
        price_year=2025,
    ),
    # Ommen's plate exchanger, of m².
    "exchanger": CostLaw(
        fixed=_FIXED_PER_EXCHANGER, terms=_through(42, _INSTALLATION_FACTOR * 15_526, 0.8), price_year=2013
    ),
    # Danish Energy Agency, technology catalogue for energy storage, sheet 141; of m³.
    "tank": CostLaw(terms=_terms((7450, 0.53)), price_year=2015),
    # PyPSA's technology-data has 1730 for each kW generated. That it holds at 1 MW, without exchangers, is assumed.
    "orc": CostLaw(
        fixed=_FIXED_PER_MACHINE,
        terms=_through(1000, 1730 * 1000, 0.8),
        with_exchangers=False,
        valid_min=100,
        valid_max=5000,
        price_year=2025,
    ),
}
