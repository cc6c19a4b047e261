"""A document as a Word file.

Headings, lists and captions use Word's own styles and numbering, so that pasted text takes on the
look and the numbers of the protocol around it.
"""

import datetime
import io
from collections import Counter
from collections.abc import Sequence
from typing import Any
from xml.sax.saxutils import escape

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Mm, Pt, RGBColor

from dosefinding.documents.writers.canvas import length
from dosefinding.output.page import Block, Heading, Items, Paragraph, Picture, Table
from dosefinding.output.terminal import printable

_W = nsdecls("w")
_TEXT_WIDTH = 9070
"""In twentieths of a point: A4 less its margins, which also fits a Letter page."""
_UNBROKEN_ROWS = 14
_SHORT_CELL = 12
_PARAGRAPHS = {"finding": "Finding", "code": "Command", "signature": "Signature"}
# For each style: its size in points, whether it is bold, and the space before and after.
_STYLES = {
    "Normal": (10.5, False, 0, 6),
    "Title": (18, True, 0, 10),
    "Heading 1": (14, True, 14, 4),
    "Heading 2": (11.5, True, 8, 3),
    "Caption": (9.5, True, 8, 4),
    "List Number": (10.5, False, 0, 4),
    "List Bullet": (10.5, False, 0, 4),
    "Finding": (13, True, 2, 6),
    "Command": (8.5, False, 0, 6),
    "Signature": (10.5, False, 22, 6),
    "Table Text": (8.5, False, 1.5, 1.5),
    "Table Note": (8.5, False, 3, 6),
}


def file(title: str, blocks: Sequence[Block]) -> bytes:
    """The content of a `.docx` file."""
    word = _blank(printable(title))
    counts: Counter[str] = Counter()
    for block in blocks:
        if isinstance(block, Heading):
            _add_paragraph(word, block.text, f"Heading {block.depth}")
        elif isinstance(block, str):
            paragraph = _add_paragraph(word, block, "Normal")
            if block.endswith(":"):
                paragraph.paragraph_format.keep_with_next = True
        elif isinstance(block, Paragraph):
            paragraph = _add_paragraph(word, block.text, _PARAGRAPHS.get(block.kind, "Normal"))
            if block.kind == "signature":
                paragraph.paragraph_format.keep_with_next = True
        elif isinstance(block, Items):
            _add_items(word, block)
        elif isinstance(block, Table):
            _add_table(word, block, counts)
        else:
            _add_picture(word, block, counts)
    content = io.BytesIO()
    word.save(content)
    return content.getvalue()


def _blank(title: str) -> Any:
    word: Any = docx.Document()
    about = word.core_properties
    about.title, about.author, about.comments = title[:255], "", ""
    about.created = about.modified = datetime.datetime.now(datetime.UTC)
    page = word.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(25)
    for name, (size, bold, before, after) in _STYLES.items():
        if name not in word.styles:
            word.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = word.styles["Normal"]
        style = word.styles[name]
        for preset in style.element.xpath(".//w:rFonts | .//w:contextualSpacing | .//w:pBdr"):
            preset.getparent().remove(preset)
        style.font.name = "Courier New" if name == "Command" else "Arial"
        style.font.size, style.font.bold, style.font.color.rgb = Pt(size), bold, RGBColor(0, 0, 0)
        spacing = style.paragraph_format
        spacing.space_before, spacing.space_after = Pt(before), Pt(after)
        spacing.line_spacing = 1 if name.startswith("Table") else 1.08
    for stops in word.part.numbering_part.element.xpath(".//w:tabs"):
        stops.getparent().remove(stops)
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    footer._p.append(_field("PAGE", 1))
    _add_paragraph(word, title, "Title")
    return word


def _add_paragraph(word: Any, text: str, style: str) -> Any:
    """The style is set by its identifier, since python-docx searches every style for a name."""
    paragraph = word.add_paragraph(printable(text))
    paragraph._p.style = style.replace(" ", "")
    return paragraph


def _field(instruction: str, value: int) -> Any:
    shown = f"<w:r><w:t>{value}</w:t></w:r>"
    return parse_xml(f'<w:fldSimple {_W} w:instr="{instruction}">{shown}</w:fldSimple>')


def _add_caption(word: Any, kind: str, text: str, counts: Counter[str]) -> Any:
    counts[kind] += 1
    caption = _add_paragraph(word, f"{kind} ", "Caption")
    caption._p.append(_field(rf"SEQ {kind} \* ARABIC", counts[kind]))
    caption.add_run(f". {printable(text)}")
    return caption


def _add_items(word: Any, items: Items) -> None:
    style = word.styles["List Number" if items.start else "List Bullet"]
    numbering = word.part.numbering_part.element
    if items.start == 1:
        shape = numbering.num_having_numId(style.element.pPr.numPr.numId.val).abstractNumId.val
        numbering.add_num(shape).add_lvlOverride(ilvl=0).add_startOverride(1)
    for text in items.texts:
        paragraph = _add_paragraph(word, text, style.name)
        if items.start:
            # A list that starts above 1 continues the latest one.
            number = paragraph._p.get_or_add_pPr().get_or_add_numPr()
            number.get_or_add_ilvl().val = 0
            number.get_or_add_numId().val = numbering.num_lst[-1].numId
            indents = paragraph.paragraph_format
            indents.left_indent, indents.first_line_indent = Pt(24), Pt(-24)


def _add_picture(word: Any, picture: Picture, counts: Counter[str]) -> None:
    paragraph = word.add_paragraph()
    paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
    paragraph.paragraph_format.keep_with_next = True
    shape = paragraph.add_run().add_picture(io.BytesIO(picture.image), width=Pt(picture.width))
    shape._inline.docPr.set("descr", printable(picture.description))
    _add_caption(word, "Figure", picture.caption, counts)


def _room(text: str) -> int:
    """The width of a cell that holds a text on one line, in bold and in a wide font."""
    return int(length(text[:200]) * 24) + 140


def _widths(table: Table) -> list[int]:
    """Each column gets room for its longest word, and a share of the rest by its longest cell."""
    least, most = [], []
    for title, *cells in zip(table.header, *table.rows, strict=True):
        whole = [cell for cell in cells if len(cell) <= _SHORT_CELL]
        words = {word for text in (title, *cells) for word in text.split()}
        least.append(min(max(map(_room, {*words, *whole, ""})), _TEXT_WIDTH // 4))
        longest = max(map(_room, {*cells, title[: len(title) // 2]}))
        most.append(max(least[-1], min(longest, _TEXT_WIDTH * 2 // 3)))
    if sum(most) <= _TEXT_WIDTH:
        figures = len(most) - table.labels
        first, spare = table.labels if figures else 0, _TEXT_WIDTH - sum(most)
        return most[:first] + [width + spare // len(most[first:]) for width in most[first:]]
    share = max(_TEXT_WIDTH - sum(least), 0) / max(sum(most) - sum(least), 1)
    widths = [low + share * (high - low) for low, high in zip(least, most, strict=True)]
    return [int(width * _TEXT_WIDTH / sum(widths)) for width in widths]


def _add_table(word: Any, table: Table, counts: Counter[str]) -> None:
    """The XML is written whole, since adding cells one by one takes seconds for a long table."""
    if table.title:
        _add_caption(word, "Table", table.title, counts).paragraph_format.keep_with_next = True
    widths, last = _widths(table), len(table.rows) - 1

    def cell(row: int, column: int, text: str) -> str:
        fill = "E9EDF1" if row < 0 else "FFF3CD" if (row, column) in table.marked else ""
        shade = f'<w:shd w:val="clear" w:color="auto" w:fill="{fill}"/>' if fill else ""
        joined = bool(table.note) if row == last else last < _UNBROKEN_ROWS or row < 1
        return (
            f'<w:tc><w:tcPr><w:tcW w:w="{widths[column]}" w:type="dxa"/>{shade}'
            '<w:vAlign w:val="center"/></w:tcPr>'
            f'<w:p><w:pPr><w:pStyle w:val="TableText"/>{"<w:keepNext/>" if joined else ""}'
            f'<w:jc w:val="{"left" if column < table.labels else "center"}"/></w:pPr>'
            f"<w:r>{'<w:rPr><w:b/></w:rPr>' if fill else ''}"
            f'<w:t xml:space="preserve">{escape(printable(text))}</w:t></w:r></w:p></w:tc>'
        )

    rows = "".join(
        f"<w:tr><w:trPr><w:cantSplit/>{'<w:tblHeader/>' if row < 0 else ''}</w:trPr>"
        f"{''.join(cell(row, column, text) for column, text in enumerate(cells))}</w:tr>"
        for row, cells in enumerate((table.header, *table.rows), -1)
    )
    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
    element = parse_xml(
        f'<w:tbl {_W}><w:tblPr><w:tblStyle w:val="TableGrid"/><w:tblW w:w="5000" w:type="pct"/>'
        '<w:tblLayout w:type="fixed"/><w:tblCellMar><w:left w:w="60" w:type="dxa"/>'
        '<w:right w:w="60" w:type="dxa"/></w:tblCellMar></w:tblPr>'
        f"<w:tblGrid>{grid}</w:tblGrid>{rows}</w:tbl>"
    )
    # Word joins two tables that no paragraph parts.
    after = _add_paragraph(word, table.note, "Table Note")
    if not table.note:
        after.paragraph_format.space_before = after.paragraph_format.space_after = 0
    after._p.addprevious(element)
