"""What humid air and flue gas share: liquid water, the limit that frost sets, and dry or wet flows."""

from CoolProp import CoolProp

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.streams import ZERO_C
from idaes_heatint.media.curve import CoolingLimit

_TRIPLE_POINT_K = 273.16


class SaturatedWater:
    """Liquid water at its vapour pressure, by IAPWS-95. From 0 °C to the triple point it is taken as at the latter."""

    def __init__(self) -> None:
        self._state = CoolProp.AbstractState("HEOS", "Water")

    def h_J_kg(self, t_K: float) -> float:
        """Its enthalpy, J/kg."""
        self._state.update(CoolProp.QT_INPUTS, 0, max(t_K, _TRIPLE_POINT_K))
        return float(self._state.hmass())

    def p_Pa(self, t_K: float) -> float:
        """Its vapour pressure, Pa."""
        self._state.update(CoolProp.QT_INPUTS, 0, max(t_K, _TRIPLE_POINT_K))
        return float(self._state.p())

    def dew_point_C(self, p_Pa: float) -> float | None:
        """Where vapour of a partial pressure starts to condense, °C; None if it would turn to frost."""
        if p_Pa <= self.p_Pa(_TRIPLE_POINT_K):
            return None
        self._state.update(CoolProp.PQ_INPUTS, p_Pa, 0)
        return float(self._state.T()) - ZERO_C


def frost_limit(dew_point_C: float) -> CoolingLimit:
    """Water that leaves a gas below 0 °C stays on the exchanger as ice, which no steady stream describes."""
    return CoolingLimit(
        min(dew_point_C, 0.0), "its water would freeze on the exchanger", "let it leave at that or above"
    )


def is_wet_flow(flow_basis: str) -> bool:
    """Whether a flow includes its water vapour, by the word "dry" or "wet"."""
    word = flow_basis.strip().casefold()
    if word not in ("dry", "wet"):
        raise InputError(f"flow_basis is '{flow_basis}'; write 'dry', or 'wet' if the flow includes the water vapour")
    return word == "wet"
