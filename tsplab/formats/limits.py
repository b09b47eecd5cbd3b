"""The largest inputs that tsplab reads. Each is checked before the memory for it is claimed."""

from tsplab.errors import InputError

MOST_POINTS = 2_000_000
MOST_MATRIX_ROWS = 20_000
MOST_LINES = 10_000_000  # of a table; long form needs n * n
LONGEST_LINE = 2**22  # characters, of a table
LARGEST_FILE = 2**32  # bytes
LARGEST_UNPACKED = 2**29  # bytes, of a gzip file or a workbook
MOST_WORKBOOK_CELLS = 30_000_000  # with the empty ones that lie left of a cell


def check_size(where: str, n: int, *, matrix: bool) -> None:
    if n == 0:
        raise InputError(f"{where} has no cities.")
    most, form = (MOST_MATRIX_ROWS, "a matrix") if matrix else (MOST_POINTS, "points")
    if n > most:
        remedy = "Give coordinates instead" if matrix else "Split the problem"
        raise InputError(
            f"{where}: {n:,} cities are beyond the limit of {most:,} for {form}. {remedy}."
        )
