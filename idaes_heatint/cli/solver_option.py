"""The option that chooses the solver of nonlinear models."""

import click

from idaes_heatint.solvers.choice import NLP_SOLVERS, VARIABLE, choosing_nlp_solver


def _choose(context: click.Context, _: click.Parameter, name: str | None) -> None:
    context.with_resource(choosing_nlp_solver(name))


nlp_solver_option = click.option(
    "--nlp-solver",
    type=click.Choice(NLP_SOLVERS, case_sensitive=False),
    expose_value=False,
    callback=_choose,
    help=f"Of nonlinear models. Default: that of {VARIABLE}, else auto, which is Ipopt if it is found.",
)
