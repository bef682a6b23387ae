"""Heat integration inside nonlinear models, where the temperatures and duties of streams are variables.

Start at ``heat_integration``, the block that a user adds to a flowsheet. ``paths`` finds the heated and cooled streams
of the flowsheet, ``balances`` names the heat that they miss, ``extraction`` traces their T-H curves, and
``variable_path`` makes segments of them that follow the model. ``design_nlp`` adds the utilities, the machines and the
heat cascade. ``solving`` optimises the whole by the solves of ``steps``, and ``verification`` checks each point.
Apart from these, ``network_nlp`` optimises machines together with their exchanger network, and ``export``
turns a network into an IDAES flowsheet.
"""

from typing import Any

from idaes_heatint.embedding import heat_integration
from idaes_heatint.embedding.balances import UnassignedHeatWarning
from idaes_heatint.embedding.custom_units import Duty, register_unit
from idaes_heatint.embedding.extraction import extract_streams
from idaes_heatint.embedding.solving import IntegrationResult

# IDAES's decorator creates this class at run time.
HeatIntegration: Any = vars(heat_integration)["HeatIntegration"]

__all__ = ["Duty", "HeatIntegration", "IntegrationResult", "UnassignedHeatWarning", "extract_streams", "register_unit"]
