"""An executed notebook as a self-contained page."""

import html
from typing import Any

from levycarma.reports.page import document, prose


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
    return f'<pre>{html.escape(cell.source)}</pre><div class="scroll">{outputs}</div>' if with_code else outputs


def notebook_page(notebook: Any) -> str:
    """A report's notebook has `hide_code` in its metadata."""
    return document("\n".join(_cell(cell, not notebook.metadata.get("hide_code")) for cell in notebook.cells))
