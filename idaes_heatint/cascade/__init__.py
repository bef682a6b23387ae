"""The slave problem: the heat cascade, as Pyomo blocks."""
