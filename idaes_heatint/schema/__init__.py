"""What a study may say: one module for each section of a study file, as immutable pydantic records.

Start with ``study``, whose ``Study`` holds all the sections. ``honoured_keys`` says which command uses which key.
``utilities``, ``transfer``, ``water`` and ``carnot_engines`` define the utilities, each of which turns itself into
units of the heat cascade; ``utility_types`` lists them. A few modules derive views of a study that both the optimisers
and the checkers need: ``slicing`` (time slices), ``cases``, ``clusters`` (of a park) and ``mass_ports``.
"""
