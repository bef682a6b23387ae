"""Rates the machines of a design in each time slice, and sizes the design again with the COPs that they have there."""

from dataclasses import replace

from idaes_heatint.cascade.plant import Choice
from idaes_heatint.cascade.reading import Sizing
from idaes_heatint.core.errors import InputError, NoResultError
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.core.units import SliceFactors, Unit
from idaes_heatint.decomposition.design import connections_in_slices
from idaes_heatint.decomposition.exchangers import slices_by_running_streams
from idaes_heatint.decomposition.validation import Validator
from idaes_heatint.rating.in_slices import facing_streams, rate_in_slices
from idaes_heatint.results.designs import Machine, SliceRating
from idaes_heatint.schema.catalogue import CompressorType
from idaes_heatint.schema.study import Study

# Connections are sought for so many sets of running streams, the commonest. Rarer ones take the commonest's.
_MOST_MATCHINGS = 12
# A machine stands still below this share of its size.
_IDLE_SHARE = 1e-6
# Once rated, a load may rise by this share, which a change of COP can ask for. A larger move would need another COP.
_LOAD_ROOM = 0.1
# The ratings hold if no load has moved by more than this share of the size. Else they are found again.
_SETTLED_SHARE = 0.01
_MOST_ROUNDS = 3


def _stand_ins(sizing: Sizing, u: int) -> list[int | None]:
    """For each slice, that whose connections stand for it: the one with the same streams and the highest load."""
    loads = [each[u] for each in sizing.loads]
    commonest = slices_by_running_streams(sizing, u, _IDLE_SHARE)
    stand_ins: list[int | None] = [None] * len(loads)
    for rank, group in enumerate(commonest):
        chosen = max(group if rank < _MOST_MATCHINGS else commonest[0], key=loads.__getitem__)
        for t in group:
            stand_ins[t] = chosen
    return stand_ins


def _factors(machine: Machine, rating: SliceRating | None, load_kW: float) -> SliceFactors:
    most_kW = (1 + _LOAD_ROOM) * load_kW
    if rating is None:
        return SliceFactors(most_load=most_kW)
    share = rating.heat_out_kW / machine.heat_out_kW
    power, intake = rating.power_kW / (share * machine.power_kW), rating.heat_in_kW / (share * machine.heat_in_kW)
    return SliceFactors(power, intake, most_kW, rating)


def _rated_units(validator: Validator, choice: Choice, deadline: Deadline) -> tuple[Unit, ...]:
    """The units of a choice, with each closed cycle that runs rated at its present loads."""
    study, sizing = validator.study, choice.sizing
    rated = [u for u, machine in choice.machines_by_unit.items() if sizing.sizes[u] > 0 and not machine.vapour]
    stand_ins = {u: _stand_ins(sizing, u) for u in rated}
    needed = {t for of_machine in stand_ins.values() for t in of_machine if t is not None}
    cycles = [validator.cycle(machine, deadline) for machine in choice.machines]
    machines, connections = connections_in_slices(study, choice, cycles, needed)
    units = list(sizing.problem.units)
    for u in rated:
        facing = {t: facing_streams(connections[t][u]) for t in needed}
        streams = [None if t is None else facing[t] for t in stand_ins[u]]
        loads_kW = [each[u] for each in sizing.loads]
        kind = study.compressors.get(machines[u].compressor or "", CompressorType())
        try:
            ratings = rate_in_slices(machines[u], kind, streams, loads_kW)
        except InputError:
            continue
        factors = (_factors(machines[u], rating, kW) for rating, kW in zip(ratings, loads_kW, strict=True))
        units[u] = replace(units[u], by_slice=tuple(factors))
    return tuple(units)


def _has_settled(before: Sizing, after: Sizing) -> bool:
    rated = [u for u, unit in enumerate(after.problem.units) if unit.by_slice]
    moves = (
        abs(old[u] - new[u]) / before.sizes[u]
        for old, new in zip(before.loads, after.loads, strict=True)
        for u in rated
    )
    return max(moves, default=0.0) <= _SETTLED_SHARE


def rates_in_slices(study: Study) -> bool:
    """Whether the machines of a study follow their load and their streams from slice to slice."""
    return study.varies and study.prices_connections


def rated_in_slices(validator: Validator, choice: Choice, deadline: Deadline) -> Choice:
    """A validated choice whose machines have the COP of each slice. If that fails, they keep that of their design."""
    if not (rates_in_slices(validator.study) and choice.sizing.serves_all):
        return choice
    for _ in range(_MOST_ROUNDS):
        try:
            units = _rated_units(validator, choice, deadline)
            if not any(unit.by_slice for unit in units):
                break
            rated = validator.resized(choice, units, deadline)
        except NoResultError as error:
            progress.info(f"The machines are not rated in each slice: {error}")
            break
        if not rated.sizing.serves_all or rated.machine_count != choice.machine_count:
            break
        choice, before = rated, choice.sizing
        if _has_settled(before, choice.sizing):
            break
    return choice
