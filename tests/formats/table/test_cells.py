"""Workbooks, and quoted cells in text."""

import csv
import io

import openpyxl
import pytest
from input_files import (
    BOOK,
    FORMULA,
    MATRIX,
    MATRIX_ROWS,
    NAMES,
    POINTS,
    ROWS,
    replaced,
    workbook,
    written,
)

from tsplab import InputError, load


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("n", [3, 22, 60])
def test_labels_may_have_several_lines(n, separator, tmp_path):
    names = [f'Shop "{k}"\n{k} 7 Long Lane; 2,5\n\n# Northton' for k in range(n)]
    matrix = [[3 * abs(a - b) for b in range(n)] for a in range(n)]
    tables = [["place", *names], *([name, *row] for name, row in zip(names, matrix, strict=True))]
    points = [["name", "x", "y"], *([name, k, k % 4] for k, name in enumerate(names))]
    for rows in (points, tables):
        csv.writer(text := io.StringIO(), delimiter=separator).writerows(rows)
        instance = load(written(tmp_path, text.getvalue()))
        assert instance.ids.tolist() == names
    assert instance.matrix.tolist() == matrix


NOTES = [["Made by me"], ["Version", 2]]
BOOKS = {
    "plain": BOOK,
    "notes first": workbook(notes=NOTES, stops=ROWS, empty=[]),
    "offset": workbook(stops=[["Towns"], [], *([None, None, *row] for row in ROWS)]),
    "text cells": workbook(stops=[[str(c).replace(".", ",") for c in row] for row in ROWS]),
    "a formula": replaced(FORMULA, b"</f><v />", b"</f><v>30.5</v>"),
    "a huge declared size": replaced(BOOK, b"A1:C5", b"A1:XFD1048576"),
    "a small declared size": replaced(BOOK, b"A1:C5", b"A1:B2"),
}


@pytest.mark.parametrize("form", BOOKS)
def test_a_workbook_is_read_whatever_its_name(form, tmp_path):
    instance = load(written(tmp_path, BOOKS[form], "book.dat"))
    assert (instance.coordinates.tolist(), instance.ids.tolist()) == (POINTS, NAMES)
    assert "sheet 'stops'" in instance.reading


def test_of_two_tables_the_user_picks_one(tmp_path):
    path = written(tmp_path, workbook(stops=ROWS, roads=MATRIX_ROWS))
    with pytest.raises(InputError, match="Use sheet='stops' or sheet='roads'"):
        load(path)
    assert load(path, sheet="Roads").matrix.tolist() == MATRIX
    assert load(path, sheet=1).coordinates.tolist() == POINTS
    with pytest.raises(InputError, match="Did you mean 'roads'"):
        load(path, sheet="raods")


def test_an_id_keeps_the_zeros_that_its_format_shows(tmp_path):
    book = openpyxl.Workbook()
    for row in (["id", "x", "y"], [7, 1.234, 0], [12, 5, 5]):
        book.active.append(row)
    book.active["A2"].number_format = book.active["A3"].number_format = "000"
    book.save(tmp_path / "b.xlsx")
    instance = load(tmp_path / "b.xlsx")
    assert (instance.ids.tolist(), instance.coordinates[0, 0]) == (["007", "012"], 1.234)


def test_a_true_number_is_never_taken_for_thousands(tmp_path):
    path = written(tmp_path, workbook(stops=[["x", "y"], [1.234, "1.234"], ["2,5", 7]]))
    assert load(path, decimal="comma").coordinates.tolist() == [[1.234, 1234], [2.5, 7]]
    with pytest.raises(InputError, match="decimal="):
        load(path)
