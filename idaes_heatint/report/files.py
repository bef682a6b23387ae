"""Writes a result and its page into a folder."""

import os
import tempfile
from os import PathLike
from pathlib import Path

from idaes_heatint.core.errors import InputError
from idaes_heatint.core.results import Result
from idaes_heatint.report.describe import describe
from idaes_heatint.report.spreadsheets import LISTS, lists_of

_RESULT, _PAGE = "result.json", "report.html"


def _unwritable(folder: Path, reason: str | None) -> InputError:
    return InputError(f"cannot write to {folder}: {reason}; choose another folder.")


def prepare_folder(folder: str | PathLike[str]) -> Path:
    """Create the folder and prove that a report can be written there, before long work is spent on one.

    Raises:
        InputError: It cannot.
    """
    folder = Path(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            pass
    except FileExistsError:
        raise _unwritable(folder, "it is a file") from None
    except OSError as error:
        raise _unwritable(folder, error.strerror) from None
    for name in (_RESULT, _PAGE, *LISTS):
        if (folder / name).is_dir():
            raise _unwritable(folder, f"{name} there is a folder")
    return folder


def write_report(result: Result, folder: str | PathLike[str]) -> Path:
    """Write ``result.json`` and ``report.html`` into the folder, and return the path of the page.

    A network adds its list of exchangers or matches, as CSV and xlsx. Files of an earlier run are replaced only once
    all new ones are complete on disk.

    Raises:
        InputError: The folder cannot be written to.
    """
    # matplotlib takes longer to import than a target takes to compute.
    from idaes_heatint.report.page import html_page

    folder = prepare_folder(folder)
    files = {_PAGE: html_page(describe(result)).encode(), _RESULT: f"{result.to_json()}\n".encode(), **lists_of(result)}
    try:
        with tempfile.TemporaryDirectory(dir=folder, prefix=".heatint-") as drafts:
            for name, data in files.items():
                with open(Path(drafts, name), "wb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
            for name in files:
                os.replace(Path(drafts, name), folder / name)
    except OSError as error:
        raise _unwritable(folder, error.strerror) from None
    return folder / _PAGE
