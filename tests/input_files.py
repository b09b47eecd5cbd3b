"""Small files in every form that tsplab reads, for the tests of its readers."""

import io

import openpyxl

NAMES = ["Aa", "Bb", "Cc", "Dd"]
POINTS = [[0, 0], [30.5, 0], [30.5, 40], [-2, 1240.25]]
DEGREES = [[52.5, 13.4], [48.85, 2.35], [-33.9, 151.2], [40.75, -74]]
# Each distance is its cell's row and column in the upper triangle.
MATRIX = [[0, 12, 13, 14], [12, 0, 23, 24], [13, 23, 0, 34], [14, 24, 34, 0]]


def workbook(**sheets):
    """The bytes of an .xlsx file with these rows on each sheet."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def written(folder, content, name="places.csv"):
    """The path of a new file. In text, a slash between spaces stands for a line end."""
    if isinstance(content, str):
        content = content.replace(" / ", "\n").encode()
    (folder / name).write_bytes(content)
    return folder / name
