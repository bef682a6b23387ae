"""Many runs of any function on an executor. One failure costs one run, and finished runs can be kept."""

import hashlib
import math
import os
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Generic, TypeVar

from pydantic import TypeAdapter
from pydantic_core import PydanticSerializationError, to_json

from idaes_heatint import __version__
from idaes_heatint.core.drafts import draft_folder, try_writing
from idaes_heatint.core.errors import HeatIntError, InputError
from idaes_heatint.core.progress import Deadline, progress
from idaes_heatint.executors import executor_or_local

_Input = TypeVar("_Input")
_Output = TypeVar("_Output")

# Pools start their runs in order, so the one that killed a worker is among the first few that are unfinished.
_SUSPECTS = 16
_HEARTBEAT_S = 30.0


@dataclass(frozen=True)
class Run(Generic[_Output]):
    """The ``value`` of one run, or else its ``error``. A ``resumed`` value was read from the folder."""

    value: _Output | None = None
    error: BaseException | None = None
    resumed: bool = False

    @property
    def message(self) -> str | None:
        """The error in words; None if there is none."""
        if self.error is None:
            return None
        if isinstance(self.error, BrokenExecutor):
            return "its worker process died, for instance for lack of memory."
        return str(self.error) if isinstance(self.error, HeatIntError) else f"{type(self.error).__name__}: {self.error}"


def _identity(function: Any) -> Any:
    if isinstance(function, partial):
        return _identity(function.func), function.args, function.keywords
    name = getattr(function, "__qualname__", "<unnamed>")
    if "<" in name or hasattr(function, "__self__"):
        raise InputError("to resume from a folder, the function must be defined at the top level of a module.")
    return function.__module__, name


class _Store:
    """Finished runs as JSON files, named by a hash of the function's name, its input and this package's version."""

    def __init__(self, folder: Path, function: Any, inputs: Sequence[Any], returns: Any) -> None:
        self._folder, self._adapter = folder, TypeAdapter(returns)
        try:
            texts = [to_json((__version__, _identity(function), item)) for item in inputs]
            try_writing(folder)
        except PydanticSerializationError as error:
            raise InputError(f"to resume from a folder, inputs must be plain data or records. {error}") from None
        except OSError as error:
            raise InputError(f"cannot write to {folder}: {error.strerror}; choose another folder.") from None
        self._paths = [folder / f"{hashlib.sha256(text).hexdigest()[:32]}.json" for text in texts]

    def load(self, number: int) -> Run[Any] | None:
        with suppress(OSError, ValueError):
            return Run(self._adapter.validate_json(self._paths[number].read_bytes()), resumed=True)
        return None

    def save(self, number: int, value: Any) -> None:
        try:
            with draft_folder(self._folder) as drafts:
                with open(draft := drafts / "run", "wb") as file:
                    file.write(self._adapter.dump_json(value))
                    file.flush()
                    os.fsync(file.fileno())
                os.replace(draft, self._paths[number])
        except (OSError, PydanticSerializationError) as error:
            progress.warning(f"Run {number + 1} is not saved in {self._folder}, and would be repeated: {error}")


class _Runs:
    def __init__(
        self, function: Any, inputs: Sequence[Any], store: _Store | None, deadline: Deadline, label: str | None
    ) -> None:
        self.function, self.inputs, self.store, self.deadline, self.label = function, inputs, store, deadline, label
        self.runs = {n: run for n in range(len(inputs)) if store and (run := store.load(n))}

    @property
    def unfinished(self) -> list[int]:
        return [n for n in range(len(self.inputs)) if n not in self.runs]

    def tell(self, news: str) -> None:
        if self.label:
            progress.info(f"{self.label}: {len(self.runs)} of {len(self.inputs)} done{news}")

    def record(self, number: int, run: Run[Any]) -> None:
        self.runs[number] = run
        if self.store and run.error is None:
            self.store.save(number, run.value)
        self.tell("" if run.error is None else f"; number {number + 1} failed: {run.message}")

    def run(self, executor: Executor, numbers: Iterable[int]) -> BrokenExecutor | None:
        """Record the runs, or raise ``TimeoutError``. If the executor breaks, return why, and leave its runs open."""
        pending: dict[Future[Any], int] = {}
        broken = None
        try:
            try:
                for number in numbers:
                    pending[executor.submit(self.function, self.inputs[number])] = number
            except BrokenExecutor as error:
                broken = error
            while pending:
                if self.deadline.passed:
                    raise TimeoutError
                done, _ = wait(pending, min(self.deadline.seconds_left, _HEARTBEAT_S), FIRST_COMPLETED)
                if not done:
                    self.tell("; still running")
                for future in sorted(done, key=pending.__getitem__):
                    number = pending.pop(future)
                    try:
                        self.record(number, Run(future.result()))
                    except BrokenExecutor as error:
                        broken = error
                    except Exception as error:
                        self.record(number, Run(error=error))
        finally:
            for future in pending:
                future.cancel()
        return broken

    def find_killer(self) -> None:
        """Run the suspects one at a time, until one of them breaks its pool."""
        with executor_or_local(None) as executor:
            for number in self.unfinished[:_SUSPECTS]:
                if broken := self.run(executor, [number]):
                    self.record(number, Run(error=broken))
                    return


def run_each(
    function: Callable[[_Input], _Output],
    inputs: Iterable[_Input],
    *,
    executor: Executor | None = None,
    folder: str | PathLike[str] | None = None,
    returns: Any = Any,
    time_limit_s: float = math.inf,
    label: str | None = "Runs",
) -> list[Run[_Output]]:
    """Call ``function`` on each input, and return the runs in the order of the inputs.

    Args:
        executor: By default, local processes. These also take over if a lost worker breaks the executor.
        folder: Keeps each value as it arrives, and serves it to a later call with the same function name and
            the same input. Failed runs are tried again.
        returns: The type that a value in the folder is read as; by default plain JSON data.
        time_limit_s: For all runs together, s. Those unfinished by then carry a ``TimeoutError``.
        label: Begins each progress message. None shows no progress.

    Raises:
        InputError: The folder cannot be written to, or the function or inputs cannot be told from others.
    """
    inputs = list(inputs)
    store = None if folder is None else _Store(Path(folder), function, inputs, returns)
    batch = _Runs(function, inputs, store, Deadline(time_limit_s), label)
    batch.tell(f", read from {folder}" if batch.runs else "")
    # As an exception, the end of time also stops the local workers.
    with suppress(TimeoutError):
        while batch.unfinished:
            with executor_or_local(executor) as workers:
                broken = batch.run(workers, batch.unfinished)
            if broken:
                progress.warning("A worker process died. The unfinished runs go on in new local processes.")
                executor = None
                batch.find_killer()
    return [batch.runs.get(n, Run(error=TimeoutError("time ran out."))) for n in range(len(inputs))]
