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
from idaes_heatint.report.document import Figure
from idaes_heatint.report.spreadsheets import LISTS, lists_of, tables_of
from idaes_heatint.results.base import Result

_RESULT, _PAGE, _TABLES, _FIGURES = "result.json", "report.html", "tables.xlsx", "figures"
# Names what a run wrote, so that the next can remove what it outdates, and nothing else.
_WRITTEN = ".heatint-files"
_FIGURE = re.compile(rf"{_FIGURES}/\d+-[a-z0-9-]*\.(svg|png)")


def _unwritable(folder: Path, reason: str | None) -> InputError:
    return InputError(f"cannot write to {folder}: {reason}; choose another folder.")


def prepare_folder(folder: str | PathLike[str]) -> Path:
    """Create the folder and prove that a report can be written there, before long work is spent on one.

    Raises:
        InputError: It cannot.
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
    if (folder / _FIGURES).is_file():
        raise _unwritable(folder, f"{_FIGURES} there is a file")
    return folder


def _files(result: Result) -> dict[str, bytes]:
    # matplotlib takes longer to import than a target takes to compute.
    from idaes_heatint.report.page import html_page
    from idaes_heatint.report.svg import drawn

    document, files, inline = describe(result), dict[str, bytes](), {}
    figures = [block for section in document.sections for block in section.blocks if isinstance(block, Figure)]
    for number, figure in enumerate(figures, 1):
        picture = drawn(figure.chart(), f"figure {number}", figure.wide)
        stem = f"{_FIGURES}/{number:02}-{'-'.join(re.findall('[a-z0-9]+', figure.title.lower()))[:60]}"
        inline[id(figure)] = picture.inline
        files |= {f"{stem}.svg": picture.svg.encode(), f"{stem}.png": picture.png}
    files |= {_TABLES: tables_of(document), **lists_of(result), _PAGE: html_page(document, inline).encode()}
    files[_RESULT] = f"{result.to_json()}\n".encode()
    return files | {_WRITTEN: "\n".join(files).encode()}


def _outdated(folder: Path, names: Collection[str]) -> list[Path]:
    earlier = (folder / _WRITTEN).read_text("ascii", "replace").split() if (folder / _WRITTEN).is_file() else []
    return [folder / name for name in earlier if name not in names and (name in LISTS or _FIGURE.fullmatch(name))]


def _swap(moves: dict[Path, Path], outdated: list[Path]) -> None:
    """Once begun, it is finished even after Ctrl-C, so that all files are of one run."""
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

    A network adds its list of exchangers or matches, as CSV and xlsx. Files of an earlier run are replaced only once
    all new ones are complete on disk.

    Raises:
        InputError: The folder cannot be written to.
    """
    folder, files = prepare_folder(folder), _files(result)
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
        raise _unwritable(folder, f"{error.strerror} ({Path(error.filename or '').name})".removesuffix(" ()")) from None
    return folder / _PAGE
