"""What a machine is connected to: one exchanger for each stream that it cools or heats."""

from typing import Literal

from idaes_heatint.core.records import Record
from idaes_heatint.core.streams import Stream

Side = Literal["evaporator", "condenser"]
# "cooling" is a utility that only carries heat off; "utility" is any other, a loop or a tank too.
Partner = Literal["process", "utility", "cooling", "machine", "itself"]

# Areas are priced as if each stream kept at least this share of the approach, K, since touching curves have no area.
LEAST_PRICED_SHARE_K = 0.5
# Up to this share of an evaporator's or condenser's duty is round-off, and gets no exchanger.
UNCONNECTED_SHARE = 0.002
# An exchanger whose streams are not known yet, or that lies inside the machine, has this mean difference, K.
NOMINAL_DIFFERENCE_K = 10.0


class MachineConnection(Record):
    """One exchanger between a machine and a stream, at the machine's full load.

    Attributes:
        side: Of the machine. A gas cooler counts as its condenser.
        stream: The name of the stream, or of the other machine.
        t_in_C: Of that stream in this exchanger; likewise ``t_out_C``.
        flow_share: How much of the stream passes through it, on average over that range.
        machine_in_C: Of the working fluid; likewise ``machine_out_C``.
        investment: By the study's law for exchangers, with its pipework.
        paid_with: Where that is counted: in this machine's price, among the design's further exchangers, or with the
            other machine, which lists the same exchanger.
        during: The slice that sets its size, if the plant has several.
        largest_duty_kW: What it passes in another slice, at wider temperature differences, if that is more.
        stream_segments: The parts of the stream that it takes; likewise ``machine_segments``.
    """

    side: Side
    stream: str
    partner: Partner
    duty_kW: float
    t_in_C: float
    t_out_C: float
    flow_share: float
    machine_in_C: float
    machine_out_C: float
    area_m2: float
    investment: float
    paid_with: Literal["machine", "further exchangers", "other machine"]
    during: str | None = None
    largest_duty_kW: float | None = None
    stream_segments: tuple[Stream, ...] = ()
    machine_segments: tuple[Stream, ...] = ()
