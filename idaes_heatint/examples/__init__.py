"""The bundled studies.

Each folder here holds a ``study.toml`` with its tables, and perhaps variants of it. This module lists, loads and copies
them, and ``template`` writes an empty stream table.
"""

import shutil
import tomllib
from os import PathLike
from pathlib import Path

from idaes_heatint.core.errors import InputError, suggestion
from idaes_heatint.schema.study import Study

_FOLDER = Path(__file__).parent


def example_names() -> dict[str, str]:
    """The name of each bundled study, with its title."""
    return {
        path.parent.name: tomllib.loads(path.read_text(encoding="utf-8"))["name"]
        for path in sorted(_FOLDER.glob("*/study.toml"))
    }


def example_path(name: str) -> Path:
    """The study file of a bundled study."""
    if name not in (names := example_names()):
        raise InputError(f"unknown example '{name}'. {suggestion(name, names)}")
    return _FOLDER / name / "study.toml"


def load_example(name: str) -> Study:
    """A bundled study, such as ``"dairy"``."""
    from idaes_heatint.study import load_study

    study = load_study(example_path(name), catalogues=False)
    # These need no fluids, and CoolProp takes seconds to load.
    if study.mass or study.park or study.flex:
        return study
    from idaes_heatint.thermo.catalogue import with_catalogues

    return with_catalogues(study)


def copy_example(name: str, folder: str | PathLike[str]) -> Path:
    """Copy a bundled study into ``folder`` to edit, and return its study file. Nothing is overwritten."""
    sources = [path for path in example_path(name).parent.iterdir() if path.is_file()]
    folder = Path(folder)
    if taken := [source.name for source in sources if (folder / source.name).exists()]:
        raise InputError(f"{folder / taken[0]} exists already; choose another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for source in sources:
            shutil.copyfile(source, folder / source.name)
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}; choose another folder.") from None
    return folder / "study.toml"
