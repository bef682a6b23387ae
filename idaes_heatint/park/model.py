"""The mixed-integer linear model of a park at given temperatures of its networks."""

from typing import Any

import pyomo.environ as pyo

from idaes_heatint.cascade.sizing import MIP_OPTIONS
from idaes_heatint.core.errors import InfeasibleError, InputError
from idaes_heatint.core.progress import Deadline, without_collection
from idaes_heatint.park.pipes import PipeModels
from idaes_heatint.park.plans import Answer, Plan
from idaes_heatint.park.problem import ParkProblem
from idaes_heatint.park.sites import SiteModels
from idaes_heatint.solvers import Status
from idaes_heatint.solvers.linear import LinearSolver

# Once its choices are made, a model gets this long to be solved.
GRACE_S = 20.0
_NODES = 300
# With more fixed charges than the first, branching alone is too slow; with more than the second, it stays near a start.
_FEW, _MANY = 20, 80
# Money is scaled so that a dear kW costs this much.
_DEAR = 100.0


class ParkModel:
    """``model`` is a Pyomo model of a plan, whose objective is in proportion to the annual cost."""

    @without_collection
    def __init__(self, problem: ParkProblem, plan: Plan) -> None:
        self._problem, self._plan, self._scale = problem, plan, _DEAR / problem.dear_kW
        self.model: Any = pyo.ConcreteModel("park")
        model = self.model
        model.rows, model.inner = pyo.ConstraintList(), pyo.VarList(bounds=(0, None))
        model.choices = pyo.VarList(domain=pyo.Binary)
        self._sites = SiteModels(model, problem, plan)
        self._pipes = PipeModels(model, problem, plan, self._sites.given)
        model.objective = pyo.Objective(expr=self._scale * pyo.quicksum([*self._sites.cost, *self._pipes.cost]))

    def _settle_sizes(self, solver: LinearSolver, deadline: Deadline) -> None:
        """Choose for one route after the other, and then for each exchanger, with all that is still open relaxed."""
        for route, sizes in self._pipes.sizes.items():
            if not self.model.laid[route].fixed:
                widest = sorted(sizes, key=lambda d: -self._problem.park.pipes[d].diameter_m)
                options = [[(sizes[d], d == chosen, d == chosen) for d in sizes] for chosen in (*widest, None)]
                solver.keep_best(options, deadline)
        for choice in (*self.model.laid.values(), *self.model.exists.values()):
            if not choice.fixed:
                solver.keep_best([[(choice, 1, 1)], [(choice, 0, 0)]], deadline)

    def _settle_spans(self, solver: LinearSolver, deadline: Deadline) -> None:
        """Leave each exchanger one span in each period, unless several would pay for a further exchanger."""
        groups, doubled = dict(self._sites.span_groups()), set()
        while groups and solver.solve(GRACE_S).solved:
            values = solver.solution()[0]
            used = {key: values[solver.columns(sizes)] > 1e-9 for key, (sizes, _) in groups.items()}
            if (key := next((key for key, flags in used.items() if flags.sum() > 1), None)) is None:
                for key, (sizes, _) in groups.items():
                    solver.keep_best(
                        [[(size, 0, 0) for size, flag in zip(sizes, used[key], strict=True) if not flag]], deadline
                    )
                return
            (sizes, price), flags = groups.pop(key), used[key]
            several = [(size, 0, None if flag else 0) for size, flag in zip(sizes, flags, strict=True)]
            single = ([(size, 0, None if size is kept else 0) for size in sizes] for kept in sizes)
            further = self._scale * price * (flags.sum() - 1) * (0.2 if key[0] in doubled else 1)
            if solver.keep_best([several, *single], deadline, further) == 0:
                doubled.add(key[0])

    def solve(self, deadline: Deadline, nodes: int | None = None, seed: int = 0) -> Answer | None:
        """The best answer within a number of nodes; None if the solver found none.

        Raises:
            InfeasibleError: The water of the clusters cannot balance.
        """
        plan, model, routing = self._plan, self.model, self._plan.stage == "routing"
        options = {"mip_max_nodes": nodes or _NODES, "mip_rel_gap": 1e-5 if self._problem.energy_weight else 2e-4}
        options |= {"mip_feasibility_tolerance": 1e-8, "random_seed": seed, **({} if routing else MIP_OPTIONS)}
        charges = [choice for choice in (*model.exists.values(), *model.laid.values()) if not choice.fixed]
        solver, late = LinearSolver(model, plan.relaxed, **options), False
        if routing and not plan.relaxed and len(charges) > _FEW:
            solver.narrow_charges(charges, deadline.share(0.5), keep_all=len(charges) <= _MANY)
            # HiGHS allows the completion of a start as long again.
            deadline = Deadline(max(deadline.seconds_left / 2, GRACE_S / 4))
        elif not (routing or plan.relaxed):
            with solver.relaxation():
                if len(charges) > _FEW or deadline.passed:
                    self._settle_sizes(solver, deadline)
                if plan.spans:
                    self._settle_spans(solver, deadline)
            deadline, late = Deadline(GRACE_S), deadline.passed
        outcome = solver.solve(deadline.seconds_left)
        if outcome.status == Status.UNBOUNDED:
            raise InputError("a utility earns more the larger it is, without limit; give it a size_max.")
        if outcome.status == Status.INFEASIBLE and routing and plan.areas_m2 is None and len(charges) <= _MANY:
            raise InfeasibleError(
                "the study is infeasible: the sources and sinks of some cluster cannot be balanced, even through the "
                "networks. Offer it fresh water, a waste sink, or a path to a water network."
            )
        if not outcome.solved:
            return None
        solver.load()
        answer = Answer(plan, (outcome.objective or 0.0) / self._scale, late or outcome.status == Status.TIME_LIMIT)
        self._sites.read(answer, outcome)
        self._pipes.read(answer)
        return answer
