"""The section ``economics`` of a study, and the yearly cost of an investment."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from idaes_heatint.accounting.energy_prices import country_name
from idaes_heatint.core.errors import InputError
from idaes_heatint.core.records import NotNegative, Positive, Record

Objective = Literal["total_cost", "operating_cost", "co2", "primary_energy", "exergy_loss"]
# How a total cost is stated: by the annuity; as the present value over the years of the lifetime; or as all of it.
CostConvention = Literal["annuity", "present_value", "lifetime"]

# Above the yearly rate of any allowed interest: 100 %, compounded daily, gives 171 %.
_HIGHEST_RATE = 2.0
KG_PER_T = 1e3
_Share = Annotated[float, Field(ge=0, lt=1)]


def annuity_factor(interest_rate: float, payments: float) -> float:
    """The share of a loan that each of some equal payments must be, at an interest rate from one to the next."""
    if interest_rate == 0:
        return 1 / payments
    return interest_rate / -math.expm1(-payments * math.log1p(interest_rate))


class Economics(Record):
    """Prices per kWh, running hours, financing, and the CO2 and primary energy behind each kWh.

    With ``net_metering``, power is sold at the price at which it is bought. ``co2_price_per_t`` is paid on the fuel
    that the plant burns; the price of power holds that of its CO2 already. The defaults here are those of the basis
    "becker-2012"; ``schema.basis`` fills in those of a study's own basis.

    Attributes:
        country: Whose prices of power and gas apply where none are given.
        maintenance_share: What maintenance costs each year, as a share of the investment.
        grant_share: The share of the investment that somebody else pays.
        price_year: The year whose money the cost laws are brought to.
        price_index: Values of the index by year, 2010 = 100, beside or in place of the built-in ones.
        investment_uncertainty: By this share the investment may be higher or lower; likewise ``cop_uncertainty``.
    """

    currency: str = "EUR"
    hours_per_year: Annotated[float, Field(gt=0, le=8784)] = 8000.0
    interest_rate: Annotated[float, Field(ge=0, le=1)] = 0.05
    lifetime_years: Positive = 20.0
    fuel_price_per_kWh: NotNegative = 0.05
    power_price_per_kWh: NotNegative = 0.10
    export_price_per_kWh: NotNegative = 0.0
    net_metering: bool = False
    co2_price_per_t: NotNegative = 0.0
    fuel_co2_kg_kWh: NotNegative = 0.202
    power_co2_kg_kWh: NotNegative = 0.25
    fuel_primary_MJ_kWh: NotNegative = 4.5
    power_primary_MJ_kWh: NotNegative = 7.0
    country: Annotated[str, AfterValidator(country_name)] | None = None
    maintenance_share: _Share = 0.0
    grant_share: _Share = 0.0
    price_year: int | None = None
    price_index: dict[int, Positive] = Field(default_factory=dict)
    # About the largest errors on the machines of docs/validation.md.
    investment_uncertainty: _Share = 0.25
    cop_uncertainty: _Share = 0.08

    @model_validator(mode="after")
    def _settle_export_price(self) -> Self:
        """Set the export price under net metering, and refuse one at which reselling power would pay."""
        if self.net_metering:
            given = "export_price_per_kWh" in self.model_fields_set
            if given and self.export_price_per_kWh != self.power_price_per_kWh:
                raise ValueError("net_metering sets export_price_per_kWh; leave one of them out.")
            # Not marked as given, so that it follows the price in a sweep.
            vars(self)["export_price_per_kWh"] = self.power_price_per_kWh
        # A default price of power is not known yet; `with_prices` tests against that.
        if "power_price_per_kWh" in self.model_fields_set:
            self._refuse_reselling()
        return self

    def with_prices(self, **defaults: float) -> "Economics":
        """The same economics with these values for the keys that the user did not give.

        Raises:
            InputError: Exported power would then earn more than power costs.
        """
        filled = self.with_defaults(**defaults)
        if filled.net_metering:
            filled = filled.filled_in(export_price_per_kWh=filled.power_price_per_kWh)
        try:
            filled._refuse_reselling()
        except InputError as error:
            raise InputError(f"economics: {error} Power costs {filled.power_price_per_kWh:g} by default.") from None
        return filled

    def _refuse_reselling(self) -> None:
        if self.export_price_per_kWh > self.power_price_per_kWh:
            raise InputError(
                "export_price_per_kWh is above power_price_per_kWh, so reselling power would earn without "
                "limit; lower the export price."
            )

    @property
    def annuity(self) -> float:
        """The share of an investment that is paid each year, 1/y (Becker 2012, eq. 4.4)."""
        return annuity_factor(self.interest_rate, self.lifetime_years)

    @property
    def co2_charge_per_kWh(self) -> float:
        """What the CO2 of a kWh of fuel costs."""
        return self.co2_price_per_t * self.fuel_co2_kg_kWh / KG_PER_T

    def prices_in_words(self) -> str:
        """The prices and running hours, for a result's list of assumptions."""
        parts = [
            f"fuel {self.fuel_price_per_kWh:g}, power {self.power_price_per_kWh:g} and exported power "
            f"{self.export_price_per_kWh:g} {self.currency}/kWh"
        ]
        if self.co2_price_per_t:
            parts.append(
                f"CO2 at {self.co2_price_per_t:g} {self.currency}/t adds {self.co2_charge_per_kWh:.3g} to a kWh of fuel"
            )
        parts.append(f"{self.hours_per_year:g} hours a year")
        return "; ".join(parts)

    def financing_in_words(self) -> str:
        """Interest, lifetime, grant and maintenance, for a result's list of assumptions."""
        parts = [f"{100 * self.interest_rate:g} % over {self.lifetime_years:g} years"]
        if self.grant_share:
            parts.append(f"a grant pays {100 * self.grant_share:g} % of the investment")
        if self.maintenance_share:
            parts.append(f"maintenance costs {100 * self.maintenance_share:g} % of the investment a year")
        return "; ".join(parts)

    def after_grant(self, investment: Any) -> Any:
        """The part of an investment that the plant pays itself."""
        return (1 - self.grant_share) * investment

    def maintenance(self, investment: Any) -> Any:
        """What it costs each year to maintain what an investment has bought."""
        return self.maintenance_share * investment

    def capital_cost(self, investment: Any) -> Any:
        """What an investment costs each year: the annuity after any grant, and maintenance.

        The investment may be a number, an array or a Pyomo expression.
        """
        return (self.annuity * self.after_grant(1.0) + self.maintenance_share) * investment

    def total_annual_cost(self, operating_cost_per_year: Any, investment: Any) -> Any:
        """The operating cost of a year, without maintenance, plus the yearly cost of the investment."""
        return operating_cost_per_year + self.capital_cost(investment)

    def cost_factor(self, convention: CostConvention) -> float:
        """The factor that restates a total annual cost by a convention. All conventions have the same optimum."""
        if convention == "annuity":
            return 1.0
        # The net present value of 1 a year.
        present_value = 1 / self.annuity
        if convention == "lifetime":
            return present_value
        return present_value / self.lifetime_years

    def with_payments(self, payments_per_year: int) -> "Economics":
        """The same economics at the yearly interest rate that gives the annuity of more frequent payments."""
        if payments_per_year == 1 or not self.interest_rate:
            return self
        # SciPy is slow to import, and reading a study should be quick.
        from scipy.optimize import brentq

        each_payment = annuity_factor(self.interest_rate / payments_per_year, self.lifetime_years * payments_per_year)

        def excess(rate: float) -> float:
            return annuity_factor(rate, self.lifetime_years) - payments_per_year * each_payment

        return self.model_copy(update={"interest_rate": brentq(excess, 0, _HIGHEST_RATE, xtol=1e-15)})
