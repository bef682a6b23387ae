"""A study in the terms of the cascade, and a choice of machines for it."""

from dataclasses import dataclass
from functools import cached_property

from idaes_heatint.cascade.problem import Goal, Problem
from idaes_heatint.cascade.sizing import Sizing
from idaes_heatint.core.streams import with_approach
from idaes_heatint.core.study import Study
from idaes_heatint.decomposition.offers import Offer, estimated_unit, given_offers


@dataclass(frozen=True)
class Choice:
    """Machines, and the cascade's sizes with them. They are the last of its units, in the same order."""

    offers: tuple[Offer, ...]
    sizing: Sizing

    @property
    def machine_sizes(self) -> tuple[float, ...]:
        """The heat that each machine releases, kW."""
        return self.sizing.sizes[len(self.sizing.sizes) - len(self.offers) :]

    @property
    def running(self) -> list[tuple[Offer, float]]:
        """The machines that run, with their sizes."""
        return [
            (offer, size) for offer, size in zip(self.offers, self.machine_sizes, strict=True) if size > 0
        ]


@dataclass(frozen=True)
class Plant:
    """A study whose catalogues are complete.

    Attributes:
        problem: Its streams and utilities, without any machine.
        given: The machines that the study lists.
    """

    study: Study
    problem: Problem
    given: tuple[Offer, ...]

    @classmethod
    def of(cls, study: Study) -> "Plant":
        """The plant of a study from ``with_catalogues``."""
        problem = Problem(
            with_approach(study.streams, study.dt_min_K),
            tuple(utility.unit(study.dt_min_K, study.cost_laws) for utility in study.utilities),
            Goal.total_cost(study.economics),
            study.search.max_machines,
        )
        return cls(study, problem, tuple(given_offers(study)))

    @cached_property
    def with_given(self) -> Problem:
        """The problem with the study's own machines on offer, by the direct sums."""
        return self.problem.with_units(*(estimated_unit(self.study, offer) for offer in self.given))
