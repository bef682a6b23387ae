"""How a study extends the built-in cost laws, and names them."""

from typing import Any

from idaes_heatint.core.errors import InputError, listed_name
from idaes_heatint.schema.basis import with_basis
from idaes_heatint.schema.study import Study


def with_cost_laws(study: Study) -> Study:
    """The study with the defaults of its basis, and the listed spelling of each cost law that it names.

    Raises:
        InputError: One of those names is unknown.
    """
    study = with_basis(study)
    laws = study.cost_laws

    def spelled(record: Any, place: str, *keys: str) -> Any:
        names = {}
        for key in keys:
            try:
                names[key] = getattr(record, key) and listed_name(getattr(record, key), laws, "cost law")
            except InputError as error:
                raise InputError(f"{place}.{key}: {error}") from None
        return record.model_copy(update=names)

    utilities = tuple(spelled(each, f"utilities[{n}]", "cost_law") for n, each in enumerate(study.utilities, 1))
    exchangers = study.exchangers and spelled(study.exchangers, "exchangers", "cost_law", "heater_law", "cooler_law")
    return study.filled_in(exchangers=exchangers, utilities=utilities)
