"""The sections ``network`` and ``exchangers``, and the rules that every exchanger network keeps."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from idaes_heatint.core.records import Label, NotNegative, Positive, Record

INLET, OUTLET = "inlet", "outlet"
# No exchanger comes closer than this, K, whatever the minimum approach.
LEAST_APPROACH_K = 0.01
# A utility whose outlet is a limit stays this far from its partner, K; nearer, the area would grow without end.
LEAST_OUTLET_APPROACH_K = 2.0
# Beside a machine whose temperatures are free, it changes by at least this, K; with less, its flow would have no end.
LEAST_RISE_K = 1.0
# A required pair exchanges at least this share of the duty of its smaller process stream.
REQUIRED_SHARE = 0.01
ExchangerKind = Literal["exchanger", "heater", "cooler"]


class Branch(Record):
    """A ``share`` of a flow that passes ``through`` some exchangers in turn. Through none, it is a bypass."""

    share: Annotated[float, Field(gt=0, le=1)]
    through: tuple[str, ...] = ()


# Exchangers and splits, in the order of flow.
Path = tuple[str | tuple[Branch, ...], ...]


def passed_on(path: Path) -> list[str]:
    """The names of all exchangers along a path, those on its branches included."""
    names: list[str] = []
    for step in path:
        if isinstance(step, str):
            names.append(step)
        else:
            names += [name for branch in step for name in branch.through]
    return names


class ExistingExchanger(Record):
    """An exchanger that is built, between two streams or utilities. Its area is given, or follows from its duty."""

    name: str
    hot: Label
    cold: Label
    area_m2: Positive | None = None
    duty_kW: Positive | None = None


class NetworkSettings(Record):
    """Limits on a network that is designed, and the description of one that exists.

    Attributes:
        approach_K: One minimum approach for all exchangers, in place of the streams' shares.
        max_splits: How many branches the splits of all process and machine flows may add.
        overshoot: A branch of a process stream of one sloping segment may pass its target before it is mixed.
        whole_range: Every utility of one stream reaches its outlet, in each heater or cooler by itself.
        paths: The way of each stream that has more than one of the ``existing`` exchangers.
    """

    approach_K: NotNegative | None = None
    max_splits: Annotated[int, Field(ge=0)] | None = None
    max_exchangers: Annotated[int, Field(ge=1)] | None = None
    min_duty_kW: NotNegative = 0.0
    overshoot: bool = False
    whole_range: bool = False
    existing: tuple[ExistingExchanger, ...] = ()
    paths: dict[str, Path] = Field(default_factory=dict)

    def limits_in_force(self) -> list[str]:
        """The keys that narrow the choice of networks, each as it is written in a study."""
        keys = ("approach_K", "max_splits", "max_exchangers", "min_duty_kW")
        defaults = NetworkSettings()
        limits = [
            f"network.{key} = {getattr(self, key):g}" for key in keys if getattr(self, key) != getattr(defaults, key)
        ]
        if self.whole_range:
            limits.append("network.whole_range = true")
        return limits

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        names = [exchanger.name for exchanger in self.existing]
        for name in names:
            if names.count(name) > 1 or name in (INLET, OUTLET) or name.startswith(("split ", "mixer ")):
                raise ValueError(f"the name '{name}' is taken; rename that exchanger.")
        all_by_area = all(each.area_m2 is not None and each.duty_kW is None for each in self.existing)
        all_by_duty = all(each.area_m2 is None and each.duty_kW is not None for each in self.existing)
        if not (all_by_area or all_by_duty):
            raise ValueError("give every existing exchanger its area_m2, or else every one its duty_kW.")
        for name, path in self.paths.items():
            for total in (sum(branch.share for branch in step) for step in path if not isinstance(step, str)):
                if abs(total - 1) > 1e-9:
                    raise ValueError(f"the shares of a split of '{name}' add up to {total:.10g}; make that 1.")
        return self


class Exchangers(Record):
    """Adds the cost of the exchangers to each design, from area and unit targets (Becker 2012, eq. 3.29).

    ``h_kW_m2K`` is the film coefficient of streams without their own. The law takes the mean area, m². In a
    network it takes each exchanger's own area, and heaters and coolers may have other laws.
    """

    h_kW_m2K: Positive = 1.0
    cost_law: str = "exchanger"
    heater_law: str | None = None
    cooler_law: str | None = None

    def law_of(self, kind: ExchangerKind) -> str:
        """The name of the law of one kind of exchanger."""
        return {"heater": self.heater_law, "cooler": self.cooler_law}.get(kind) or self.cost_law
