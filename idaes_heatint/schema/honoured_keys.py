"""Which command honours which key of a study. The table in ``docs/study-keys.md`` is made from these declarations.

A new key of the study belongs in the set of each engine that follows it. All other engines then name it in a warning.
"""

from collections.abc import Iterable
from dataclasses import replace

from idaes_heatint.schema.engine import Condition, EngineKeys
from idaes_heatint.schema.study import Study


def _keys(section: str, names: str) -> set[str]:
    return {f"{section}.{name}" for name in names.split()}


def _not_for(what: str, keys: Iterable[str]) -> dict[str, str]:
    return {key: f"{key} does not apply to {what}; leave it out." for key in keys}


_PLANT = {"format", "basis", "name", "notes", "readings", "streams", "dt_min_K", "t_ambient_C"}
_TIME = {"cases", "periods", *_keys("time", "table_loads production_t_per_year hourly typical_days extra_days")}
_MONEY = {
    "cost_laws",
    *_keys("economics", "currency hours_per_year interest_rate lifetime_years"),
    *_keys("economics", "fuel_price_per_kWh power_price_per_kWh export_price_per_kWh net_metering"),
    *_keys("economics", "country maintenance_share grant_share price_year price_index"),
}
_EMISSIONS = _keys("economics", "fuel_co2_kg_kWh power_co2_kg_kWh fuel_primary_MJ_kWh power_primary_MJ_kWh")
_UTILITIES = {"utilities", "network.whole_range"}
_UTILITY_LIMITS = {"links", "water", "drain_price_per_m3", *_keys("limits", "power_import_kW power_export_kW")}
_GIVEN_MACHINES = {"machines", "cycles", "fluids", "compressors", "cost_rules", "search.max_machines"}
_MACHINE_SEARCH = {
    *_keys("search", "enabled layouts fluids compressors subsystem"),
    *_keys("limits", "machine_heat_kW gwp_max safety_classes exclude_fluorinated"),
}
_EXCHANGER_ESTIMATE = _keys("exchangers", "h_kW_m2K cost_law")
_EXCHANGERS = _EXCHANGER_ESTIMATE | _keys("exchangers", "heater_law cooler_law")
_NETWORK_LIMITS = _keys("network", "approach_K max_splits max_exchangers min_duty_kW overshoot")

_ONE_PLANT = {
    "park": "the study has a [park] section; run 'heatint park' on it.",
    "mass": "the study has a [mass] section, so its streams are not fixed; run 'heatint water' on it.",
}
_STEADY = dict.fromkeys(
    ("periods", "time.hourly"), "a network is designed for steady operation; remove the periods or hourly data."
)
_NO_MACHINES = dict.fromkeys(
    ("machines", "steam_networks"), "the study lists machines; design their network with 'heatint optimize --network'."
)
_BUDGET_OF_UTILITIES = {"limits.budget": "applies it to the utilities only, not to the exchangers"}
# What neither a water network nor a park has a model for.
_NOT_BESIDE_WATER = (
    *("periods", "time.hourly", "water", "links", "steam_networks", "recompression", "required", "objective"),
    *("limits.budget", "limits.payback_years", "limits.power_import_kW", "limits.power_export_kW"),
    *("network.max_splits", "network.overshoot", "network.existing"),
)

# What only steers the search for machines; a machine that is given keeps its own settings.
_SEARCH_SETTINGS = (_MACHINE_SEARCH - {"search.enabled"}) | _keys("cycles", "superheat_K subcooling_K dry_compression")
_SEARCH_SETTINGS |= _keys("cycles", "orc_t_evap_min_C orc_drop_min_K orc_heat_min_kW")
_IF_SEARCHED = dict.fromkeys(
    _SEARCH_SETTINGS | {"search.match_blends"}, Condition("search.enabled", lambda study: study.search.enabled)
)
_IF_HOURLY = dict.fromkeys(
    _keys("time", "typical_days extra_days"), Condition("time.hourly", lambda study: bool(study.time.hourly))
)
_BUYS_WATER = Condition("a utility of type water", lambda study: study.buys_water)
_IF_WATER_IS_BOUGHT = {"drain_price_per_m3": _BUYS_WATER}
_IF_APPRAISED = dict.fromkeys(
    _keys("economics", "investment_uncertainty cop_uncertainty"),
    Condition('basis = "2025"', lambda study: study.basis == "2025"),
)


def _burns_fuel(study: Study) -> bool:
    return any(unit.fuel_kW for utility in study.utilities for unit in utility.nominal(study.t_ambient_C))


_IF_FUEL_IS_BURNT = {"economics.co2_price_per_t": Condition("a utility that burns fuel", _burns_fuel)}
_FUEL_PRICE = {"economics.fuel_price_per_kWh": Condition("a utility that burns fuel", _burns_fuel)}
# For the engines that report no emissions.
_IF_CO2_IS_PRICED = _IF_FUEL_IS_BURNT | {
    "economics.fuel_co2_kg_kWh": Condition("economics.co2_price_per_t", lambda s: s.economics.co2_price_per_t > 0)
}


def _if_machines(section: str) -> dict[str, Condition]:
    """The conditions of the keys on machines in a water network or a park, which search only if they are asked to."""

    def searches(study: Study) -> bool:
        return bool(getattr(getattr(study, section), "search_machines", False))

    any_machine = Condition(
        f"machines or {section}.search_machines", lambda study: bool(study.machines) or searches(study)
    )
    conditions = dict.fromkeys(_GIVEN_MACHINES - {"machines"}, any_machine)
    return conditions | dict.fromkeys(
        _SEARCH_SETTINGS | _MACHINE_SEARCH, Condition(f"{section}.search_machines", searches)
    )


TARGET = EngineKeys(
    "heatint target",
    frozenset(_PLANT | _TIME | {"forbidden", "water", "loops", "economics.hours_per_year"}),
    refuses=_ONE_PLANT,
    partly={"utilities": "takes only the tanks from them, and assumes ideal heating and cooling"},
    only_with=_IF_HOURLY,
    keeps_cases_apart=True,
)

_DESIGN = _PLANT | _MONEY | _EMISSIONS | _UTILITIES | _UTILITY_LIMITS | _GIVEN_MACHINES | _MACHINE_SEARCH
_DESIGN |= {"search.match_blends", "forbidden", "loops", "steam_networks", "recompression", "baseline", "limits.budget"}

OPTIMIZE = EngineKeys(
    "heatint optimize",
    frozenset(_DESIGN | _TIME | _EXCHANGER_ESTIMATE | {"objective", "limits.payback_years"}),
    refuses=_ONE_PLANT,
    partly=dict.fromkeys(
        _keys("exchangers", "heater_law cooler_law"),
        "prices all exchangers by exchangers.cost_law; any key of that section adds their estimate to the cost",
    ),
    only_with=_FUEL_PRICE | _IF_APPRAISED | _IF_SEARCHED | _IF_HOURLY | _IF_WATER_IS_BOUGHT | _IF_FUEL_IS_BURNT,
    keeps_cases_apart=True,
)

OPTIMIZE_NETWORK = EngineKeys(
    "heatint optimize --network",
    frozenset(_DESIGN | _EXCHANGERS | _NETWORK_LIMITS | {"required"}),
    refuses={
        **_ONE_PLANT,
        **_STEADY,
        "objective": "a network is designed for the least total cost, but the study sets another objective; remove it.",
        "limits.payback_years": "limits.payback_years cannot bind a design with its network; set limits.budget.",
    },
    only_with=_FUEL_PRICE | _IF_APPRAISED | _IF_SEARCHED | _IF_WATER_IS_BOUGHT | _IF_FUEL_IS_BURNT,
)

_CHEAPEST_UTILITIES = _PLANT | _MONEY | _UTILITIES | _UTILITY_LIMITS | {"forbidden", "required"}

NETWORK = EngineKeys(
    "heatint network",
    frozenset(_CHEAPEST_UTILITIES | _EXCHANGERS | _NETWORK_LIMITS),
    refuses=_ONE_PLANT | _STEADY | _NO_MACHINES,
    partly=_BUDGET_OF_UTILITIES,
    only_with=_IF_WATER_IS_BOUGHT | _IF_CO2_IS_PRICED | {"water": _BUYS_WATER},
)

# The user's own solver gets every place for an exchanger, and no limit on how many are built.
SUPERSTRUCTURE = replace(
    NETWORK, command="network_superstructure", honours=NETWORK.honours - _keys("network", "max_splits max_exchangers")
)

MATCHES = replace(
    NETWORK, command="heatint network --matches", honours=frozenset(_CHEAPEST_UTILITIES | {"network.approach_K"})
)

RATING = EngineKeys(
    "heatint network --rate",
    frozenset(_PLANT | _UTILITIES | {"exchangers.h_kW_m2K", *_keys("network", "existing paths approach_K")}),
    refuses=_ONE_PLANT | _STEADY,
)

_WATER_PORTS = _keys("mass", "qualities sources sinks operations treatments connections fresh_to_waste t_range_C")
_WATER_PORTS |= _keys("mass", "cp_kJ_kgK cp_slope_kJ_kgK2 h_kW_m2K step_K")
_WATER_AND_HEAT = _PLANT | _WATER_PORTS | _MONEY | _UTILITIES | {"machines", "forbidden", "network.approach_K"}
_WATER_AND_HEAT |= _keys("mass", "fresh_slack cost_convention search_machines")

WATER = EngineKeys(
    "heatint water",
    frozenset(_WATER_AND_HEAT | _EXCHANGERS | _keys("network", "max_exchangers min_duty_kW")),
    refuses={"park": _ONE_PLANT["park"], **_not_for("a water network", _NOT_BESIDE_WATER)},
    only_with=_if_machines("mass") | _IF_CO2_IS_PRICED,
)


def _water_level(level: str, honours: set[str]) -> EngineKeys:
    return replace(WATER, command=f"heatint water --level {level}", honours=frozenset(honours))


WATER_LEVELS = {
    "fresh": replace(
        _water_level("fresh", _WATER_PORTS | {"format", "basis", "name", "notes", "readings"}), only_with={}
    ),
    "cost": _water_level("cost", _WATER_AND_HEAT),
    "screening": _water_level("screening", _WATER_AND_HEAT | _EXCHANGER_ESTIMATE),
    "matches": _water_level("matches", _WATER_AND_HEAT | {"mass.match_cost_per_year"}),
    "network": WATER,
}


PARK = EngineKeys(
    "heatint park",
    frozenset(_PLANT | _MONEY | _EXCHANGER_ESTIMATE | _WATER_PORTS | {"utilities", "machines", "park"}),
    refuses=_not_for("a park", [*_NOT_BESIDE_WATER, "forbidden", *sorted(_NETWORK_LIMITS), "network.whole_range"]),
    only_with={
        **_if_machines("park"),
        **_IF_CO2_IS_PRICED,
        **dict.fromkeys(
            _keys("exchangers", "heater_law cooler_law"),
            Condition("park.local_exchangers", lambda study: bool(study.park and study.park.local_exchangers)),
        ),
        "mass.fresh_slack": Condition("park.two_step", lambda study: bool(study.park and study.park.two_step)),
    },
)

# A ``HeatIntegration`` block optimises what it is offered; ``optimize_flowsheet`` follows ``OPTIMIZE``.
EMBEDDED = EngineKeys(
    "HeatIntegration",
    frozenset(
        (_DESIGN - _MACHINE_SEARCH - {"baseline", "search.match_blends"})
        | (_TIME - {"cases"})
        | {"objective", "limits.machine_heat_kW"}
    ),
    refuses={
        "limits.payback_years": "limits.payback_years needs a baseline, which moves with the process; "
        "constrain investment and operating_cost yourself."
    },
    only_with=_IF_HOURLY | _IF_WATER_IS_BOUGHT | _IF_FUEL_IS_BURNT,
)

# `select` writes the streams itself, and its fluid, layout and compressor are arguments.
SELECT = EngineKeys(
    "heatint select",
    frozenset(
        {"format", "basis", "name", "notes", "streams", "t_ambient_C", "fluids", "compressors", "cost_rules"}
        | (_MONEY - _keys("economics", "export_price_per_kWh net_metering"))
        | _keys("economics", "co2_price_per_t fuel_co2_kg_kWh power_co2_kg_kWh investment_uncertainty cop_uncertainty")
        | _keys("cycles", "superheat_K subcooling_K dry_compression motor_efficiency segment_tolerance_K h_kW_m2K")
        | _keys("search", "layouts fluids compressors match_blends")
        | {"exchangers.cost_law", *_keys("limits", "gwp_max safety_classes exclude_fluorinated")}
    ),
)

ENGINES = (SELECT, TARGET, OPTIMIZE, OPTIMIZE_NETWORK, NETWORK, MATCHES, RATING, *WATER_LEVELS.values(), PARK, EMBEDDED)


def with_flexibility(engine: EngineKeys) -> EngineKeys:
    """The engine that designs or rates what ``heatint flex`` then tests."""
    return replace(engine, command="heatint flex", honours=engine.honours | {"flex"})
