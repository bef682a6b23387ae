"""What the buyer of a machine should know: where it leaves the usual ranges, and its hazards."""

import math
from collections.abc import Iterable, Iterator

from idaes_heatint.results.designs import Machine
from idaes_heatint.results.operating_limits import compressor_breaches
from idaes_heatint.schema.catalogue import EFFICIENCY_TOLERANCE
from idaes_heatint.schema.study import Study
from idaes_heatint.unit_models.solving import cycle_warnings

# No rated point that the efficiencies are fitted to is hotter than this; see docs/validation.md.
_HOTTEST_CALIBRATED_C = 100.0


def remarks_on(study: Study, machine: Machine) -> Iterator[str]:
    """Where a machine is outside the usual range of its fluid, its compressor or its cost law."""
    yield from cycle_warnings(machine, study.fluids)
    for fluid in dict.fromkeys(state.fluid for state in machine.states):
        if broken := study.limits.broken_by(study.fluids[fluid]):
            yield f"{fluid} does not meet {' or '.join(broken)}, which only the search's choice of fluids follows"
    if machine.compressor:
        yield from compressor_breaches(machine, machine.compressor, study.compressors[machine.compressor])
        kind = study.compressors[machine.compressor]
        of_size = kind.efficiency_at(machine.heat_out_kW, max(stage.pressure_ratio for stage in machine.stages))
        if machine.origin == "search" and abs(of_size - machine.efficiency) > EFFICIENCY_TOLERANCE:
            yield f"its efficiency is {machine.efficiency:.2f}, but one of its final size would have {of_size:.2f}"
        if not kind.has_one_efficiency and machine.t_cond_C > _HOTTEST_CALIBRATED_C:
            yield (
                f"prototypes that condense above {_HOTTEST_CALIBRATED_C:g} °C have reached about a fifth less COP than "
                "is assumed here, so have a supplier confirm it"
            )
    law = study.cost_laws.get(machine.cost_law or "")
    if law and not law.valid_min <= abs(machine.power_kW) <= law.valid_max:
        if law.valid_max < math.inf:
            valid = f"{law.valid_min:g} to {law.valid_max:g}"
        else:
            valid = f"{law.valid_min:g} or more"
        yield f"the cost law '{machine.cost_law}' is extrapolated; it holds for {valid} kW of power"


def machine_warnings(study: Study, machines: Iterable[Machine]) -> Iterator[str]:
    """What a buyer of these machines should know. Each warning is one sentence, which names all that it concerns."""
    names_by_remark: dict[str, list[str]] = {}
    for machine in machines:
        for remark in remarks_on(study, machine):
            names_by_remark.setdefault(remark, []).append(machine.name)
    for remark, names in names_by_remark.items():
        yield f"{', '.join(names)}: {remark}."
