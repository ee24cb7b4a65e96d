"""This module makes the parts of a self-contained HTML page. Mathematics becomes MathML, which renders offline."""

import base64
import html
import io
import re
from collections.abc import Iterable
from typing import Any

from levycarma.base.files import PathLike
from levycarma.base.provenance import software
from levycarma.reports.table import Record

_STYLE = """
body{font:17px/1.55 Georgia,serif;color:#1c1c1c;background:#fff;max-width:54rem;margin:2rem auto;padding:0 1rem}
.provenance{font-size:.85em;overflow-wrap:anywhere}
h1,h2,h3,table,figcaption,summary,nav,.banner{font-family:system-ui,sans-serif}
h1{line-height:1.2}h2{margin-top:2.4rem;border-bottom:1px solid #ddd}li{margin:.35rem 0}
nav{font-size:.85rem}nav a{margin-right:.9rem;white-space:nowrap;display:inline-block}a{color:#0b5d96}
figure{margin:1.5rem 0}img{width:100%}figcaption,summary{font-size:.88rem;color:#444;margin:.4rem 0}
summary{cursor:pointer}details{margin:.8rem 0}.scroll{overflow-x:auto}
table{border-collapse:collapse;font-size:.82rem;font-variant-numeric:tabular-nums}
th,td{padding:.2rem .45rem;text-align:left}th{border-bottom:1.5px solid #333}
tbody tr:nth-child(even){background:#f4f4f4}.number{text-align:right}td.number,td:first-child{white-space:nowrap}
.matrices{display:flex;flex-wrap:wrap;gap:.5rem 1.6rem}
.group{font:italic .82rem system-ui,sans-serif;margin:.7rem 0 .1rem}
.matrix tbody tr{background:none!important}.matrix th{border:0;font-weight:400;color:#555;font-size:.75rem}
.matrix thead th{text-align:center}
.matrix thead th:first-child{font-size:.95rem;font-weight:600;color:#1c1c1c;text-align:right}
.matrix tbody th{text-align:right}.matrix td{white-space:nowrap;text-align:right;padding:.2rem .1rem .2rem .45rem}
.matrix td:nth-of-type(even){text-align:left;color:#555;padding:.2rem .45rem .2rem .1rem}
.matrix td:first-of-type{border-left:1.5px solid #333}.matrix td:last-child{border-right:1.5px solid #333}
math[display=block]{margin:1rem 0;overflow-x:auto;overflow-y:hidden;padding:.2rem 0}
pre{font:.74rem/1.4 ui-monospace,monospace;background:#f6f6f6;padding:.6rem .8rem;overflow-x:auto}
pre.output{background:none;white-space:pre-wrap}img.output{width:auto;max-width:100%}
.dataframe td,.dataframe thead th{text-align:right}tbody th{border:0}
.banner{background:#fff1e6;border-left:4px solid #d55e00;padding:.6rem 1rem}
"""
_MATHEMATICS = re.compile(r"\$\$(.+?)\$\$|\$(.+?)\$", re.DOTALL)
_PLACEHOLDER = "\ue000"
_IMAGE_WIDTH = 1600


def text(value: object) -> str:
    """Escape a user's words, so that they are safe to place in `prose`."""
    return re.sub(r"[!-/:-@\[-`{-~\n\r]", lambda match: f"&#{ord(match[0])};", str(value).replace(_PLACEHOLDER, ""))


def prose(markdown: str) -> str:
    """Convert Markdown with $…$ and $$…$$ to HTML."""
    from latex2mathml.converter import convert
    from markdown_it import MarkdownIt

    formulas = (
        convert(block or inline, display="block" if block else "inline")
        for block, inline in _MATHEMATICS.findall(markdown)
    )
    rendered = MarkdownIt("commonmark", {"html": False}).render(_MATHEMATICS.sub(_PLACEHOLDER, markdown))
    return re.sub(_PLACEHOLDER, lambda _: re.sub(r' xmlns="[^"]*"', "", next(formulas)), rendered)


def bullets(items: Iterable[str]) -> str:
    return prose("\n".join(f"- {item}" for item in items))


def with_findings(section: str, findings: list[str]) -> str:
    """Return a section with findings right under its heading."""
    return section.replace("</h2>", f"</h2>{bullets(findings)}", 1) if findings else section


def banner(message: str) -> str:
    return f'<p class="banner">{html.escape(message)}</p>'


def image(path: PathLike, caption: str) -> str:
    """Embed a PNG at screen resolution."""
    from PIL import Image

    buffer = io.BytesIO()
    with Image.open(path) as picture:
        screen = picture.convert("RGB")
    screen.thumbnail((_IMAGE_WIDTH, 10 * _IMAGE_WIDTH))
    screen.save(buffer, "PNG", compress_level=3)
    data, words = base64.b64encode(buffer.getvalue()).decode(), html.escape(caption)
    return f'<figure><img src="data:image/png;base64,{data}" alt="{words}"><figcaption>{words}</figcaption></figure>'


def _provenance_section(known: dict[str, Any]) -> str:
    """Say which code, versions, settings and data made a page. What is not `known` is that of this process."""
    made = software() | known
    commit = (made["commit"] or "not known").replace("-dirty", ", with changes")
    packages = ", ".join(f"{name} {version}" for name, version in made["packages"].items())
    lines = [f"levycarma {made['version']}, commit {commit}.", f"Python {made['python']}, {packages}."]
    if settings := made.get("config") or made.get("options"):
        lines.append(
            f"Settings: {', '.join(f'{key} = {value}' for key, value in settings.items() if value is not None)}."
        )
    inputs = [f"{name}: SHA-256 {checksum}" for name, checksum in made.get("inputs", {}).items()]
    lines += inputs if len(inputs) <= 4 else [*inputs[:3], f"{len(inputs) - 3} more checksums are in the JSON files."]
    return prose("## Provenance") + f'<div class="provenance">{bullets(map(text, lines))}</div>'


def document(body: str, provenance: dict[str, Any] | None = None) -> str:
    """Make a whole page, with a table of contents under its title and its provenance at the end."""
    body += _provenance_section(provenance or {})
    title = re.search(r"<h1>(.*?)</h1>", body, re.DOTALL)
    assert title is not None
    links = []
    for i, heading in enumerate(re.findall(r"<h2>(.*?)</h2>", body)):
        body = body.replace(f"<h2>{heading}</h2>", f'<h2 id="section-{i}">{heading}</h2>', 1)
        links.append(f'<a href="#section-{i}">{heading}</a>')
    body = body.replace("</h1>", f"</h1><nav>{' '.join(links)}</nav>", 1)
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width,initial-scale=1"><link rel="icon" href="data:,">'
        f"<title>{title[1]}</title><style>{_STYLE}</style></head>\n<body>\n{body}\n</body></html>\n"
    )


def show(fragment: str) -> None:
    """Display a part of a page from a notebook cell."""
    from IPython.display import display

    display({"text/html": fragment}, raw=True)


def read_records(path: PathLike, **wanted: Any) -> list[Record]:
    """Read the rows of a results CSV that have the `wanted` values, with numbers as numbers."""
    import pandas as pd

    frame = pd.read_csv(
        path,
        keep_default_na=False,
        na_values=[""],
        dtype=dict.fromkeys(("published", "table", "variable", "test_from", "test_to"), str),
    )
    rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
    return [row for row in rows if wanted.items() <= row.items()]
