"""Checks the options of ``select``."""

from idaes_heatint.checks.cycles import check_cycle
from idaes_heatint.results.options import SelectResult


def check_options(result: SelectResult) -> tuple[str, ...]:
    """Confirm every option, and say what was confirmed."""
    checks: tuple[str, ...] = ()
    for option in result.options:
        checks = check_cycle(option, result.study.cycles.segment_tolerance_K, option.name)
    return checks
