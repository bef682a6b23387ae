"""A machine of a design as smooth functions of its two dew points, for a model that holds its exchangers itself."""

from itertools import product

import numpy as np

from idaes_heatint.rating import curves
from idaes_heatint.rating.balance import Conditions, Flowing
from idaes_heatint.rating.hardware import size_hardware
from idaes_heatint.rating.in_slices import FacingStreams, needed_by, plain_cycle
from idaes_heatint.rating.points import OperatingEnvelope, rated_points
from idaes_heatint.results.designs import Machine
from idaes_heatint.results.rating import MachineResponse, OffDesignPoint

# Each dew point is moved by up to so many steps each way, of this many K.
_STEPS, _STEP_K = 5, 3.0
# All terms up to the third degree.
_TERM_COUNT = 9

_Grid = dict[tuple[int, int], OffDesignPoint]


def _rated_grid(machine: Machine, envelope: OperatingEnvelope) -> _Grid:
    """The machine at full speed between a source and a sink that nearly touch it, by the steps that those moved."""
    spec = plain_cycle(machine)
    touching = FacingStreams((spec.t_evap_C, spec.t_evap_C), (spec.t_cond_C, spec.t_cond_C))
    streams, _ = needed_by(spec, machine.heat_out_kW, touching)
    drive = curves.Drive.of(machine.compressor, envelope.kind, generates_power=machine.power_kW < 0)
    hardware = size_hardware(spec, machine.heat_out_kW, *streams, drive)
    steps = range(-_STEPS, _STEPS + 1)
    # The curve of a gas cooler does not move with its outlet, so that stays.
    places = list(product(steps, [0] if spec.layout == "transcritical" else steps))
    source_C, sink_C = (np.array(streams)[:, 0] + _STEP_K * np.array(places)).T
    conditions = Conditions(len(places), Flowing(source_C, source_C), Flowing(sink_C, sink_C))
    return dict(zip(places, rated_points(hardware, envelope, conditions), strict=True))


def _box_inside(grid: _Grid) -> list[int]:
    """The lowest and highest step of source and of sink, grown from the design point while all points are inside."""
    box = [0, 0, 0, 0]
    # A colder source and a hotter sink come first, since those are what a plant needs.
    for _, (edge, step) in product(range(_STEPS), ((0, -1), (3, 1), (1, 1), (2, -1))):
        wider = [end + step if n == edge else end for n, end in enumerate(box)]
        places = product(range(wider[0], wider[1] + 1), range(wider[2], wider[3] + 1))
        if all(place in grid and grid[place].status == "inside" for place in places if place != (0, 0)):
            box = wider
    return box


def response_of(machine: Machine, envelope: OperatingEnvelope) -> MachineResponse:
    """How the intake and the work of a closed cycle follow its dew points, as far as its envelope lets those move.

    Raises:
        InputError: The machine cannot be rated.
    """
    grid = _rated_grid(machine, envelope)
    box = _box_inside(grid)
    points = [grid[place] for place in product(range(box[0], box[1] + 1), range(box[2], box[3] + 1))]
    rows = [
        (each.settings.t_evap_C, each.settings.t_cond_C, each.heat_in_kW, each.power_kW)
        for each in (grid[0, 0], *points)
        if each.settings
    ]
    design, *found = np.array(rows or [(0.0, 0.0, 1.0, 1.0)] * 2, dtype=float)
    evap_K, cond_K = (np.array(found) - design)[:, :2].T
    terms = np.array(curves.polynomial_terms(_TERM_COUNT, evap_K, cond_K)).T
    intake, work = np.linalg.lstsq(terms, np.log((np.array(found) / design)[:, 2:]), rcond=1e-6)[0].T
    drive = curves.Drive.of(machine.compressor, envelope.kind, generates_power=machine.power_kW < 0)
    return MachineResponse(
        name=machine.name,
        t_evap_C=machine.t_evap_C,
        t_cond_C=machine.t_cond_C,
        heat_in_kW=machine.heat_in_kW,
        heat_out_kW=machine.heat_out_kW,
        power_kW=machine.power_kW,
        evap_shift_K=(_STEP_K * box[0], _STEP_K * box[1]),
        cond_shift_K=(_STEP_K * box[2], _STEP_K * box[3]),
        intake=tuple(intake.tolist()),
        work=tuple(work.tolist()),
        part_load=curves.part_load_terms(drive.principle, drive.control),
    )
