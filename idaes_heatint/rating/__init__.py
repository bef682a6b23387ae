"""Machines away from their design point, on shortcut cycles and without Pyomo.

Start with ``hardware``, which sizes the compressors and exchangers of a design. ``balance`` finds where that hardware
runs for many sources, sinks and loads at once, with the compressor's ``curves`` and the exchangers' ``zones``.
``points`` turns that into records and tests the operating envelope. ``supplier`` bends the curves to a supplier's data.
The IDAES models use the same curves, in ``unit_models.rated_stages``.
"""
