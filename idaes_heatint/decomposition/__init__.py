"""The driver that couples the cycle models (master) with the heat cascade (slave)."""

from idaes_heatint.decomposition.driver import optimize

__all__ = ["optimize"]
