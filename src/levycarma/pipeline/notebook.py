"""Running a notebook with papermill and keeping only its prose and displays."""

import json
import os
import sys
import tempfile
from pathlib import Path
from typing import Any
from unittest.mock import patch

from levycarma.base.files import PathLike, write_text
from levycarma.reports.page import document, prose


def render_notebook(notebook: PathLike, page: PathLike, parameters: dict[str, Any]) -> None:
    import papermill

    with tempfile.TemporaryDirectory() as folder:
        # A kernel of our own: "python3" may be absent or belong to another environment (papermill#638).
        # It gets our search path too: under conda, that alone leads to levycarma.
        start = f"import sys; sys.path += {sys.path!r}; from ipykernel.kernelapp import launch_new_instance as go; go()"
        argv = [sys.executable, "-c", start, "-f", "{connection_file}", "--HistoryManager.enabled=False"]
        kernel = {"argv": argv, "display_name": "levycarma", "language": "python"}
        write_text(Path(folder, "kernels", "levycarma", "kernel.json"), json.dumps(kernel))
        with patch.dict(os.environ, JUPYTER_PATH=folder, IPYTHONDIR=folder):
            executed = papermill.execute_notebook(
                str(notebook), None, parameters, kernel_name="levycarma", progress_bar=False
            )
    parts = [
        prose(cell.source)
        if cell.cell_type == "markdown"
        else "".join(out.get("data", {}).get("text/html", "") for out in cell.outputs)
        for cell in executed.cells
    ]
    write_text(page, document("\n".join(parts)))
