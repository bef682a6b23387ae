"""Exchanger networks: fewest matches, least annual cost, and rating."""
