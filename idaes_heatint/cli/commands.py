"""The commands. Each imports what is slow only when it runs, and after its input has been checked."""

import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

import click
from pydantic import BaseModel, ValidationError

import idaes_heatint
from idaes_heatint.cli.parsing import cluster, country, varied
from idaes_heatint.cli.running import Commands, deliver, stdout_to_stderr
from idaes_heatint.core.cycles import LAYOUT_DEFAULTS, CycleSpec, LayoutName
from idaes_heatint.core.errors import InputError, NoResultError
from idaes_heatint.core.progress import progress
from idaes_heatint.core.results import Result
from idaes_heatint.core.savings import Replacement
from idaes_heatint.core.study import Study
from idaes_heatint.examples import copy_example, example_names, example_path
from idaes_heatint.study import load_study
from idaes_heatint.study.faults import explain


class _Amount(click.FloatRange):
    """A range of numbers that also refuses NaN and infinity."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


def _together(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


_POSITIVE = _Amount(min=0, min_open=True)
_study_options = _together(
    click.argument("file", required=False, type=click.Path(path_type=Path)),
    click.option("--example", metavar="NAME", help="A bundled study, in place of FILE."),
    click.option(
        "--dt-min",
        type=_Amount(min=0),
        metavar="K",
        help="Minimum approach of streams with no share of their own. Default: the study's, else 10.",
    ),
)
_json_option = click.option("--json", "as_json", is_flag=True, help="Print the result alone, as JSON.")
_output_options = _together(
    click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="Write result.json and report.html."),
    _json_option,
)
_time_limit_option = click.option(
    "--time-limit", type=_POSITIVE, default=120.0, show_default=True, metavar="S", help="Seconds of solving."
)
_search_options = _together(
    _time_limit_option,
    click.option(
        "--work-limit",
        type=click.IntRange(min=1),
        metavar="N",
        help="Steps of the search; unlike a time limit, it is repeatable.",
    ),
    click.option(
        "--seed", type=click.IntRange(0, 2**31 - 1), default=0, metavar="N", help="Of the search. Default: 0."
    ),
)
_Record = TypeVar("_Record", bound=BaseModel)
# The flag, the placeholder and the help of each field of a record.
_Flags = Mapping[str, tuple[str, str, str]]
_SAVINGS_FLAGS = {
    "cop": ("--cop", "X", "Heating COP, in place of the two temperatures."),
    "t_source_C": ("--t-source", "C", "Where the heat is taken."),
    "t_sink_C": ("--t-sink", "C", "Where the heat is delivered."),
    "carnot_fraction": ("--carnot-fraction", "X", "The COP over the ideal one."),
    "heat_kW": ("--heat", "KW", "Heat delivered."),
    "hours_per_year": ("--hours", "H", "Running hours a year."),
    "thermal_efficiency": ("--thermal-efficiency", "X", "Of the boiler or engine that is replaced."),
    "electric_efficiency": ("--electric-efficiency", "X", "Of the engine; 0 for a boiler."),
    "interest_rate": ("--interest", "X", "As a fraction."),
    "lifetime_years": ("--lifetime", "YEARS", "Of the heat pump."),
    "maintenance_per_year": ("--maintenance", "MONEY", "For each year."),
    "investment": ("--investment", "MONEY", "Gives the annual profit."),
    "currency": ("--currency", "NAME", "Of your own prices."),
}
_CYCLE_FLAGS = {
    "fluid": ("--fluid", "NAME", "A pure fluid of CoolProp, such as R717."),
    "t_evap_C": ("--t-evap", "C", "Evaporation temperature."),
    "t_cond_C": ("--t-cond", "C", "Condensation temperature; if transcritical, the gas cooler's outlet."),
    "superheat_K": ("--superheat", "K", "At the evaporator outlet."),
    "subcooling_K": ("--subcooling", "K", "At the condenser outlet."),
    "efficiency": ("--efficiency", "X", "Isentropic efficiency of each compressor, or of the turbine."),
    "motor_efficiency": ("--motor-efficiency", "X", "Of the motors and the generator."),
    "layout": ("--layout", "NAME", f"One of {', '.join(get_args(LayoutName))}."),
    "suction_heating_K": ("--suction-heating", "K", "Rise of the suction gas in the internal exchanger."),
    "t_mid_C": ("--t-mid", "C", "Saturation temperature between two stages. Default: halfway."),
    "inner_approach_K": ("--inner-approach", "K", "In the economiser, cascade exchanger or recuperator."),
    "high_fluid": ("--high-fluid", "NAME", "Fluid of a cascade's high stage."),
    "high_superheat_K": ("--high-superheat", "K", "At the suction of a cascade's high stage."),
    "p_high_bar": ("--p-high", "BAR", "Gas cooler pressure of a transcritical cycle."),
    "pump_efficiency": ("--pump-efficiency", "X", "Isentropic efficiency of an ORC's pump."),
}


def _field_option(record: type[BaseModel], flags: _Flags, key: str) -> Callable[[Any], Any]:
    flag, metavar, text = flags[key]
    field = record.model_fields[key]
    default = None if field.is_required() else LAYOUT_DEFAULTS.get(key, field.default)
    return click.option(
        flag,
        key,
        type=str if metavar == "NAME" else float,
        metavar=metavar,
        required=field.is_required(),
        help=text if default is None else f"{text} Default: {default}.",
    )


def _record(record: type[_Record], flags: _Flags, options: dict[str, Any]) -> _Record:
    """The record of the options that were given. An error names flags in place of fields."""
    try:
        return record(**{key: options[key] for key in flags if options[key] is not None})
    except ValidationError as error:
        message = explain(error, record, lambda key: flags[key][0])
        raise InputError(re.sub(r"\w+_\w+", lambda word: flags.get(word[0], (word[0],))[0], message)) from None


def _study(file: Path | None, example: str | None, dt_min_K: float | None, *, catalogues: bool) -> Study:
    if (file is None) == (example is None):
        raise InputError(f"give either a table or study file, or --example with one of {', '.join(example_names())}.")
    study = load_study(file or example_path(example or ""), catalogues=catalogues)
    if dt_min_K is None:
        return study
    if all(s.dt_min_half_K is not None for s in study.streams):
        progress.warning("--dt-min changes no process stream, because each has its own dt_min_half_K.")
    return study.model_copy(update={"dt_min_K": dt_min_K})


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(idaes_heatint.__version__, prog_name="heatint")
def main() -> None:
    """Heat integration and heat-pump design.

    Exit status: 0 for a checked result, 2 for bad input, 3 for infeasible or no result in time.
    """


@main.command()
@_study_options
@_time_limit_option
@_output_options
def target(
    file: Path | None, example: str | None, dt_min: float | None, time_limit: float, out: Path | None, as_json: bool
) -> None:
    """Minimum utilities, pinches and curves.

    FILE is a stream table (.csv) or a study (.toml).
    """
    study = _study(file, example, dt_min, catalogues=False)
    deliver(lambda: idaes_heatint.target(study, time_limit_s=time_limit), out, as_json)


@main.command()
@_together(*(_field_option(CycleSpec, _CYCLE_FLAGS, key) for key in _CYCLE_FLAGS))
@click.option(
    "--heat",
    type=_POSITIVE,
    default=1000.0,
    show_default=True,
    metavar="KW",
    help="Heat released; for an ORC, heat taken.",
)
@click.option("--t-ambient", "t_ambient_C", type=float, metavar="C", help="For the exergy balance. Default: 15.")
@click.option(
    "--t-source",
    "t_source_C",
    type=float,
    metavar="C",
    help="For the exergy balance. Default: the fluid's mean.",
)
@click.option(
    "--t-sink", "t_sink_C", type=float, metavar="C", help="For the exergy balance. Default: the fluid's mean."
)
@_time_limit_option
@_output_options
def cycle(heat: float, time_limit: float, out: Path | None, as_json: bool, **fields: Any) -> None:
    """Solve one given cycle on the IDAES model."""
    spec = _record(CycleSpec, _CYCLE_FLAGS, fields)
    given = {key: value for key, value in fields.items() if value is not None and key not in _CYCLE_FLAGS}
    deliver(lambda: idaes_heatint.solve_cycle(spec, heat_kW=heat, time_limit_s=time_limit, **given), out, as_json)


@main.command()
@_study_options
@click.option(
    "--pareto",
    type=click.IntRange(2, 100),
    metavar="N",
    help="N designs along the front of operating cost against investment.",
)
@click.option(
    "--method",
    type=click.Choice(["decomposition", "evolutionary"]),
    default="decomposition",
    show_default=True,
    help="The evolutionary method is Becker's; its work limit counts evaluations.",
)
@click.option("--network", is_flag=True, help="Design the exchangers too, and rank the designs by their full cost.")
@_search_options
@_output_options
def optimize(
    file: Path | None,
    example: str | None,
    dt_min: float | None,
    pareto: int | None,
    method: str,
    network: bool,
    time_limit: float,
    work_limit: int | None,
    seed: int,
    out: Path | None,
    as_json: bool,
) -> None:
    """Choose, size and validate machines and utilities.

    FILE is a study (.toml), or a stream table (.csv) to run on default prices, utilities and fluids.
    """
    study = _study(file, example, dt_min, catalogues=True)
    limits = {"time_limit_s": time_limit, "work_limit": work_limit, "seed": seed}
    deliver(
        lambda: idaes_heatint.optimize(study, method=method, pareto=pareto, network=network, **limits), out, as_json
    )


@main.command()
@_study_options
@click.option("--matches", is_flag=True, help="Find the fewest matches, in place of the exchangers.")
@click.option("--by-zone", is_flag=True, help="With --matches: count them in each pinch zone.")
@click.option("--ideal-utilities", is_flag=True, help="With --matches: one utility above all streams, one below.")
@click.option("--unrestricted", is_flag=True, help="With --matches: ignore sub-systems and forbidden pairs.")
@click.option("--rate", is_flag=True, help="Rate the existing network that the study describes.")
@_search_options
@_output_options
def network(
    file: Path | None,
    example: str | None,
    dt_min: float | None,
    matches: bool,
    rate: bool,
    time_limit: float,
    work_limit: int | None,
    seed: int,
    out: Path | None,
    as_json: bool,
    **flags: bool,
) -> None:
    """Design or rate the exchanger network of the streams and utilities.

    FILE is a study (.toml), or a stream table (.csv) to run on default prices, utilities and exchanger costs.
    """
    chosen = {key: True for key, given in flags.items() if given}
    if chosen and not matches:
        raise InputError(f"--{next(iter(chosen)).replace('_', '-')} applies to matches only; add --matches.")
    if matches and rate:
        raise InputError("give either --matches or --rate.")
    study = _study(file, example, dt_min, catalogues=False)
    if rate:
        deliver(lambda: idaes_heatint.rate_network(study, time_limit_s=time_limit), out, as_json)
        return
    design = idaes_heatint.fewest_matches if matches else idaes_heatint.design_network
    deliver(lambda: design(study, time_limit_s=time_limit, work_limit=work_limit, seed=seed, **chosen), out, as_json)


@main.command()
@_study_options
@click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="KEY=VALUES",
    help="A dotted key of the study, with A,B,C or FIRST:LAST:COUNT. Repeat it for a map.",
)
@click.option("--scheduler", metavar="ADDRESS", help="Of a Dask cluster. Default: local processes.")
@_search_options
@_output_options
def sweep(
    file: Path | None,
    example: str | None,
    dt_min: float | None,
    vary: tuple[str, ...],
    scheduler: str | None,
    time_limit: float,
    work_limit: int | None,
    seed: int,
    out: Path | None,
    as_json: bool,
) -> None:
    """Optimise a study for each combination of some values.

    The limits hold for each point. With --out, finished points are kept, and the same command resumes.
    """
    values = varied(vary)
    # Catalogues are filled in after each change, so that a default follows the value that it comes from.
    study = _study(file, example, dt_min, catalogues=False)
    options = {"time_limit_s": time_limit, "work_limit": work_limit, "seed": seed, "folder": out and out / "points"}

    def work() -> Result:
        with cluster(scheduler) as executor:
            return idaes_heatint.sweep(study, values, executor=executor, **options)

    deliver(work, out, as_json)


@main.command()
@_together(*(_field_option(Replacement, _SAVINGS_FLAGS, key) for key in _SAVINGS_FLAGS))
@click.option(
    "--country",
    "countries",
    multiple=True,
    metavar="NAME",
    help="FR, DE, CH or US; or NAME=FUEL,POWER,CO2,PRIMARY with the two prices, and the kg of CO2 and MJ of "
    "primary energy of power, each per kWh. Repeat it for several. Default: all four.",
)
@_output_options
def savings(countries: tuple[str, ...], out: Path | None, as_json: bool, **fields: Any) -> None:
    """Screen a heat pump against a boiler or engine, by country."""
    replacement, chosen = _record(Replacement, _SAVINGS_FLAGS, fields), [country(option) for option in countries]
    deliver(lambda: idaes_heatint.savings(replacement, chosen or None), out, as_json)


@main.command()
@click.argument("name", required=False)
@click.argument("folder", required=False, metavar="[DIR]", type=click.Path(path_type=Path))
def example(name: str | None, folder: Path | None) -> None:
    """List the bundled studies, or copy one into DIR to edit."""
    if name is None:
        names = example_names()
        for listed, title in names.items():
            click.echo(f"{listed:{max(map(len, names))}}  {title}")
    elif folder is None:
        example_path(name)
        raise InputError(f"name the folder to copy it into, as in 'heatint example {name} my-{name}'.")
    else:
        click.echo(copy_example(name, folder))


@main.command()
@_json_option
def doctor(as_json: bool) -> None:
    """List versions and solvers, and try them."""
    from idaes_heatint.cli.doctor import describe_diagnosis, diagnose
    from idaes_heatint.report.terminal import print_document

    with stdout_to_stderr():
        found = diagnose()
    if as_json:
        click.echo(found.model_dump_json(indent=1).encode())
    else:
        print_document(describe_diagnosis(found))
    if not found.ok:
        raise NoResultError("a trial failed; reinstall the package that it names, or remove a broken Ipopt.")
