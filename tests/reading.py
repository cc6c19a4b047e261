"""Reading a Word file back, as its reader would."""

import io
from types import SimpleNamespace

import docx


def _text(element):
    return "".join(node.text or "" for node in element.iter("{*}t")).replace("\xa0", " ")


def read(document):
    """All the text, the paragraphs, and each table by its caption, with its continuations."""
    content = document if isinstance(document, bytes) else document.to_docx()
    paragraphs, tables = [], {}
    for element in docx.Document(io.BytesIO(content)).element.body:
        if element.tag.endswith("}tbl"):
            rows = [[_text(cell) for cell in row.iter("{*}tc")] for row in element.iter("{*}tr")]
            if paragraphs[-1].startswith("Table "):
                caption = paragraphs[-1].split(". ", 1)[1]
                tables[caption] = rows
            else:
                tables[caption] = [a + b[1:] for a, b in zip(tables[caption], rows, strict=True)]
        else:
            paragraphs.append(_text(element))

    def table(start):
        (rows,) = (rows for caption, rows in tables.items() if caption.startswith(start))
        return rows

    cells = [cell for rows in tables.values() for row in rows for cell in row]
    return SimpleNamespace(
        text="\n".join(paragraphs + cells), paragraphs=paragraphs, tables=tables, table=table
    )
