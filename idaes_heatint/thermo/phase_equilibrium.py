"""The liquid and the vapour into which a blend splits, on CoolProp's mixture model."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from CoolProp import CoolProp
from numpy.typing import NDArray

from idaes_heatint.core.roots import root_near
from idaes_heatint.thermo.fluids import new_state

# A split is accepted if its dimensionless equations hold this well.
_TOLERANCE = 1e-8
# Two equal phases also solve the equations. A true split keeps this share of its neighbour's ln(density ratio).
_LEAST_CONTRAST = 0.4
# Keeps the solver's first step short, as a share of the unknowns.
_FIRST_STEP = 0.1
# A step from a known split that fails is halved, at most so often.
_MOST_HALVINGS = 4


class PhaseSplit(NamedTuple):
    """A blend in two phases.

    Attributes:
        vapour_moles: The vapour's share of the moles.
        unknowns: The logarithms of the temperature, of the molar densities of liquid and vapour, and of the ratio
            y / x of each component.
        values: Of the whole, in SI units by mass: temperature, enthalpy, entropy, volume, and the vapour's share.
    """

    pressure_Pa: float
    vapour_moles: float
    unknowns: NDArray[np.float64]
    values: tuple[float, float, float, float, float]

    @property
    def contrast(self) -> float:
        """The logarithm of the liquid's molar density over the vapour's."""
        return float(self.unknowns[1] - self.unknowns[2])


class PhaseEquilibrium:
    """Finds the phase splits of one blend, given its ``coolprop_name``.

    CoolProp's own flash is tried first. It fails in bands above half the critical pressure, and there the equal
    fugacities are solved from a neighbouring split.
    """

    def __init__(self, name: str) -> None:
        self._flash = new_state(name)
        self._liquid, self._vapour = new_state(name), new_state(name)
        self._liquid.specify_phase(CoolProp.iphase_liquid)
        self._vapour.specify_phase(CoolProp.iphase_gas)
        self._overall = np.array(self._flash.get_mole_fractions())

    def split(self, pressure_Pa: float, vapour_moles: float, near: PhaseSplit | None = None) -> PhaseSplit:
        """The split at a pressure and a molar vapour fraction. ``near`` is a known one to continue from.

        Raises:
            ValueError: None was found.
        """
        return self._continued(pressure_Pa, vapour_moles, near, _MOST_HALVINGS)

    def _continued(self, pressure_Pa: float, vapour_moles: float, near: PhaseSplit | None, halvings: int) -> PhaseSplit:
        least_contrast = _LEAST_CONTRAST * (near.contrast if near else 1.0)
        for guess in self._guesses(pressure_Pa, vapour_moles, near):
            try:
                found = self._solved(guess, pressure_Pa, vapour_moles)
            except (ValueError, OverflowError):
                continue
            if found.contrast > least_contrast:
                return found
        if near is None or not halvings:
            raise ValueError(f"no two phases at {pressure_Pa:.6g} Pa")
        halfway_Pa = math.sqrt(pressure_Pa * near.pressure_Pa)
        halfway = self._continued(halfway_Pa, (vapour_moles + near.vapour_moles) / 2, near, halvings - 1)
        return self._continued(pressure_Pa, vapour_moles, halfway, halvings - 1)

    def _guesses(self, pressure_Pa: float, vapour_moles: float, near: PhaseSplit | None) -> Iterator[Any]:
        flash = self._flash
        try:
            flash.update(CoolProp.PQ_INPUTS, pressure_Pa, vapour_moles)
        except ValueError:
            pass
        else:
            liquid = flash.saturated_liquid_keyed_output(CoolProp.iDmolar)
            vapour = flash.saturated_vapor_keyed_output(CoolProp.iDmolar)
            with np.errstate(all="ignore"):
                ratios = np.divide(flash.mole_fractions_vapor(), flash.mole_fractions_liquid())
                guess = np.log([flash.T(), liquid, vapour, *ratios])
            yield guess
        if near:
            yield near.unknowns

    def _residuals(self, unknowns: Any, pressure_Pa: float, vapour_moles: float) -> list[float]:
        """Equal fugacities, the pressure of each phase, and fractions that sum to 1. It leaves both phases set."""
        t_K, liquid_density, vapour_density, *ratios = map(math.exp, unknowns)
        x = [z / (1 + vapour_moles * (ratio - 1)) for z, ratio in zip(self._overall.tolist(), ratios, strict=True)]
        y = [share * ratio for share, ratio in zip(x, ratios, strict=True)]
        residuals = [sum(y) - sum(x)]
        for phase, shares, density in ((self._liquid, x, liquid_density), (self._vapour, y, vapour_density)):
            phase.set_mole_fractions([share / sum(shares) for share in shares])
            phase.update(CoolProp.DmolarT_INPUTS, density, t_K)
            residuals.append((phase.p() - pressure_Pa) / (density * phase.gas_constant() * t_K))
        return residuals + [math.log(self._liquid.fugacity(i) / self._vapour.fugacity(i)) for i in range(len(x))]

    def _holds(self, unknowns: Any, pressure_Pa: float, vapour_moles: float) -> bool:
        return all(abs(each) < _TOLERANCE for each in self._residuals(unknowns, pressure_Pa, vapour_moles))

    def _solved(self, guess: Any, pressure_Pa: float, vapour_moles: float) -> PhaseSplit:
        unknowns = guess
        if not self._holds(unknowns, pressure_Pa, vapour_moles):
            equations = partial(self._residuals, pressure_Pa=pressure_Pa, vapour_moles=vapour_moles)
            unknowns = root_near(equations, guess, xtol=_TOLERANCE / 1e3, factor=_FIRST_STEP).x
            if not self._holds(unknowns, pressure_Pa, vapour_moles):
                raise ValueError("the phases are not in equilibrium")
        liquid, vapour = self._liquid, self._vapour
        vapour_kg = vapour_moles * vapour.molar_mass()
        share = vapour_kg / (vapour_kg + (1 - vapour_moles) * liquid.molar_mass())
        values = (
            liquid.T(),
            (1 - share) * liquid.hmass() + share * vapour.hmass(),
            (1 - share) * liquid.smass() + share * vapour.smass(),
            (1 - share) / liquid.rhomass() + share / vapour.rhomass(),
            share,
        )
        return PhaseSplit(pressure_Pa, vapour_moles, unknowns, values)
