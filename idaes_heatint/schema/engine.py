"""An engine's declaration of the study keys that it honours, and what becomes of the other keys that a user sets."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import wraps
from inspect import signature
from typing import Any, Literal, NamedTuple, ParamSpec, TypeVar, get_args

from idaes_heatint.accounting.cost_laws import BECKER_LAWS
from idaes_heatint.core.errors import InputError
from idaes_heatint.core.records import Record
from idaes_heatint.core.streams import Stream
from idaes_heatint.schema.study import Study, require_one_case

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result", bound=Record)

KeyTreatment = Literal["honoured", "partly", "conditional", "refused", "named"]


def _section_type(name: str) -> type[Record] | None:
    """The record of a study's section; None for a plain value or a list."""
    annotation = Study.model_fields[name].annotation
    # A section that may be absent is annotated ``Section | None``.
    options = get_args(annotation) if type(None) in get_args(annotation) else (annotation,)
    for option in options:
        if isinstance(option, type) and issubclass(option, Record):
            return option
    return None


def study_keys() -> list[str]:
    """Every key of a study, such as ``objective`` or ``limits.budget``. A list, such as ``utilities``, is one key."""
    keys = []
    for name in Study.model_fields:
        section = _section_type(name)
        keys += [name] if section is None else [f"{name}.{key}" for key in section.model_fields]
    return keys


def _is_stated(record: Record, key: str) -> bool:
    default = type(record).model_fields[key].get_default(call_default_factory=True, validated_data={})
    return key in record.model_fields_set and getattr(record, key) != default


def stated_keys(study: Study) -> list[str]:
    """The keys that the user set to other than their defaults. A section that is there but empty counts by its name."""
    keys = []
    for name in Study.model_fields:
        value = getattr(study, name)
        own = []
        if isinstance(value, Record):
            own = [f"{name}.{key}" for key in type(value).model_fields if _is_stated(value, key)]
        is_optional = Study.model_fields[name].default is None
        if own:
            keys += own
        elif (is_optional or not isinstance(value, Record)) and _is_stated(study, name):
            keys.append(name)
    return keys


def _law_names_in(part: Any) -> Iterator[str]:
    """The names of the cost laws that any part of a study refers to."""
    if isinstance(part, tuple):
        for item in part:
            yield from _law_names_in(item)
    elif isinstance(part, Record):
        for key, value in part:
            if key.endswith("law") and isinstance(value, str):
                yield value
            else:
                yield from _law_names_in(value)


def _unnamed_laws(study: Study) -> list[str]:
    """The study's own cost laws that replace no built-in one, and that nothing names."""
    named = {name.casefold() for name in _law_names_in(study)}
    return [name for name in study.cost_laws if name not in BECKER_LAWS and name.casefold() not in named]


def _entry_for(key: str, entries: Iterable[str]) -> str | None:
    """The entry of a declaration that stands for a key: the key itself, or its whole section."""
    for entry in (key, key.partition(".")[0]):
        if entry in entries:
            return entry
    return None


class Condition(NamedTuple):
    """What a key needs to have any effect: in words, such as "search.enabled", and as a test of the study."""

    words: str
    holds: Callable[[Study], bool]


@dataclass(frozen=True)
class EngineKeys:
    """What one command does with each key of a study. A key that it neither honours nor refuses is named in a warning.

    An entry is a key such as ``limits.budget``, or a whole section such as ``cycles``.

    Attributes:
        command: As the user types it.
        honours: The keys that it follows.
        refuses: The keys with which its answer would mislead, each with the message that says what to do.
        partly: The keys that it follows only in part, each with the words that say how far.
        only_with: The keys that it follows only under a condition, whether or not they are in ``honours``.
        keeps_cases_apart: It takes streams of several operating cases. Other engines take one case.
    """

    command: str
    honours: frozenset[str]
    refuses: Mapping[str, str] = field(default_factory=dict)
    partly: Mapping[str, str] = field(default_factory=dict)
    only_with: Mapping[str, Condition] = field(default_factory=dict)
    keeps_cases_apart: bool = False

    def treatment(self, key: str) -> KeyTreatment:
        """What becomes of one key."""
        if _entry_for(key, self.refuses):
            return "refused"
        if _entry_for(key, self.partly):
            return "partly"
        if _entry_for(key, self.only_with):
            return "conditional"
        # An empty section only switches something on, which concerns whoever honours one of its keys.
        if _entry_for(key, self.honours) or any(entry.startswith(f"{key}.") for entry in self.honours):
            return "honoured"
        return "named"

    def accept(self, given: Study | Iterable[Stream]) -> Study:
        """The study, if this engine can take it. Mere streams get the default assumptions.

        Raises:
            InputError: It has a key that is refused, or several operating cases where one is needed.
        """
        study = given if isinstance(given, Study) else Study(streams=tuple(given))
        stated = stated_keys(study)
        for entry, message in self.refuses.items():
            if any(_entry_for(key, [entry]) for key in stated):
                raise InputError(message)
        if not self.keeps_cases_apart:
            require_one_case(study)
        if self.treatment("time.table_loads") != "honoured" and study.time.table_loads == "per_tonne":
            raise InputError(
                f"time.table_loads: '{self.command}' takes duties in kW, not per tonne; convert the table."
            )
        return study

    def warnings(self, study: Study) -> Iterator[str]:
        """Sentences that name each key of a study which this engine does not follow, or follows only in part."""
        unused = []
        for key in stated_keys(study):
            treatment = self.treatment(key)
            if treatment == "partly":
                yield f"{key}: '{self.command}' {self.partly[_entry_for(key, self.partly) or key]}."
            elif treatment == "conditional":
                condition = self.only_with[_entry_for(key, self.only_with) or key]
                if not condition.holds(study):
                    unused.append(f"{key} (without {condition.words})")
            elif treatment == "named":
                unused.append(key)
        given = [f"{name}_price_per_kWh" for name in ("fuel", "power")]
        given = [key for key in given if key in study.economics.model_fields_set]
        if study.economics.country and given and self.treatment("economics.country") == "honoured":
            yield f"The country {study.economics.country} does not set {' or '.join(given)}, since that is given."
        if self.treatment("cost_laws") == "honoured":
            for name in _unnamed_laws(study):
                yield f"cost_laws.{name} prices nothing; name it in cost_rules, or as the cost_law of what it is for."
        if unused:
            yield f"'{self.command}' does not use these keys of the study: {', '.join(unused)}."


_inside_engine: ContextVar[bool] = ContextVar("inside_engine", default=False)


def naming_unused_keys(
    warnings_of: Callable[..., Iterable[str]], study_of: Callable[[Any], Study] | None = None
) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result]]:
    """Let the result of a public function name the keys of its study that were not used.

    An engine that another one calls stays silent, since its study is the outer one's business.

    Args:
        warnings_of: Gives the sentences. It is called with the study, and a dict of the function's arguments by name.
        study_of: Takes the study from the result. By default it is the function's first argument.
    """

    def decorate(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        parameters = signature(function)

        @wraps(function)
        def run(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
            call = parameters.bind(*arguments, **options)
            call.apply_defaults()
            is_outermost = not _inside_engine.get()
            token = _inside_engine.set(True)
            try:
                result: Any = function(*arguments, **options)
            finally:
                _inside_engine.reset(token)
            study = study_of(result) if study_of else next(iter(call.arguments.values()))
            if not (is_outermost and isinstance(study, Study)):
                return result
            return result.model_copy(update={"warnings": (*result.warnings, *warnings_of(study, call.arguments))})

        return run

    return decorate
