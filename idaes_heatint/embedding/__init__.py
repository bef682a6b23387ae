"""Heat integration inside nonlinear models."""

from typing import Any

from idaes_heatint.embedding import heat_integration
from idaes_heatint.embedding.extraction import extract_streams
from idaes_heatint.embedding.solving import IntegrationResult

# IDAES's decorator creates this class at run time.
HeatIntegration: Any = vars(heat_integration)["HeatIntegration"]

__all__ = ["HeatIntegration", "IntegrationResult", "extract_streams"]
