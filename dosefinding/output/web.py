"""Results, reports and documents as HTML."""

import base64
import html
import itertools
from collections.abc import Iterable, Iterator, Sequence

import attrs

from dosefinding.output.page import Block, Heading, Items, Paragraph, Picture, Table
from dosefinding.output.terminal import printable

_LOADS_NOTHING = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
& { font: 15px/1.5 system-ui, sans-serif; color: #1c2127; background: #fff; max-width: 62rem;
  margin: 2.5rem auto; padding: 0 1.25rem; overflow-wrap: break-word }
& h2 { font-size: 1.3rem; margin-top: 2.5rem; border-bottom: 2px solid #0072b2 }
& nav a { color: #005a8d; margin-right: 1rem; display: inline-block }
& li { margin: .35em 0 }
& .finding { font-size: 1.15rem; font-weight: 600 }
& .note, & .warning { background: #eef5fa; border-left: 3px solid #0072b2; padding: .5rem .8rem }
& .warning { background: #fff8e1; border-color: #b87700 }
& .signature { margin-top: 2.2rem }
& .scroll { overflow-x: auto; margin: .9rem 0 }
& table { border-collapse: collapse; font-size: .88rem; font-variant-numeric: tabular-nums;
  min-width: min(100%, 36rem) }
& caption { text-align: left; font-weight: 600; padding-bottom: .3rem }
& th { padding: .2rem .55rem; vertical-align: bottom; border-bottom: 1.5px solid }
& td { padding: .2rem .55rem; vertical-align: top; overflow-wrap: normal }
& td[style$="right"] { white-space: nowrap }
& td[style$="left"]:not(:empty) { min-width: 4.2em }
& tr:not(:has(> :first-child:empty)) td { border-top: 1px solid #e1e4e8 }
& .marked { background: #fff3cd; font-weight: 600 }
& figure { display: inline-block; vertical-align: top; margin: .5rem .5rem .5rem 0 }
& figure, & img { max-width: 100% }
& figcaption, & summary, & .table-note { color: #4a525c; font-size: .88rem }
& pre { background: #f5f6f8; padding: .8rem; white-space: pre-wrap; font-size: .82rem }
& h2, & h3, & h4, & caption { break-after: avoid }
& tr, & figure { break-inside: avoid }
@media print { & { font-size: 10pt } & table { font-size: 8pt } & nav { display: none }
  & .scroll { overflow: visible } }
""".replace("&", ".dosefinding")


def _text(text: str) -> str:
    return html.escape(printable(text))


def page(title: str, blocks: Sequence[Block]) -> str:
    """A whole page, which loads nothing."""
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_LOADS_NOTHING}">\n'
        f"<title>{_text(title)}</title>\n<style>{_STYLE}</style>\n</head>\n"
        f"<body>\n{_main(title, blocks, 'main')}\n</body>\n</html>\n"
    )


def article(title: str, blocks: Sequence[Block]) -> str:
    """The same as a part of another page, whose look it leaves alone."""
    return f"<style>{_STYLE}</style>\n{_main(title, blocks, 'article')}"


def _main(title: str, blocks: Sequence[Block], tag: str) -> str:
    parts = [one.text for one in blocks if isinstance(one, Heading) and one.depth == 1]
    links = "".join(f'<a href="#{_anchor(part)}">{_text(part)}</a>' for part in parts)
    body = fragment(_numbered(blocks))
    return (
        f'<{tag} class="dosefinding">\n<h1>{_text(title)}</h1>\n'
        f'<nav aria-label="Sections">{links}</nav>\n{body}\n</{tag}>'
    )


def _anchor(heading: str) -> str:
    return _text(heading.lower().replace(" ", "-"))


def _numbered(blocks: Sequence[Block]) -> Iterator[Block]:
    tables, figures = itertools.count(1), itertools.count(1)
    for block in blocks:
        if isinstance(block, Table) and block.title:
            yield attrs.evolve(block, title=f"Table {next(tables)}. {block.title}")
        elif isinstance(block, Picture):
            yield attrs.evolve(block, caption=f"Figure {next(figures)}. {block.caption}")
        else:
            yield block


def fragment(blocks: Iterable[Block]) -> str:
    """Blocks as elements that can be read without a style sheet, as in a notebook."""
    return "\n".join(map(_element, blocks))


def _element(block: Block) -> str:
    match block:
        case str():
            return f"<p>{_text(block)}</p>"
        case Heading(text, 1):
            return f'<h2 id="{_anchor(text)}">{_text(text)}</h2>'
        case Heading(text, depth):
            return f"<h{depth + 1}>{_text(text)}</h{depth + 1}>"
        case Paragraph(text, "code"):
            return "<pre>" + "\n".join(map(_text, text.split("\n"))) + "</pre>"
        case Paragraph(text, kind):
            return f'<p class="{kind}">{_text(text)}</p>'
        case Items(texts, start):
            items = "\n".join(f"<li>{_text(text)}</li>" for text in texts)
            return f'<ol start="{start}">{items}</ol>' if start else f"<ul>{items}</ul>"
        case Table():
            return _table(block)
    form = "png" if block.image.startswith(b"\x89PNG") else "svg+xml"
    return (
        f'<figure style="width:{block.width:.0f}pt"><img style="width:100%" '
        f'alt="{_text(block.description)}" '
        f'src="data:image/{form};base64,{base64.b64encode(block.image).decode()}">'
        f"<figcaption>{_text(block.caption)}</figcaption></figure>"
    )


def _table(table: Table) -> str:
    def line(row: int, cells: Sequence[str]) -> str:
        tag, parts = "th" if row < 0 else "td", []
        for column, cell in enumerate(cells):
            side = "left" if column < table.labels else "right"
            marked = ' class="marked"' if (row, column) in table.marked else ""
            parts.append(f'<{tag} style="text-align:{side}"{marked}>{_text(cell)}</{tag}>')
        return f"<tr>{''.join(parts)}</tr>"

    title = _text(table.title)
    caption = f"<caption>{title}</caption>" if title and not table.folded else ""
    body = "\n".join(itertools.starmap(line, enumerate(table.rows)))
    element = (
        f'<div class="scroll"><table>{caption}<thead>{line(-1, table.header)}</thead>'
        f"<tbody>{body}</tbody></table></div>"
    )
    if table.note:
        element += f'\n<p class="table-note">{_text(table.note)}</p>'
    return f"<details><summary>{title}</summary>{element}</details>" if table.folded else element
