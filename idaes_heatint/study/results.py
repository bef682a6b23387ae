"""Saved results."""

import json
from os import PathLike
from pathlib import Path

from pydantic import ValidationError

from idaes_heatint.core.designs import OptimizeResult
from idaes_heatint.core.errors import InputError, suggestion
from idaes_heatint.core.evolution import ParameterResult
from idaes_heatint.core.flex_results import FlexResult
from idaes_heatint.core.mass_results import WaterResult
from idaes_heatint.core.network_results import NetworkResult, RatingResult
from idaes_heatint.core.park_results import ParkResult
from idaes_heatint.core.results import CycleResult, IntegrationResult, Result, TargetResult
from idaes_heatint.core.savings import SavingsResult
from idaes_heatint.core.sweeps import SweepResult
from idaes_heatint.study.faults import explain
from idaes_heatint.study.files import check_format, parsed

_MAX_MB = 1000
_RESULTS: dict[str, type[Result]] = {
    "target": TargetResult,
    "cycle": CycleResult,
    "optimize": OptimizeResult,
    "parameters": ParameterResult,
    "network": NetworkResult,
    "rating": RatingResult,
    "water": WaterResult,
    "park": ParkResult,
    "flex": FlexResult,
    "integration": IntegrationResult,
    "sweep": SweepResult,
    "savings": SavingsResult,
}


def load_result(path: str | PathLike[str]) -> Result:
    """A result that was saved as JSON, as the record of its ``kind``. ``check_result`` checks it again.

    Raises:
        InputError: The file holds no result.
    """
    path = Path(path)
    fix = "give a result.json that heatint wrote."
    try:
        keys = parsed(path, json.loads, _MAX_MB)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}, line {getattr(error, 'lineno', 1)}: this is not valid JSON; {fix}") from None
    if not isinstance(keys, dict) or not isinstance(keys.get("kind"), str):
        raise InputError(f"{path}: kind is missing, so this is no result; {fix}")
    check_format(keys.get("format"), path)
    if keys["kind"] not in _RESULTS:
        raise InputError(f"{path}: unknown kind '{keys['kind']}'. {suggestion(keys['kind'], _RESULTS)}")
    record = _RESULTS[keys["kind"]]
    try:
        return record.model_validate(keys)
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error, record)}") from None
