"""The commands. Each imports what is slow only when it runs, and after its input has been checked."""

from pathlib import Path
from typing import Any

import click

import idaes_heatint
from idaes_heatint.cli.options import (
    CYCLE_FLAGS,
    POSITIVE,
    SAVINGS_FLAGS,
    Amount,
    Limits,
    Load,
    OtherPoint,
    SeveralAtCommand,
    Temperatures,
    basis_option,
    blends_option,
    economics_of,
    economics_options,
    exclude_fluorinated_option,
    field_option,
    json_option,
    level_option,
    output_options,
    record_of,
    scheduler_option,
    search_options,
    study_options,
    time_limit_option,
    together,
)
from idaes_heatint.cli.output import write_line
from idaes_heatint.cli.parsing import cluster, country, varied
from idaes_heatint.cli.running import Commands, deliver, stdout_to_stderr
from idaes_heatint.cli.solver_option import nlp_solver_option
from idaes_heatint.core.errors import CheckError, InputError, NoResultError
from idaes_heatint.examples import copy_example, example_names, example_path
from idaes_heatint.examples.template import write_template
from idaes_heatint.report.describe import describe
from idaes_heatint.results.base import Result
from idaes_heatint.schema.cycles import CycleSpec
from idaes_heatint.schema.duty import HeatDuty
from idaes_heatint.schema.savings import Replacement
from idaes_heatint.study import load_result


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(idaes_heatint.__version__, prog_name="heatint")
def main() -> None:
    """Heat integration and heat-pump design.

    Exit status: 0 for a checked result, 2 for bad input, 3 for infeasible or no result in time.
    """


@main.command()
@study_options
@time_limit_option
@output_options
def target(load: Load, time_limit: float, out: Path | None, as_json: bool) -> None:
    """Minimum utilities, pinches and curves.

    FILE is a stream table (CSV, text, JSON, xlsx, xls, xlsb or ods) or a study (.toml).
    """
    study = load()
    deliver(lambda: idaes_heatint.target(study, time_limit_s=time_limit), out, as_json)


@main.command()
@together(*(field_option(CycleSpec, CYCLE_FLAGS, key) for key in CYCLE_FLAGS))
@click.option(
    "--heat",
    type=POSITIVE,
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
@time_limit_option
@nlp_solver_option
@output_options
def cycle(heat: float, time_limit: float, out: Path | None, as_json: bool, **fields: Any) -> None:
    """Solve one given cycle on the IDAES model."""
    spec = record_of(CycleSpec, CYCLE_FLAGS, fields)
    given = {key: value for key, value in fields.items() if value is not None and key not in CYCLE_FLAGS}
    deliver(lambda: idaes_heatint.solve_cycle(spec, heat_kW=heat, time_limit_s=time_limit, **given), out, as_json)


@main.command(cls=SeveralAtCommand)
@click.option("--source", "source_C", type=Temperatures(), required=True, help="The stream to cool, °C.")
@click.option("--sink", "sink_C", type=Temperatures(), required=True, help="The stream to heat, °C.")
@click.option("--heat", "heat_kW", type=POSITIVE, required=True, metavar="KW", help="What the sink needs.")
@click.option("--fluid", metavar="NAME", help="Fix the working fluid, such as R717 or R454C.")
@exclude_fluorinated_option
@blends_option
@click.option("--layout", metavar="NAME", help="Fix the layout, such as single_stage or flash_tank.")
@click.option("--compressor", metavar="NAME", help="Fix the compressor type, such as twin-screw.")
@click.option(
    "--efficiency",
    type=Amount(min=0, max=1, min_open=True),
    metavar="X",
    help="Of the compressors with their motors. Default: by size and pressure ratio.",
)
@click.option("--approach", "approach_K", type=Amount(min=0), metavar="K", help="To source and sink. Default: 3.")
@click.option(
    "--film", "h_kW_m2K", type=POSITIVE, metavar="H", help="Of source and sink, kW/(m² K). Default: 4, as of water."
)
@click.option("--boiler-efficiency", type=POSITIVE, metavar="X", help="Of the boiler that is replaced. Default: 0.9.")
@click.option(
    "--at", type=OtherPoint(), multiple=True, help="Rate each option there too, with the same flows. :LOAD may follow."
)
@click.option("--map", "performance_map", is_flag=True, help="Rate the best option on a grid. --out does so too.")
@click.option("--control", metavar="HOW", help="At part load: speed, slide_valve or vanes. Default: speed.")
@click.option("--supplier", metavar="FILE", help="A compressor map or rated points (.toml) for the machine to follow.")
@economics_options
@basis_option
@time_limit_option
@nlp_solver_option
@output_options
def select(
    exclude_fluorinated: bool, blends: bool | None, time_limit: float, out: Path | None, as_json: bool, **options: Any
) -> None:
    """Rank the heat pumps for one source, one sink and a load.

    Equal inlet and outlet temperatures mean a change of phase.
    """
    economics = economics_of(options)
    given = {key: value for key, value in options.items() if value is not None}
    if exclude_fluorinated:
        given["limits"] = {"exclude_fluorinated": True}
    given["performance_map"] |= out is not None
    if "supplier" in given:
        given["supplier"] = idaes_heatint.load_supplier(given["supplier"])
    if blends is not None:
        given["search"] = {"match_blends": blends}
    # Before the slow imports, so that a slip is named at once.
    HeatDuty.of(**{key: given[key] for key in HeatDuty.model_fields if key in given})
    deliver(lambda: idaes_heatint.select(economics=economics, time_limit_s=time_limit, **given), out, as_json)


@main.command()
@study_options
@economics_options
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
@exclude_fluorinated_option
@blends_option
@search_options
@nlp_solver_option
@output_options
def optimize(
    load: Load,
    pareto: int | None,
    method: str,
    network: bool,
    exclude_fluorinated: bool,
    blends: bool | None,
    limits: Limits,
    out: Path | None,
    as_json: bool,
) -> None:
    """Choose, size and validate machines and utilities.

    FILE is a study (.toml), or a stream table to run on default prices, utilities and fluids.
    """
    study = load(catalogues=True)
    if exclude_fluorinated:
        study = study.model_copy(update={"limits": study.limits.model_copy(update={"exclude_fluorinated": True})})
    if blends is not None:
        study = study.model_copy(update={"search": study.search.model_copy(update={"match_blends": blends})})
    deliver(
        lambda: idaes_heatint.optimize(study, method=method, pareto=pareto, network=network, **limits), out, as_json
    )


@main.command()
@study_options
@economics_options
@click.option("--matches", is_flag=True, help="Find the fewest matches, in place of the exchangers.")
@click.option("--by-zone", is_flag=True, help="With --matches: count them in each pinch zone.")
@click.option("--ideal-utilities", is_flag=True, help="With --matches: one utility above all streams, one below.")
@click.option("--unrestricted", is_flag=True, help="With --matches: ignore sub-systems and forbidden pairs.")
@click.option("--rate", is_flag=True, help="Rate the existing network that the study describes.")
@search_options
@nlp_solver_option
@output_options
def network(
    load: Load,
    matches: bool,
    rate: bool,
    limits: Limits,
    out: Path | None,
    as_json: bool,
    **flags: bool,
) -> None:
    """Design or rate the exchanger network of the streams and utilities.

    FILE is a study (.toml), or a stream table to run on default prices, utilities and exchanger costs.
    """
    chosen = {key: True for key, given in flags.items() if given}
    if chosen and not matches:
        raise InputError(f"--{next(iter(chosen)).replace('_', '-')} applies to matches only; add --matches.")
    if matches and rate:
        raise InputError("give either --matches or --rate.")
    study = load()
    if rate:
        deliver(lambda: idaes_heatint.rate_network(study, time_limit_s=limits["time_limit_s"]), out, as_json)
        return
    design = idaes_heatint.fewest_matches if matches else idaes_heatint.design_network
    deliver(lambda: design(study, **limits, **chosen), out, as_json)


@main.command()
@study_options
@level_option
@click.option("--isothermal", is_flag=True, help="With --level cost or screening: mix only equal temperatures.")
@search_options
@nlp_solver_option
@output_options
def water(
    load: Load,
    level: str | None,
    limits: Limits,
    out: Path | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Design a water network together with its heat recovery.

    FILE is a study (.toml) with a [mass] section.
    """
    study = load()
    deliver(lambda: idaes_heatint.design_water(study, level or "network", **limits, **options), out, as_json)


@main.command()
@study_options
@search_options
@nlp_solver_option
@output_options
def park(load: Load, limits: Limits, out: Path | None, as_json: bool) -> None:
    """Design the heat and water networks between sites.

    FILE is a study (.toml) with a [park] section.
    """
    study = load()
    deliver(lambda: idaes_heatint.design_park(study, **limits), out, as_json)


@main.command()
@study_options
@click.option(
    "--design", type=click.Path(path_type=Path), metavar="FILE", help="A result.json to test, in place of a new design."
)
@scheduler_option
@search_options
@nlp_solver_option
@output_options
def flex(
    load: Load, design: Path | None, scheduler: str | None, limits: Limits, out: Path | None, as_json: bool
) -> None:
    """Test a network or a park when its loads move.

    FILE is a study (.toml) with a [flex] section. Unless it describes an existing network, one is designed first.
    """
    study, given = load(), design and load_result(design)

    def work() -> Result:
        with cluster(scheduler) as executor:
            return idaes_heatint.assess_flexibility(study, given, executor=executor, **limits)

    deliver(work, out, as_json)


@main.command()
@study_options
@economics_options
@level_option
@click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="KEY=VALUES",
    help="A dotted key of the study, with A,B,C or FIRST:LAST:COUNT. Repeat it for a map.",
)
@scheduler_option
@search_options
@nlp_solver_option
@output_options
def sweep(
    load: Load,
    level: str | None,
    vary: tuple[str, ...],
    scheduler: str | None,
    limits: Limits,
    out: Path | None,
    as_json: bool,
) -> None:
    """Optimise a study for each combination of some values.

    The limits hold for each point. With --out, finished points are kept, and the same command resumes.
    """
    values = varied(vary)
    # Catalogues are filled in after each change, so that a default follows the value that it comes from.
    study = load()

    def work() -> Result:
        with cluster(scheduler) as executor:
            return idaes_heatint.sweep(
                study, values, level=level, executor=executor, folder=out and out / "points", **limits
            )

    deliver(work, out, as_json)


@main.command()
@together(*(field_option(Replacement, SAVINGS_FLAGS, key) for key in SAVINGS_FLAGS))
@click.option(
    "--country",
    "countries",
    multiple=True,
    metavar="NAME",
    help="FR, DE, CH or US; or NAME=FUEL,POWER,CO2,PRIMARY with the two prices, and the kg of CO2 and MJ of "
    "primary energy of power, each per kWh. Repeat it for several. Default: all four.",
)
@output_options
def savings(countries: tuple[str, ...], out: Path | None, as_json: bool, **fields: Any) -> None:
    """Screen a heat pump against a boiler or engine, by country."""
    replacement = record_of(Replacement, SAVINGS_FLAGS, fields)
    chosen = [country(option) for option in countries]
    deliver(lambda: idaes_heatint.savings(replacement, chosen or None), out, as_json)


@main.command()
@click.argument("file", type=click.Path(path_type=Path))
@output_options
def report(file: Path, out: Path | None, as_json: bool) -> None:
    """Check a saved result again, and give its report.

    FILE is a result.json, or the folder that holds one. Nothing is optimised.
    """
    result = load_result(file / "result.json" if file.is_dir() else file)

    def checked() -> Result:
        checks = idaes_heatint.check_result(result)
        try:
            describe(result)
        except (LookupError, ValueError):
            raise CheckError("the result lacks parts that its report needs; run its study again.") from None
        return result.model_copy(update={"checks": checks})

    deliver(checked, out, as_json)


@main.command()
@click.argument("name", required=False)
@click.argument("folder", required=False, metavar="[DIR]", type=click.Path(path_type=Path))
@click.option(
    "--template", type=click.Path(path_type=Path), metavar="FILE.xlsx", help="Write a stream table to fill in."
)
def example(name: str | None, folder: Path | None, template: Path | None) -> None:
    """List the bundled studies, copy one into DIR to edit, or write an xlsx template."""
    if template and name:
        raise InputError("give either the name of an example or --template.")
    if template:
        write_line(str(write_template(template)))
    elif name is None:
        names = example_names()
        for listed, title in names.items():
            write_line(f"{listed:{max(map(len, names))}}  {title}")
    elif folder is None:
        example_path(name)
        raise InputError(f"name the folder to copy it into, as in 'heatint example {name} my-{name}'.")
    else:
        write_line(str(copy_example(name, folder)))


@main.command()
@nlp_solver_option
@json_option
def doctor(as_json: bool) -> None:
    """List versions and solvers, and try them."""
    from idaes_heatint.cli.doctor import describe_diagnosis, diagnose
    from idaes_heatint.report.terminal import print_document

    with stdout_to_stderr():
        found = diagnose()
    if as_json:
        write_line(found.model_dump_json(indent=1).encode())
    else:
        print_document(describe_diagnosis(found))
    if not found.ok:
        raise NoResultError("a trial failed; reinstall the package that it names, or give --nlp-solver pounce.")
