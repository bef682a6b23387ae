"""The keys of a stream that describe its medium. Reading them here does not load CoolProp."""

HUMIDITY_KEYS = ("humidity_kg_kg", "relative_humidity", "dew_point_C")
FLUE_GAS_KEYS = ("fuel", "fuel_kW", "excess_air", "oxygen", "fuel_moisture", "acid_dew_point_C")
# A volume flow at the inlet state, or at the normal state, which the medium turns into a mass flow.
VOLUME_KEYS = ("flow_m3_h", "flow_Nm3_h")
MEDIUM_KEYS = ("concentration", *HUMIDITY_KEYS, *FLUE_GAS_KEYS, "flow_basis")
# These are shares of 1, which may also be written in per cent.
SHARE_KEYS = ("concentration", "relative_humidity", "excess_air", "oxygen", "fuel_moisture")
