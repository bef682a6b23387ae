"""Fluids and direct cycle sums on CoolProp, without Pyomo."""
