"""The options that commands share, and those that stand for the fields of a record."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial, wraps
from pathlib import Path
from typing import Any, TypeVar, get_args

import click
from pydantic import BaseModel, ValidationError

from idaes_heatint.accounting.economics import Economics
from idaes_heatint.core.errors import InputError
from idaes_heatint.core.progress import progress
from idaes_heatint.examples import example_names, example_path
from idaes_heatint.results.water import Level
from idaes_heatint.schema.cycles import LAYOUT_DEFAULTS, LayoutName
from idaes_heatint.schema.study import Basis, Study
from idaes_heatint.study import load_study
from idaes_heatint.study.faults import explain
from idaes_heatint.tables.sources import TableOptions

Load = Callable[..., Study]
Limits = dict[str, Any]


class Amount(click.FloatRange):
    """A range of numbers that also refuses NaN and infinity."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


class Temperatures(click.ParamType):
    """An inlet and an outlet, written IN:OUT. One number stands for both."""

    name = "IN:OUT"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> tuple[float, float]:
        try:
            ends_C = [float(text) for text in value.split(":")]
        except ValueError:
            ends_C = []
        if len(ends_C) not in (1, 2) or not all(map(math.isfinite, ends_C)):
            self.fail(f"'{value}' is not two temperatures in °C; write them as in 30:20.", param, ctx)
        return ends_C[0], ends_C[-1]


class OtherPoint(click.ParamType):
    """A source's inlet and a sink's outlet, and perhaps a load: SOURCE_IN:SINK_OUT or SOURCE_IN:SINK_OUT:LOAD."""

    name = "SOURCE_IN:SINK_OUT"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> tuple[float, ...]:
        try:
            numbers = [float(text.removesuffix("%")) / (100 if text.endswith("%") else 1) for text in value.split(":")]
        except ValueError:
            numbers = []
        if len(numbers) not in (2, 3) or not all(map(math.isfinite, numbers)):
            self.fail(f"'{value}' is not two temperatures in °C; write them as in 10:55, or 10:55:0.5.", param, ctx)
        return tuple(numbers)


class SeveralAtCommand(click.Command):
    """A command whose ``--at`` takes all the points that follow it."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        repeated: list[str] = []
        for argument in args:
            if repeated[-2:-1] == ["--at"] and ":" in argument and not argument.startswith("--"):
                repeated.append("--at")
            repeated.append(argument)
        return super().parse_args(ctx, repeated)


def together(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Several options as one decorator."""

    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


POSITIVE = Amount(min=0, min_open=True)
_TABLE_FLAGS = {
    "sheet": ("--sheet", "NAME", "The sheet of a workbook."),
    "rows": ("--rows", "FIRST:LAST", "The rows of the table that count, with its header."),
    "encoding": ("--encoding", "NAME", "Of a table that is not Unicode, such as cp1250."),
    "decimal": ("--decimal", "point|comma", "The decimal mark of the table."),
    "temperature_unit": ("--temperature-unit", "C|K|F", "Of columns that state none."),
    "duty_unit": ("--duty-unit", "UNIT", "Of loads that state none, such as kW."),
    "columns": ("--column", "TITLE=NEW", "Read a column under another title, or 'ignore' it. Repeatable."),
    "kinds": ("--kind", "CODE=KIND", "A type code or a stream is hot, cold or utility. Repeatable."),
    "trust": ("--trust", "duty|cp", "Which counts where a row has both."),
    "case": ("--case", "NAME", "Take this operating case alone."),
    "case_hours": ("--case-hours", "NAME=HOURS", "The hours a year of an operating case. Repeatable."),
    "empty_case": ("--empty-case", "all|above", "A row without a case runs in all, or in the case above it."),
    "cycle_hours": ("--cycle-hours", "H", "After how many hours the streams' start and end times repeat."),
}
_PAIRED = ("columns", "kinds", "case_hours")


def _pairs(texts: Iterable[str], flag: str, form: str) -> dict[str, str]:
    if odd := next((text for text in texts if "=" not in text), None):
        raise InputError(f"{flag} {odd}: write {form}.")
    return {text.rpartition("=")[0].strip(): text.rpartition("=")[2].strip() for text in texts}


# The flag, the placeholder and the help of each key of `economics` that the command line can set.
ECONOMICS_FLAGS = {
    "country": (
        "--country",
        "NAME",
        "Take its prices of power and gas, by name or two-letter code. Default: the EU's.",
    ),
    "fuel_price_per_kWh": ("--fuel-price", "PRICE", "Per kWh, by the net calorific value."),
    "power_price_per_kWh": ("--power-price", "PRICE", "Per kWh."),
    "co2_price_per_t": ("--co2-price", "PRICE", "Per tonne, paid on fuel."),
    "hours_per_year": ("--hours", "H", "Running hours a year."),
    "grant_share": ("--grant", "SHARE", "Of the investment, such as 0.3."),
    "interest_rate": ("--interest", "X", "As a fraction."),
    "lifetime_years": ("--lifetime", "YEARS", "Of the investment."),
}
basis_option = click.option(
    "--basis",
    type=click.Choice(get_args(Basis)),
    help="Whose machines, costs and prices the defaults are. Default: the study's, else 2025.",
)
economics_options = together(
    *(
        click.option(flag, key, type=str if form == "NAME" else Amount(), metavar=form, help=text)
        for key, (flag, form, text) in ECONOMICS_FLAGS.items()
    )
)


def economics_of(options: dict[str, Any]) -> dict[str, Any]:
    """Take the keys of ``economics`` out of a command's options, and check those that were given."""
    given = {key: options.pop(key, None) for key in ECONOMICS_FLAGS}
    for key in ("grant_share", "interest_rate"):
        if given[key] is not None and given[key] > 1:
            raise InputError(
                f"{ECONOMICS_FLAGS[key][0]} is a fraction; for {given[key]:g} %, write {given[key] / 100:g}."
            )
    return record_of(Economics, ECONOMICS_FLAGS, given).model_dump(exclude_unset=True)


def _as_study(command: Callable[..., None]) -> Callable[..., None]:
    """Hands a command ``load``, which reads the study that these options name, in place of the options."""

    @wraps(command)
    def run(file: Path | None, example: str | None, dt_min: float | None, basis: str | None, **options: Any) -> None:
        table = {key: options.pop(key) for key in _TABLE_FLAGS}
        table |= {key: _pairs(table[key], *_TABLE_FLAGS[key][:2]) or None for key in _PAIRED}
        given = record_of(TableOptions, _TABLE_FLAGS, table).model_dump(exclude_unset=True)
        given |= {"basis": basis, "economics": economics_of(options)}
        command(partial(_study_of, file, example, dt_min, given), **options)

    return run


study_options = together(
    click.argument("file", required=False, type=click.Path(path_type=Path)),
    click.option("--example", metavar="NAME", help="A bundled study, in place of FILE."),
    *(
        click.option(flag, key, metavar=form, help=text, multiple=key in _PAIRED)
        for key, (flag, form, text) in _TABLE_FLAGS.items()
    ),
    click.option(
        "--dt-min",
        type=Amount(min=0),
        metavar="K",
        help="Minimum approach of streams with no share of their own. Default: the study's or the table's, else 10.",
    ),
    basis_option,
    _as_study,
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print the result alone, as JSON.")
output_options = together(
    click.option(
        "--out",
        type=click.Path(path_type=Path),
        metavar="DIR",
        help="Write result.json, report.html, tables and figures.",
    ),
    json_option,
)
time_limit_option = click.option(
    "--time-limit",
    type=POSITIVE,
    default=120.0,
    show_default=True,
    metavar="S",
    help="Seconds for the whole run, apart from loading and the report.",
)


def _as_limits(command: Callable[..., None]) -> Callable[..., None]:
    """Hands a command the ``limits`` that every search takes."""

    @wraps(command)
    def run(*load: Load, time_limit: float, work_limit: int | None, seed: int, **options: Any) -> None:
        command(*load, limits={"time_limit_s": time_limit, "work_limit": work_limit, "seed": seed}, **options)

    return run


search_options = together(
    time_limit_option,
    click.option(
        "--work-limit",
        type=click.IntRange(min=1),
        metavar="N",
        help="Steps of the search; unlike a time limit, it is repeatable.",
    ),
    click.option(
        "--seed", type=click.IntRange(0, 2**31 - 1), default=0, metavar="N", help="Of the search. Default: 0."
    ),
    _as_limits,
)
exclude_fluorinated_option = click.option(
    "--exclude-fluorinated", is_flag=True, help="Choose no working fluid that holds fluorine."
)
blends_option = click.option(
    "--blends/--no-blends", default=None, help="Try hydrocarbon blends that are made to order for the streams' glides."
)
scheduler_option = click.option("--scheduler", metavar="ADDRESS", help="Of a Dask cluster. Default: local processes.")
level_option = click.option(
    "--level",
    type=click.Choice(get_args(Level)),
    help="Where a water study stops: at the least fresh flow, the least cost without exchangers, with an estimate "
    "of them, with a price on each match, or at the whole network, which is the default.",
)
_Record = TypeVar("_Record", bound=BaseModel)
# The flag, the placeholder and the help of each field of a record.
_Flags = Mapping[str, tuple[str, str, str]]
SAVINGS_FLAGS = {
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
CYCLE_FLAGS = {
    "fluid": ("--fluid", "NAME", "A fluid or blend, such as R717 or R454C."),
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


def field_option(record: type[BaseModel], flags: _Flags, key: str) -> Callable[[Any], Any]:
    """The option for one field of a record."""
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


def record_of(record: type[_Record], flags: _Flags, options: dict[str, Any]) -> _Record:
    """The record of the options that were given. An error names flags in place of fields."""
    try:
        return record(**{key: options[key] for key in flags if options[key] is not None})
    except ValidationError as error:
        message = explain(error, record, lambda key: flags[key][0])
        raise InputError(re.sub(r"\w+_\w+", lambda word: flags.get(word[0], (word[0],))[0], message)) from None


def _study_of(
    file: Path | None, example: str | None, dt_min_K: float | None, table: dict[str, Any], catalogues: bool = False
) -> Study:
    if (file is None) == (example is None):
        raise InputError(f"give either a table or study file, or --example with one of {', '.join(example_names())}.")
    path = file or example_path(example or "")
    study = load_study(path, catalogues=catalogues, dt_min_K=dt_min_K, **table)
    own = sum(stream.dt_min_half_K is not None for stream in study.streams)
    if dt_min_K is None or not own:
        return study
    if own < len(study.streams):
        progress.warning(f"--dt-min does not change the {own} streams that have their own dt_min_half_K.")
    elif not (study.mass or study.park):
        progress.warning("--dt-min changes no process stream, because each has its own dt_min_half_K.")
    return study
