"""Running a notebook with papermill, and keeping it both as a notebook and as a page."""

import json
import os
import sys
import tempfile
from pathlib import Path
from typing import Any
from unittest.mock import patch

from levycarma.base.files import PathLike, write_text
from levycarma.reports.notebook_page import notebook_page


def _executed(notebook: Path, folder: Path, parameters: dict[str, Any]) -> Any:
    import papermill

    with tempfile.TemporaryDirectory() as home:
        # A kernel of our own: "python3" may be absent or belong to another environment (papermill#638).
        # It gets our search path too: under conda, that alone leads to levycarma.
        paths = [os.path.abspath(path) for path in sys.path]
        start = f"import sys; sys.path += {paths!r}; from ipykernel.kernelapp import launch_new_instance as go; go()"
        argv = [sys.executable, "-c", start, "-f", "{connection_file}", "--HistoryManager.enabled=False"]
        kernel = {"argv": argv, "display_name": "levycarma", "language": "python"}
        write_text(Path(home, "kernels", "levycarma", "kernel.json"), json.dumps(kernel))
        with patch.dict(os.environ, JUPYTER_PATH=home, IPYTHONDIR=home):
            os.environ.pop("MPLBACKEND", None)  # the kernel's own shows figures
            return papermill.execute_notebook(
                str(notebook), None, parameters or None, kernel_name="levycarma", progress_bar=False, cwd=str(folder)
            )


def _without_the_run(executed: Any, source: Any) -> Any:
    """Remove timings, paths and random ids, so that equal results give equal files and any kernel opens them."""
    executed.metadata = source.metadata
    for number, cell in enumerate(executed.cells):
        cell.id, cell.metadata = f"cell-{number}", {"tags": cell.metadata.get("tags", [])}
        if cell.cell_type == "code":
            cell.outputs = [out for out in cell.outputs if out.get("name") != "stderr"]
    return executed


def render_notebook(notebook: PathLike, page: PathLike, parameters: dict[str, Any]) -> None:
    """Run a notebook in the page's folder, write the page, and keep beside it a copy that runs again there."""
    import nbformat

    notebook, page = Path(notebook).resolve(), Path(page).resolve()
    page.parent.mkdir(parents=True, exist_ok=True)
    executed = _without_the_run(_executed(notebook, page.parent, parameters), nbformat.read(notebook, 4))
    if (copy := page.with_suffix(".ipynb")) != notebook:
        write_text(copy, nbformat.writes(executed) + "\n")
    write_text(page, notebook_page(executed))
