"""The mixed-integer linear model of a park at given temperatures of its networks."""

from typing import Any

import pyomo.environ as pyo

from idaes_heatint.cascade.sizing import MIP_OPTIONS
from idaes_heatint.core.errors import InfeasibleError, InputError
from idaes_heatint.core.progress import Deadline, without_collection
from idaes_heatint.park.pipes import PipeModels
from idaes_heatint.park.plans import ParkSolution, Plan
from idaes_heatint.park.problem import ParkProblem
from idaes_heatint.park.sites import SiteModels
from idaes_heatint.solvers import Status
from idaes_heatint.solvers.linear import Bounds, LinearSolver

# Once its choices are made, a model gets this long to be solved.
GRACE_S = 20.0
_DEFAULT_NODES = 300
# With more fixed charges than the first, branching alone is too slow; with more than the second, it stays near a start.
_FEW_CHARGES, _MANY_CHARGES = 20, 80
# The objective is scaled so that the problem's price scale is this much.
_SCALED_PRICE = 100.0
# The relative gap of the solver. Under the energy objective, the cost is only a small part of the whole.
_COST_GAP, _ENERGY_GAP = 2e-4, 1e-5
# An exchanger that is divided for one period costs only this share more to divide for another.
_DIVIDED_AGAIN = 0.2


class ParkModel:
    """Builds and solves ``model``, the Pyomo model of a plan. Its objective is in proportion to the annual cost."""

    @without_collection
    def __init__(self, problem: ParkProblem, plan: Plan) -> None:
        self._problem, self._plan = problem, plan
        self._scale = _SCALED_PRICE / problem.price_scale
        self.model: Any = pyo.ConcreteModel("park")
        self._sites = SiteModels(self.model, problem, plan)
        self._pipes = PipeModels(self.model, problem, plan, self._sites.given)
        self.model.objective = pyo.Objective(expr=self._scale * pyo.quicksum([*self._sites.cost, *self._pipes.cost]))

    def _settle_sizes(self, solver: LinearSolver, deadline: Deadline) -> None:
        """Choose for one route after the other, and then for each exchanger, with all that is still open relaxed."""
        for route, sizes in self._pipes.sizes.items():
            if self.model.laid[route].fixed:
                continue
            widest_first = sorted(sizes, key=lambda d: -self._problem.park.pipes[d].diameter_m)
            options: list[list[Bounds]] = []
            # The last option lays no pipe.
            for chosen in (*widest_first, None):
                options.append([(has_size, 1, 1) if d == chosen else (has_size, 0, 0) for d, has_size in sizes.items()])
            solver.keep_best(options, deadline)
        for choice in (*self.model.laid.values(), *self.model.exists.values()):
            if not choice.fixed:
                solver.keep_best([[(choice, 1, 1)], [(choice, 0, 0)]], deadline)

    def _settle_ranges(self, solver: LinearSolver, deadline: Deadline) -> None:
        """Leave each exchanger one range in each period, unless several would pay for a further exchanger."""
        open_choices, divided = dict(self._sites.range_choices()), set()
        while open_choices and solver.solve(GRACE_S).solved:
            values, _ = solver.solution()
            in_use = {key: values[solver.columns(choice.sizes)] > 1e-9 for key, choice in open_choices.items()}
            mixed = [key for key, flags in in_use.items() if flags.sum() > 1]
            if not mixed:
                for key, choice in open_choices.items():
                    unused = [size for size, is_used in zip(choice.sizes, in_use[key], strict=True) if not is_used]
                    solver.keep_best([[(size, 0, 0) for size in unused]], deadline)
                return
            (tie_in, _), flags = mixed[0], in_use[mixed[0]]
            sizes, further_cost = open_choices.pop(mixed[0])
            as_it_is = [(size, 0, None if is_used else 0) for size, is_used in zip(sizes, flags, strict=True)]
            single_ranges = [[(size, 0, None if size is kept else 0) for size in sizes] for kept in sizes]
            handicap = self._scale * further_cost * (flags.sum() - 1)
            if tie_in in divided:
                handicap *= _DIVIDED_AGAIN
            if solver.keep_best([as_it_is, *single_ranges], deadline, handicap) == 0:
                divided.add(tie_in)

    def _solver(self, nodes: int | None, seed: int) -> LinearSolver:
        options: dict[str, Any] = {
            "mip_max_nodes": nodes or _DEFAULT_NODES,
            "mip_rel_gap": _ENERGY_GAP if self._problem.energy_weight else _COST_GAP,
            "mip_feasibility_tolerance": 1e-8,
            "random_seed": seed,
        }
        if self._plan.stage != "routing":
            options |= MIP_OPTIONS
        return LinearSolver(self.model, self._plan.relaxed, **options)

    def solve(self, deadline: Deadline, nodes: int | None = None, seed: int = 0) -> ParkSolution | None:
        """The best solution within a number of branch-and-bound nodes; None if the solver found none.

        Raises:
            InputError: A utility earns without limit.
            InfeasibleError: The water of the clusters cannot balance.
        """
        plan, model = self._plan, self.model
        is_routing, is_late = plan.stage == "routing", False
        charges = [choice for choice in (*model.exists.values(), *model.laid.values()) if not choice.fixed]
        solver = self._solver(nodes, seed)
        if is_routing and not plan.relaxed and len(charges) > _FEW_CHARGES:
            solver.narrow_charges(charges, deadline.share(0.5), keep_all=len(charges) <= _MANY_CHARGES)
            # HiGHS allows the completion of a start as long again.
            deadline = Deadline(max(deadline.seconds_left / 2, GRACE_S / 4))
        elif not is_routing and not plan.relaxed:
            with solver.relaxation():
                if len(charges) > _FEW_CHARGES or deadline.passed:
                    self._settle_sizes(solver, deadline)
                if plan.ranges:
                    self._settle_ranges(solver, deadline)
            is_late = deadline.passed
            deadline = Deadline(GRACE_S)
        outcome = solver.solve(deadline.seconds_left)
        if outcome.status == Status.UNBOUNDED:
            raise InputError("a utility earns more the larger it is, without limit; give it a size_max.")
        had_every_choice = is_routing and plan.areas_m2 is None and len(charges) <= _MANY_CHARGES
        if outcome.status == Status.INFEASIBLE and had_every_choice:
            raise InfeasibleError(
                "the study is infeasible: the sources and sinks of some cluster cannot be balanced, even through the "
                "networks. Offer it fresh water, a waste sink, or a path to a water network."
            )
        if not outcome.solved:
            return None
        solver.load()
        timed_out = is_late or outcome.status == Status.TIME_LIMIT
        solution = ParkSolution(plan, (outcome.objective or 0.0) / self._scale, timed_out)
        self._sites.read(solution, outcome)
        self._pipes.read(solution)
        return solution
