"""Writes a result with its page, tables and figures into a folder."""

import os
import re
from collections.abc import Collection
from contextlib import suppress
from os import PathLike
from pathlib import Path

from idaes_heatint.core.drafts import draft_folder, try_writing
from idaes_heatint.core.errors import InputError
from idaes_heatint.report.describe import describe
from idaes_heatint.report.document import DataSheet, Figure
from idaes_heatint.report.spreadsheets import LISTS, lists_of, tables_of
from idaes_heatint.results.base import Result

_RESULT = "result.json"
_PAGE = "report.html"
_TABLES = "tables.xlsx"
_FIGURES = "figures"
_SHEETS = "datasheets"
# The most characters of a figure's title that go into the name of its files.
_LONGEST_FIGURE_NAME = 60
# Names what a run wrote, so that the next can remove what it outdates, and nothing else.
_WRITTEN = ".heatint-files"
_NUMBERED = re.compile(rf"{_FIGURES}/\d+-[a-z0-9-]*\.(svg|png)|{_SHEETS}/machine-\d+\.html")


def _unwritable(folder: Path, reason: str | None) -> InputError:
    return InputError(f"cannot write to {folder}: {reason}; choose another folder.")


def prepare_folder(folder: str | PathLike[str]) -> Path:
    """Create the folder and prove that a report can be written there, before long work is spent on one.

    Raises:
        InputError: The folder cannot be created or written to.
    """
    folder = Path(folder)
    try:
        try_writing(folder)
    except FileExistsError:
        raise _unwritable(folder, "it is a file") from None
    except OSError as error:
        raise _unwritable(folder, error.strerror) from None
    for name in (_RESULT, _PAGE, _TABLES, _WRITTEN, *LISTS):
        if (folder / name).is_dir():
            raise _unwritable(folder, f"{name} there is a folder")
    for name in (_FIGURES, _SHEETS):
        if (folder / name).is_file():
            raise _unwritable(folder, f"{name} there is a file")
    return folder


def _report_files(result: Result) -> dict[str, bytes]:
    """The content of every file of a report, by its path within the folder."""
    # matplotlib takes longer to import than a target takes to compute.
    from idaes_heatint.report.page import html_page
    from idaes_heatint.report.svg import drawn

    document = describe(result)
    files: dict[str, bytes] = {}
    inline_svgs = {}
    figures = [block for block in document.blocks if isinstance(block, Figure)]
    for number, figure in enumerate(figures, 1):
        picture = drawn(figure.chart(), f"figure {number}", figure.wide)
        name = "-".join(re.findall("[a-z0-9]+", figure.title.lower()))[:_LONGEST_FIGURE_NAME]
        files[f"{_FIGURES}/{number:02}-{name}.svg"] = picture.svg.encode()
        files[f"{_FIGURES}/{number:02}-{name}.png"] = picture.png
        inline_svgs[id(figure)] = picture.inline
    links = {}
    sheets = [block for block in document.blocks if isinstance(block, DataSheet)]
    for number, sheet in enumerate(sheets, 1):
        for block in sheet.document.blocks:
            if isinstance(block, Figure) and id(block) not in inline_svgs:
                inline_svgs[id(block)] = drawn(block.chart(), f"sheet {number}", block.wide).inline
        path = f"{_SHEETS}/machine-{number}.html"
        files[path] = html_page(sheet.document, inline_svgs, {}, is_sheet=True).encode()
        links[id(sheet)] = path
    files[_TABLES] = tables_of(document)
    files |= lists_of(result)
    files[_PAGE] = html_page(document, inline_svgs, links).encode()
    files[_RESULT] = f"{result.to_json()}\n".encode()
    files[_WRITTEN] = "\n".join(files).encode()
    return files


def _outdated(folder: Path, new_names: Collection[str]) -> list[Path]:
    """The figures, data sheets and lists that an earlier run wrote, and that this run does not replace."""
    if not (folder / _WRITTEN).is_file():
        return []
    earlier = (folder / _WRITTEN).read_text("ascii", "replace").split()
    return [folder / name for name in earlier if name not in new_names and (name in LISTS or _NUMBERED.fullmatch(name))]


def _swap(moves: dict[Path, Path], outdated: list[Path]) -> None:
    """Move each draft to its place, and remove the outdated files.

    Once begun, this is finished even after Ctrl-C, so that all files are of one run.
    """
    try:
        for draft, path in moves.items():
            if draft.exists():
                os.replace(draft, path)
        for path in outdated:
            with suppress(OSError):
                path.unlink()
    except KeyboardInterrupt:
        _swap(moves, outdated)
        raise


def write_report(result: Result, folder: str | PathLike[str]) -> Path:
    """Write ``result.json``, ``report.html``, ``tables.xlsx`` and ``figures/``, and return the path of the page.

    A network adds its list of exchangers or matches, as CSV and xlsx, and each new machine on the basis "2025" a page
    in ``datasheets/``. Files of an earlier run are replaced only once all new ones are complete on disk.

    Raises:
        InputError: The folder cannot be written to.
    """
    folder = prepare_folder(folder)
    files = _report_files(result)
    try:
        with draft_folder(folder) as drafts:
            moves = {drafts / Path(name).name: folder / name for name in files}
            for (draft, path), data in zip(moves.items(), files.values(), strict=True):
                with draft.open("wb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
                path.parent.mkdir(exist_ok=True)
                if path.exists():
                    # Windows refuses to replace a file that a spreadsheet has open; find that out before any is.
                    path.open("ab").close()
            _swap(moves, _outdated(folder, files))
    except OSError as error:
        name = Path(error.filename or "").name
        raise _unwritable(folder, f"{error.strerror} ({name})" if name else error.strerror) from None
    return folder / _PAGE
