"""A report's blocks as one HTML page, as a Word document, and as a zip file of figures."""

import io
import re
import zipfile
from html import escape
from typing import Any

from dtr.export import sheets
from dtr.export.document import printable
from dtr.export.report.blocks import Block, Figure, Heading, Lines, Table, Text, Verdict, numbered
from dtr.present.style.markup import html_table

SHORT_TABLE = 36  # rows. A longer one may run on to the next page, where its heading is repeated
TEXT_WIDTH, TALLEST = 170, 215  # millimetres, on A4


def to_html(blocks: list[Block]) -> str:
    """The body of the page. It has no script, and the figures are drawn within it."""
    return "\n".join(_html(block, number) for block, number in numbered(blocks))


def _html(block: Block, number: str) -> str:
    match block:
        case Heading(text, level):
            return f"<h{level}>{escape(text)}</h{level}>"
        case Text(text, style):
            return f'<p class="{style}">{escape(text or "")}</p>'
        case Verdict(tone, lines):
            rest = "".join(f"<p>{escape(line)}</p>" for line in lines[1:])
            return (
                f'<div class="verdict {escape(tone)}"><p><b>{escape(lines[0])}</b></p>{rest}</div>'
            )
        case Lines(items):
            each = (
                f"<li>{escape(s.before)}<b>{escape(s.action)}</b>"
                f"{escape(s.after)}. {escape(s.evidence)}</li>"
                for s in items
            )
            return f"<ul>{''.join(each)}</ul>"
        case Table(rows, caption):
            title = f'<p class="caption">{number}. {escape(caption)}</p>' * bool(number)
            style = "together" * (len(rows) <= SHORT_TABLE)
            return f'<div class="{style}">{title}{html_table(rows)}</div>'
    picture, title = block.file("svg").decode(), escape(f"{number}. {block.title}")
    table = "" if block.rows is None else html_table(block.rows)
    return (
        f'<figure><figcaption class="caption">{title}</figcaption>'
        f'<div role="img" aria-label="{title}">{picture[picture.index("<svg") :]}</div></figure>'
        + f"<details><summary>{number} as a table</summary>{table}</details>"
        * bool(table)
    )


def to_word(title: str, blocks: list[Block]) -> bytes:
    """On A4, with Word's own styles, so that it takes on a journal's template."""
    import docx
    from docx.shared import Mm

    document, file = docx.Document(), io.BytesIO()
    document.core_properties.author, document.core_properties.comments = "", ""
    page = document.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = Mm((210 - TEXT_WIDTH) / 2)
    document.add_heading(printable(title), 0)
    for block, number in numbered(blocks):
        _add(document, block, number)
    document.save(file)
    return file.getvalue()


def _add(document: Any, block: Block, number: str) -> None:
    """Word refuses control characters, so all text is made printable."""
    from docx.shared import Mm

    def paragraph(text: str, style: str | None = None) -> Any:
        return document.add_paragraph(printable(text), style)

    match block:
        case Heading(text, level):
            document.add_heading(printable(text), level - 1)
        case Text(text, _):
            paragraph(text or "")
        case Verdict(_, lines):
            paragraph("").add_run(printable(lines[0])).bold = True
            for line in lines[1:]:
                paragraph(line)
        case Lines(items):
            for item in items:
                line = paragraph(item.before, "List Bullet")
                line.add_run(printable(item.action)).bold = True
                line.add_run(printable(f"{item.after}. {item.evidence}"))
        case Table(rows, caption):
            if number:
                paragraph(f"{number}. {caption}", "Caption").paragraph_format.keep_with_next = True
            table = document.add_table(0, rows.shape[1], "Light List")
            for values in (list(rows.columns), *rows.to_numpy(object).tolist()):
                for cell, value in zip(table.add_row().cells, values, strict=True):
                    cell.text = printable(str(value))
            paragraph("")
        case Figure():
            paragraph(f"{number}. {block.title}", "Caption").paragraph_format.keep_with_next = True
            picture = document.add_picture(io.BytesIO(block.file("png")))
            shrink = min(1, Mm(TEXT_WIDTH) / picture.width, Mm(TALLEST) / picture.height)
            picture.width, picture.height = (
                int(picture.width * shrink),
                int(picture.height * shrink),
            )


def to_zip(about: list[str], blocks: list[Block]) -> bytes:
    """Each figure as SVG, as PNG and as its numbers; each table as CSV; all tables in Excel."""
    files, tables, listed = dict[str, bytes](), {}, []
    for block, number in numbered(blocks):
        if number and isinstance(block, Figure | Table):
            title = block.title if isinstance(block, Figure) else block.caption
            stem = re.sub("[^a-z0-9]+", "-", f"{number} {title}".lower())[:48].strip("-")
            listed.append(f"{number}. {title}")
            if isinstance(block, Figure):
                files |= {f"{stem}.{kind}": block.file(kind) for kind in ("svg", "png")}
            if (rows := block.rows) is not None:
                files[f"{stem}.csv"], tables[number] = sheets.to_csv(rows), rows
    first = "\n".join(map(printable, [*about, "", *listed, ""])).encode()
    files = (
        {"about.txt": first} | files | ({"tables.xlsx": sheets.workbook(tables)} if tables else {})
    )
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return file.getvalue()
