"""Fluid properties and shortcut calculations of heat-pump and Rankine cycles, on CoolProp and without Pyomo.

The search screens thousands of cycles with these calculations, and the IDAES unit models start from them. Read
``layouts`` first, for the state points and components of each cycle. ``shortcut_cycles`` computes those points for a
batch of cycles, by interpolation in ``isobars``. ``faults`` rejects the cycles that cannot exist, and ``records``
turns one cycle into a result, with its condenser and evaporator cut into linear ``segments``.

``fluids`` names pure fluids and blends. A blend's isobars take their glide from its ``dome``, which is fitted to
``phase_equilibrium``; ``glide_matching`` chooses a blend for a source and a sink.
"""
