"""The keys of a stream that describe its medium. Reading them here does not load CoolProp."""

HUMIDITY_KEYS = ("humidity_kg_kg", "relative_humidity", "dew_point_C")
FLUE_GAS_KEYS = ("fuel", "fuel_kW", "excess_air", "oxygen", "fuel_moisture", "acid_dew_point_C")
MEDIUM_KEYS = ("concentration", *HUMIDITY_KEYS, *FLUE_GAS_KEYS, "flow_basis")
# These are shares of 1, which may also be written in per cent.
SHARE_KEYS = ("concentration", "relative_humidity", "excess_air", "oxygen", "fuel_moisture")
