"""An executed notebook as a self-contained page."""

import html
from typing import Any

from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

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


def notebook_page(notebook: Any) -> str:
    """Return the page of an executed notebook, without its code if its metadata has `hide_code`, as a report's has."""
    cells = notebook.cells
    if any(_tagged(cell, "injected-parameters") for cell in cells):  # the run's values replace the defaults
        cells = [cell for cell in cells if not _tagged(cell, "parameters")]
    return document("\n".join(_cell(cell, not notebook.metadata.get("hide_code")) for cell in cells))
