"""What flows in a process stream: pure fluids, brines and oils, humid air and flue gas, on CoolProp.

Start with ``curve``: each medium gives its enthalpy against its temperature, and one function cuts that into straight
segments. ``pure``, ``liquids``, ``humid_air`` and ``flue_gas`` are the media, and ``thermo.fluid_streams`` chooses
among them by name. They lie below ``schema``, because a boiler takes its flue gas from here.
"""
