"""One sheet, saved by several programs and in each format."""

import functools
import io
import struct
import zipfile
from xml.sax.saxutils import escape

import openpyxl
import xlsxwriter
import xlwt


def by_openpyxl(rows, merged=()):
    """A cell is a value, or a value and its format. The table starts at B3 of the second sheet."""
    book, file = openpyxl.Workbook(), io.BytesIO()
    sheet = book.create_sheet("Data")
    for r, c, value, shown in placed(rows):
        sheet.cell(r + 1, c + 1, value).number_format = shown
    for r, c, last_r, last_c in merged:
        sheet.merge_cells(None, r + 3, c + 2, last_r + 3, last_c + 2)
    book.save(file)
    return file.getvalue()


def by_xlsxwriter(rows, merged=()):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        style = functools.cache(lambda shown: book.add_format({"num_format": shown}))
        for r, c, last_r, last_c in merged:
            sheet.merge_range(r + 2, c + 1, last_r + 2, last_c + 1, "")
        for r, c, value, shown in placed(rows):
            sheet.write(r, c, value, style(shown))
    return file.getvalue()


def by_xlwt(rows, merged=()):
    book, file = xlwt.Workbook(), io.BytesIO()
    style = functools.cache(xlwt.easyxf)
    book.add_sheet("Empty")
    sheet = book.add_sheet("Data", cell_overwrite_ok=True)
    for r, c, last_r, last_c in merged:
        sheet.merge(r + 2, last_r + 2, c + 1, last_c + 1)
    for r, c, value, shown in placed(rows):
        sheet.write(r, c, value, style(num_format_str=shown))
    book.save(file)
    return file.getvalue()


def by_opendocument(rows):
    """A cell is a value, or XML that starts with <. So is a whole row."""

    def cell(value):
        if value is None or str(value).startswith("<"):
            return value or "<table:table-cell/>"
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        shown = f"<text:p>{escape(str(value))}</text:p>"
        return f"<table:table-cell office:value-type={kind}>{shown}</table:table-cell>"

    def row(cells):
        if isinstance(cells, str):
            return cells
        return f"<table:table-row>{''.join(map(cell, cells))}</table:table-row>"

    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Data">{"".join(map(row, rows))}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return file.getvalue()


def placed(rows):
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            if cell is not None:
                yield r + 2, c + 1, *(cell if isinstance(cell, tuple) else (cell, "General"))


def _record(kind, body=b""):
    def packed(number):
        return (
            bytes([number]) if number < 128 else bytes([number & 127 | 128]) + packed(number >> 7)
        )

    return packed(kind) + packed(len(body)) + body


def _wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def by_records(rows, merged=()):
    """An xlsb file, which no library writes."""
    cells = list(placed(rows))
    formats = list(dict.fromkeys(["General", *(cell[3] for cell in cells)]))
    texts = list(dict.fromkeys(cell[2] for cell in cells if isinstance(cell[2], str)))
    sheet = [_record(129), _record(148, bytes(16)), _record(145)]
    for r, c, value, shown in cells:
        start = struct.pack("<II", c, formats.index(shown))
        sheet.append(_record(0, struct.pack("<I", r) + bytes(21)))
        if isinstance(value, str):
            sheet.append(_record(7, start + struct.pack("<I", texts.index(value))))
        else:
            sheet.append(_record(5, start + struct.pack("<d", value)))
    sheet.append(_record(146))
    sheet += [_record(176, struct.pack("<4I", r + 2, R + 2, c + 1, C + 1)) for r, c, R, C in merged]
    count = struct.pack("<I", len(formats))
    parts = {
        "workbook.bin": [
            _record(156, bytes(8) + _wide("r1") + _wide("Data")),
            _record(144),
            _record(132),
        ],
        "_rels/workbook.bin.rels": [
            b'<Relationships><Relationship Id="r1" Target="worksheets/sheet1.bin" Type="http://'
            b'schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"/></Relationships>'
        ],
        "styles.bin": [
            _record(615, count),
            *(_record(44, struct.pack("<H", 164 + k) + _wide(f)) for k, f in enumerate(formats)),
            _record(617, count),
            *(_record(47, struct.pack("<HH", 0, 164 + k) + bytes(12)) for k in range(len(formats))),
        ],
        "sharedStrings.bin": [
            _record(159, struct.pack("<II", len(texts), len(texts))),
            *(_record(19, b"\0" + _wide(text)) for text in texts),
        ],
        "worksheets/sheet1.bin": sheet,
    }
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(
            "_rels/.rels",
            '<Relationships><Relationship Id="r" Target="xl/workbook.bin" Type="http://schemas.'
            'openxmlformats.org/officeDocument/2006/relationships/officeDocument"/></Relationships>',
        )
        for name, records in parts.items():
            archive.writestr(f"xl/{name}", b"".join(records))
    return file.getvalue()
