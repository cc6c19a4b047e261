"""A document as HTML."""

import base64
import html
import itertools
from collections.abc import Iterator, Sequence

from dosefinding.documents.model import Block, Heading, Items, Paragraph, Table, clean

_STYLE = """
& { font: 11pt/1.45 Calibri, Carlito, Arial, sans-serif; color: #111; background: #fff;
  max-width: 46em; margin: 2em auto; padding: 0 1em; overflow-wrap: break-word }
& h1, & h2, & h3, & caption { break-after: avoid }
& li { margin: .35em 0 }
& .wide { overflow-x: auto; margin: 1em 0 }
& table { border-collapse: collapse; width: 100%; font-size: 9.5pt }
& caption, & figcaption { text-align: left; font-weight: bold; font-size: 10pt; padding: .3em 0 }
& th, & td { border: 1px solid #999; padding: .2em .45em; text-align: center }
& th { background: #e9edf1 }
& .label { text-align: left }
& .marked { background: #fff3cd; font-weight: bold }
& .note { font-size: 9pt; margin-top: -.6em }
& .finding { font-size: 13pt; font-weight: bold }
& pre { white-space: pre-wrap; font-size: 9pt }
& figure { margin: 1em 0 }
& tr, & figure { break-inside: avoid }
& img { max-width: 100% }
""".replace("&", ".dosefinding")


def _text(text: str) -> str:
    return html.escape(clean(text))


def page(title: str, blocks: Sequence[Block]) -> str:
    """A whole page, which loads nothing."""
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{_text(title)}</title>\n<style>{_STYLE}</style>\n</head>\n"
        f"<body>\n{_article(title, blocks)}\n</body>\n</html>\n"
    )


def article(title: str, blocks: Sequence[Block]) -> str:
    """The document as a part of another page, whose look it leaves alone."""
    return f"<style>{_STYLE}</style>\n{_article(title, blocks)}"


def _article(title: str, blocks: Sequence[Block]) -> str:
    parts = "\n".join(_elements(blocks))
    return f'<article class="dosefinding">\n<h1>{_text(title)}</h1>\n{parts}\n</article>'


def _elements(blocks: Sequence[Block]) -> Iterator[str]:
    tables, figures = itertools.count(1), itertools.count(1)
    for block in blocks:
        if isinstance(block, Heading):
            yield f"<h{block.depth + 1}>{_text(block.text)}</h{block.depth + 1}>"
        elif isinstance(block, Paragraph):
            tag = "pre" if block.kind == "code" else "p"
            yield f'<{tag} class="{block.kind}">{_text(block.text)}</{tag}>'
        elif isinstance(block, Items):
            items = "\n".join(f"<li>{_text(text)}</li>" for text in block.texts)
            yield f'<ol start="{block.start}">{items}</ol>' if block.start else f"<ul>{items}</ul>"
        elif isinstance(block, Table):
            yield _table(block, block.caption and f"Table {next(tables)}. {block.caption}")
        else:
            yield (
                f'<figure><img width="{round(block.width * 4 / 3)}" '
                f'alt="{_text(block.description)}" '
                f'src="data:image/png;base64,{base64.b64encode(block.png).decode()}">'
                f"<figcaption>Figure {next(figures)}. {_text(block.caption)}</figcaption></figure>"
            )


def _table(table: Table, caption: str) -> str:
    def line(row: int, cells: Sequence[str]) -> str:
        tag, parts = "th" if row < 0 else "td", []
        for column, cell in enumerate(cells):
            kinds = ["label"] if column < table.labels else []
            if (row, column) in table.marked:
                kinds.append("marked")
            named = f' class="{" ".join(kinds)}"' if kinds else ""
            parts.append(f"<{tag}{named}>{_text(cell)}</{tag}>")
        return f"<tr>{''.join(parts)}</tr>"

    title = f"<caption>{_text(caption)}</caption>" if caption else ""
    body = "\n".join(itertools.starmap(line, enumerate(table.rows)))
    note = f'\n<p class="note">{_text(table.note)}</p>' if table.note else ""
    return (
        f'<div class="wide"><table>{title}<thead>{line(-1, table.header)}</thead>\n'
        f"<tbody>{body}</tbody></table></div>{note}"
    )
