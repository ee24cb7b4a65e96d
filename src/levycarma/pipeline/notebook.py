"""An executed notebook as a self-contained page.

Running a notebook with papermill, and keeping it both as a notebook and as a page.
"""

import html
import json
import os
import sys
import tempfile
from pathlib import Path
from typing import Any
from unittest.mock import patch

from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from levycarma.base.files import PathLike, write_text
from levycarma.reports.page import document, prose


def _code(source: str) -> str:
    """Highlight Python with inline styles, so that the page needs no style sheet or script for it."""
    return f"<pre>{highlight(source, PythonLexer(), HtmlFormatter(nowrap=True, noclasses=True)).rstrip()}</pre>"


def _output(output: Any) -> str:
    data = output.get("data", {})
    if "image/png" in data:
        return f'<p><img class="output" src="data:image/png;base64,{data["image/png"].strip()}" alt="A figure"></p>'
    if "text/html" in data:
        return str(data["text/html"]).replace('border="1" class="dataframe"', 'class="dataframe"')
    if "text/markdown" in data:
        return prose(data["text/markdown"])
    return f'<pre class="output">{html.escape(output.get("text", data.get("text/plain", "")))}</pre>'


def _cell(cell: Any, with_code: bool) -> str:
    if cell.cell_type == "markdown":
        return prose(cell.source)
    outputs = "".join(map(_output, cell.outputs))
    source = cell.source.removeprefix("# Parameters\n")
    return f'{_code(source)}<div class="scroll">{outputs}</div>' if with_code else outputs


def _tagged(cell: Any, tag: str) -> bool:
    return tag in cell.metadata.get("tags", ())


def notebook_page(notebook: Any, provenance: dict[str, Any] | None = None) -> str:
    """Return the page of an executed notebook, without its code if its metadata has `hide_code`, as a report's has."""
    cells = notebook.cells
    if any(_tagged(cell, "injected-parameters") for cell in cells):  # the run's values replace the defaults
        cells = [cell for cell in cells if not _tagged(cell, "parameters")]
    return document("\n".join(_cell(cell, not notebook.metadata.get("hide_code")) for cell in cells), provenance)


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


def render_notebook(
    notebook: PathLike, page: PathLike, parameters: dict[str, Any], provenance: dict[str, Any] | None = None
) -> None:
    """Run a notebook in the page's folder, write the page, and keep beside it a copy that runs again there."""
    import nbformat

    notebook, page = Path(notebook).resolve(), Path(page).resolve()
    page.parent.mkdir(parents=True, exist_ok=True)
    executed = _without_the_run(_executed(notebook, page.parent, parameters), nbformat.read(notebook, 4))
    if (copy := page.with_suffix(".ipynb")) != notebook:
        write_text(copy, nbformat.writes(executed) + "\n")
    write_text(page, notebook_page(executed, provenance))
