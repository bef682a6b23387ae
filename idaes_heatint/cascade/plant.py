"""A study in the terms of the cascade, and a choice of machines for it."""

from dataclasses import dataclass, replace

from idaes_heatint.accounting.weights import Weights
from idaes_heatint.cascade.candidate_machines import CandidateMachine, given_machines
from idaes_heatint.cascade.limits import study_limits, with_uses
from idaes_heatint.cascade.problem import INVESTMENT_PER_KW, CascadeProblem, Limit
from idaes_heatint.cascade.reading import Sizing
from idaes_heatint.core.streams import with_approach
from idaes_heatint.schema.slicing import slices_of
from idaes_heatint.schema.study import Study
from idaes_heatint.schema.time import Slice

# This share of the baseline's cost lets a design that buys nothing keep a payback limit despite round-off.
_PAYBACK_SLACK = 1e-9
PAYBACK_LIMIT = "the payback"


@dataclass(frozen=True)
class Choice:
    """Some machines, and a solved cascade whose last units they are, in the same order."""

    machines: tuple[CandidateMachine, ...]
    sizing: Sizing

    @property
    def utility_count(self) -> int:
        """How many of the cascade's units are utilities or loops rather than machines."""
        return len(self.sizing.sizes) - len(self.machines)

    @property
    def machines_by_unit(self) -> dict[int, CandidateMachine]:
        """The machines, by the number of their unit in the cascade."""
        return dict(enumerate(self.machines, self.utility_count))

    @property
    def machine_count(self) -> int:
        """How many new machines it buys, of those that count towards ``max_machines``."""
        sized = zip(self.sizing.problem.units, self.sizing.sizes, strict=True)
        return sum(1 for unit, size in sized if unit.counted and size > 0)

    @property
    def has_free_settings(self) -> bool:
        """Whether the search found any of the machines or loops. Those that the study lists keep their settings."""
        has_machine = any(machine.origin == "search" for machine in self.machines)
        return has_machine or any(unit.loop for unit in self.sizing.problem.units)

    def without_unused_units(self) -> "Choice":
        """The same choice without the units that it decided against."""
        units, sizes = self.sizing.problem.units, self.sizing.sizes
        kept = [u for u, unit in enumerate(units) if sizes[u] > 0 or not unit.is_choice]
        problem = replace(self.sizing.problem, units=tuple(units[u] for u in kept))
        loads = tuple(tuple(row[u] for u in kept) for row in self.sizing.loads)
        sizing = replace(self.sizing, problem=problem, sizes=tuple(sizes[u] for u in kept), loads=loads)
        return Choice(tuple(machine for u, machine in self.machines_by_unit.items() if u in kept), sizing)


@dataclass(frozen=True)
class Plant:
    """A study, with the cascade problem that it poses.

    Attributes:
        problem: Its streams, utilities, goal and limits, without any machine.
        given: The machines that the study lists.
    """

    study: Study
    problem: CascadeProblem
    given: tuple[CandidateMachine, ...]

    @classmethod
    def of(cls, study: Study) -> "Plant":
        """The plant of a study from ``with_catalogues``. A limit on the payback is left to ``with_payback``."""
        units = tuple(with_uses(study, unit) for unit in study.utility_units())
        problem = CascadeProblem(
            streams=with_approach(study.streams, study.dt_min_K),
            units=units,
            goal=Weights.of(study.objective, study.economics),
            max_machines=study.search.max_machines,
            limits=tuple(study_limits(study, units)),
            slices=slices_of(study),
            restrictions=study.restrictions(),
            max_loops=study.loops.max_loops,
        )
        return cls(study, problem, tuple(given_machines(study)))

    def changed(self, goal: Weights | None = None, *limits: Limit) -> "Plant":
        """The plant with another goal, and further limits."""
        problem = replace(self.problem, goal=goal or self.problem.goal, limits=(*self.problem.limits, *limits))
        return replace(self, problem=problem)

    def during(self, slices: tuple[Slice, ...]) -> "Plant":
        """The plant with other slices."""
        return replace(self, problem=replace(self.problem, slices=slices))

    def with_payback(self, years: float, baseline_cost_per_year: float) -> "Plant":
        """The plant whose investment must come back from its savings within ``years``."""
        economics = self.study.economics
        weights = Weights.of("operating_cost", economics) * years
        weights = replace(weights, investment=weights.investment + economics.after_grant(1.0))
        # investment after the grant + years * operating cost <= years * the baseline's operating cost
        high = years * (baseline_cost_per_year + _PAYBACK_SLACK * abs(baseline_cost_per_year))
        return self.changed(
            None, Limit(PAYBACK_LIMIT, high=high, weights=weights, per_kW=INVESTMENT_PER_KW, each_slice=False)
        )
