"""Executing notebooks with papermill, in this interpreter and several at once."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import joblib
import nbformat
import papermill
import zmq
from jupyter_client.kernelspec import NATIVE_KERNEL_NAME, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError

from tsplab.engine.errors import InputError
from tsplab.lab.notebook import assigned_names

_MOST_AT_ONCE = 4  # Each kernel holds a whole study in memory.


class NotebookError(RuntimeError):
    """A notebook did not run to its end."""


def declared_parameters(path: Path) -> list[str]:
    try:
        cells = nbformat.read(path, as_version=4).cells
    except (ValueError, AttributeError, nbformat.ValidationError):
        raise InputError(f"{path} is not a Jupyter notebook.") from None
    tagged = [cell for cell in cells if "parameters" in cell.metadata.get("tags", [])]
    return assigned_names(tagged[0].source) if tagged else []


def execute(source: Path, target: Path, offered: dict[str, Any], cwd: Path) -> str | None:
    """Run `source` with those of `offered` that it declares, and save it as `target`.

    Returns why it failed, or None if it ran to its end.
    """
    declared = declared_parameters(source)
    # papermill takes a path for a format string.
    paths = [str(p.absolute()).replace("{", "{{").replace("}", "}}") for p in (source, target)]
    try:
        papermill.execute_notebook(
            *paths,
            parameters={name: value for name, value in offered.items() if name in declared},
            kernel_name=NATIVE_KERNEL_NAME,
            language="python",
            kernel_manager_class=_ThisInterpreter,
            # Ctrl-C would make the kernel log a traceback of its own as it shuts down.
            extra_arguments=["--IPKernelApp.log_level=CRITICAL"],
            progress_bar=False,
            request_save_on_cell_execute=False,
            cwd=cwd,
        )
    except papermill.PapermillExecutionError as error:
        return f"{source.name} failed with {error.ename}: {error.evalue}"
    except DeadKernelError:
        return f"the kernel of {source.name} died, perhaps for lack of memory"
    return None


def in_parallel(
    function: Callable[..., Any], calls: Sequence[tuple[Any, ...]], processes: int | None = None
) -> Iterator[Any]:
    """The results of the calls, in order. papermill changes the working folder, so no threads."""
    count = min(processes or joblib.cpu_count(), _MOST_AT_ONCE, len(calls) or 1)
    parallel = joblib.Parallel(count, return_as="generator", batch_size=1)
    return parallel(joblib.delayed(function)(*arguments) for arguments in calls)


class _ThisInterpreter(AsyncKernelManager):
    """With no folders to search, Jupyter falls back to ipykernel on `sys.executable`."""

    def __init__(self, **options: Any) -> None:
        super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)
        if zmq.has("curve"):  # An unencrypted kernel prints a warning.
            self.transport_encryption = "auto"
