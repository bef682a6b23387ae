"""Places to write files before they replace the real ones.

``tempfile`` will not do on Windows. In a folder without write permission it tries other names almost for ever
(CPython issue 66305), and a file that is moved out of its private folder stays private (CPython issue 118486).
"""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def _unused_name(folder: Path) -> Path:
    return folder / f".heatint-{secrets.token_hex(8)}"


def try_writing(folder: Path) -> None:
    """Create a folder if it is missing, and then write and remove one file in it.

    Raises:
        OSError: That is not possible.
    """
    folder.mkdir(parents=True, exist_ok=True)
    trial = _unused_name(folder)
    trial.open("xb").close()
    trial.unlink()


@contextmanager
def draft_folder(folder: Path) -> Iterator[Path]:
    """A new hidden folder inside ``folder``, with the usual permissions. It is removed with whatever is left in it."""
    drafts = _unused_name(folder)
    drafts.mkdir()
    try:
        yield drafts
    finally:
        shutil.rmtree(drafts, ignore_errors=True)
