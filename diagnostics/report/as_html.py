"""A document as one HTML file, with no script and nothing to fetch."""

import base64
from collections.abc import Sequence
from html import escape

from diagnostics.core.document import Block, Bullets, Code, Document, Heading, Illustration, Paragraph, Table
from diagnostics.export.sketch import printable

_STYLE = """
@page { margin: 18mm 17mm; }
body { max-width: 176mm; margin: 12mm auto; padding: 0 4mm; color: #1c2530; overflow-wrap: break-word;
  font: 10.5pt/1.45 Arial, Helvetica, "Liberation Sans", sans-serif; }
h1 { margin: 0 0 8pt; font-size: 19pt; line-height: 1.2; }
h2 { margin: 20pt 0 6pt; color: #17505f; font-size: 13pt; break-after: avoid; }
p:has(+ pre) { break-after: avoid; }
p, ul { margin: 6pt 0; }
li { margin: 3pt 0; }
.small, figcaption { color: #46525f; font-size: 9pt; }
table { width: 100%; margin: 10pt 0; border-collapse: collapse; font-size: 9pt;
  font-variant-numeric: tabular-nums; border-bottom: 1pt solid; }
caption { padding-bottom: 4pt; text-align: left; font-size: 9.5pt; break-after: avoid; }
thead { border-top: 1pt solid; border-bottom: 0.5pt solid; }
th, td { padding: 2.5pt 6pt; text-align: right; vertical-align: top; white-space: pre-line; }
.words { text-align: left; overflow-wrap: anywhere; }
tr, figure, table.short { break-inside: avoid; }
figure { margin: 14pt 0; }
img { display: block; max-width: 100%; margin-bottom: 4pt; }
pre { padding: 8pt; background: #f5f7f8; font-size: 8.5pt; white-space: pre-wrap; break-inside: avoid; }
@media print { body { max-width: none; margin: 0; padding: 0; } }
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def to_html(document: Document) -> bytes:
    title = escape(document.title)
    lines = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>",
        *map(markup, document.blocks),
        "</body>\n</html>\n",
    ]
    return printable("\n".join(lines)).encode()


def markup(block: Block) -> str:
    match block:
        case Heading(text):
            return f"<h2>{escape(text)}</h2>"
        case Paragraph(text, small):
            return f'<p class="small">{escape(text)}</p>' if small else f"<p>{escape(text)}</p>"
        case Bullets(items):
            return f"<ul>{''.join(f'<li>{escape(item)}</li>' for item in items)}</ul>"
        case Code(text):
            return f"<pre><code>{escape(text)}</code></pre>"
        case Illustration(caption, content, width):
            source = f"data:image/svg+xml;base64,{base64.b64encode(content).decode()}"
            image = f'<img alt="{escape(caption)}" style="width: {width:g}mm" src="{source}">'
            return f"<figure>{image}<figcaption>{escape(caption)}</figcaption></figure>"
        case Table(caption, head, rows, words):
            body = "\n".join(_row("td", row, words) for row in rows)
            start = '<table class="short">' if len(rows) < 16 else "<table>"
            heading = f"<caption>{escape(caption)}</caption>\n<thead>{_row('th', head, words)}</thead>"
            return f"{start}{heading}\n<tbody>{body}</tbody></table>"


def _row(tag: str, cells: Sequence[str], words: int) -> str:
    starts = [f'<{tag} class="words">' if j < words else f"<{tag}>" for j in range(len(cells))]
    parts = (f"{start}{escape(cell)}</{tag}>" for start, cell in zip(starts, cells, strict=True))
    return f"<tr>{''.join(parts)}</tr>"
