"""Checkers that recompute a result from the result alone. They share no equations with the optimiser."""
