"""Executing a notebook with papermill, in this interpreter."""

from pathlib import Path
from typing import Any

import nbformat
import papermill
import zmq
from jupyter_client.kernelspec import NATIVE_KERNEL_NAME, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError

from tsplab.errors import InputError
from tsplab.lab.notebook import assigned_names


class NotebookError(RuntimeError):
    """A notebook did not run to its end."""


class _ThisInterpreter(AsyncKernelManager):
    """With no folders to search, Jupyter falls back to ipykernel on `sys.executable`."""

    def __init__(self, **options: Any) -> None:
        super().__init__(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]), **options)
        if zmq.has("curve"):  # An unencrypted kernel prints a warning.
            self.transport_encryption = "auto"


def declared_parameters(path: Path) -> list[str]:
    try:
        cells = nbformat.read(path, as_version=4).cells
    except (ValueError, AttributeError, nbformat.ValidationError):
        raise InputError(f"{path} is not a Jupyter notebook.") from None
    tagged = [cell for cell in cells if "parameters" in cell.metadata.get("tags", [])]
    return assigned_names(tagged[0].source) if tagged else []


def execute(source: Path, target: Path, offered: dict[str, Any], cwd: Path | None = None) -> None:
    """Run `source` and save it as `target`, passing those of `offered` that it declares."""
    declared = declared_parameters(source)
    try:
        papermill.execute_notebook(
            _without_placeholders(source),
            _without_placeholders(target),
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
        raise NotebookError(
            f"{source.name} failed with {error.ename}: {error.evalue} (see {target})"
        ) from None
    except DeadKernelError:
        raise NotebookError(
            f"the kernel of {source.name} died, perhaps for lack of memory."
        ) from None


def _without_placeholders(path: Path) -> str:
    """papermill takes a path for a format string."""
    return str(path.absolute()).replace("{", "{{").replace("}", "}}")
