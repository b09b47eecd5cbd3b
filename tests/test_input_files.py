"""Workbooks, foreign formats, the limits, and bytes of any kind."""

import gzip
import io
import time
import tracemalloc
from contextlib import suppress
from zipfile import ZIP_DEFLATED, ZipFile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from input_files import MATRIX, NAMES, POINTS, workbook, written

from tsplab import InputError, Instance, load
from tsplab.formats import limits
from tsplab.formats.tours import read_tour

ROWS = [["name", "x", "y"], *([name, *point] for name, point in zip(NAMES, POINTS, strict=True))]
TABLE = [[None, *NAMES], *([name, *row] for name, row in zip(NAMES, MATRIX, strict=True))]
NOTES = [["Made by me"], ["Version", 2]]
SHEET = "xl/worksheets/sheet1.xml"
BOOK = workbook(stops=ROWS)


def archive(members):
    with ZipFile(content := io.BytesIO(), "w", ZIP_DEFLATED) as file:
        for name, member in members.items():
            file.writestr(name, member)
    return content.getvalue()


def edited(book, edit, part=SHEET):
    with ZipFile(io.BytesIO(book)) as file:
        members = {name: file.read(name) for name in file.namelist()}
    new = edit(members[part])
    assert new != members[part]
    return archive(members | {part: new})


def replaced(book, old, new):
    return edited(book, lambda xml: xml.replace(old, new))


def refuse(path, message):
    with pytest.raises(InputError, match=message):
        load(path)


def peak_memory(action):
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


FORMULA = workbook(stops=[*ROWS[:3], ["Cc", "=B3", 40], ROWS[4]])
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
    path = written(tmp_path, workbook(stops=ROWS, roads=TABLE))
    with pytest.raises(InputError, match="Use --sheet stops or --sheet roads"):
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
    with pytest.raises(InputError, match="--decimal"):
        load(path)


ENTITY = b'<!DOCTYPE a [<!ENTITY b "c">]>'
REFUSALS = [
    (FORMULA, "cell B4: the formula '=B3' has no stored result"),
    (replaced(FORMULA, b"</f><v />", b"</f><v>0</v>"), "cell B4: the formula"),
    (workbook(stops=[*ROWS, ["Ee", "#DIV/0!", 1]]), "sheet 'stops', cell B6: .* '#DIV/0!'"),
    (workbook(a=ROWS, b=[*ROWS, ["Ee", None, 1]]), "2 sheets"),
    (replaced(BOOK, b'<row r="5"', b'<row r="999999999999"'), "a row lies beyond"),
    (edited(BOOK, lambda xml: ENTITY + xml), "damaged workbook"),
    (BOOK[:-30], "damaged workbook"),
    (gzip.compress(b"1,2\n3,4\n")[:-6], "damaged gzip"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"\(\.xls\)"),
    (archive({"mimetype": "", "content.xml": ""}), r"\(\.ods\)"),
    (archive({"stops.txt": "1,2"}), "zip archive"),
    (b'{"type": "FeatureCollection"}', "GeoJSON"),
    (b"[[0, 1],\n[2, 3]]", "JSON"),
    (b'<?xml version="1.0"?>\n<gpx></gpx>', "GPX"),
    (bytes(range(256)), "not a text file"),
    (b"\xef\xbb\xbf\r\n", "is empty"),
    (b"DIMENSION: 1000000000000\nNODE_COORD_SECTION\n1 0 0", "line 1: .* limit of 2,000,000"),
    (b"DIMENSION: 20001\nEDGE_WEIGHT_SECTION\n1", "line 1: .* limit of 20,000"),
]


@pytest.mark.parametrize(("content", "message"), REFUSALS, ids=[m for _, m in REFUSALS])
def test_a_file_is_refused_for_what_it_is(content, message, tmp_path):
    refuse(written(tmp_path, content), rf"places\.csv.*{message}")


@pytest.mark.parametrize(
    ("limit", "value", "content"),
    [
        ("LARGEST_UNPACKED", 2**24, lambda: gzip.compress(bytes(2**25), 1)),
        ("LARGEST_UNPACKED", 2**24, lambda: edited(BOOK, lambda xml: xml + b" " * 2**25)),
        ("LARGEST_FILE", 5, lambda: "1,2 / 3,4"),
        ("MOST_WORKBOOK_CELLS", 1000, lambda: replaced(BOOK, b'"C5"', b'"XFD5"')),
        ("MOST_LINES", 2, lambda: "1,2 / 3,4 / 5,6 / 7,8"),
        ("LONGEST_LINE", 4, lambda: "1,2 / 3,4000"),
        ("MOST_POINTS", 2, lambda: "1,2 / 3,4 / 5,6"),
        ("MOST_MATRIX_ROWS", 3, lambda: workbook(roads=TABLE)),
        ("MOST_MATRIX_ROWS", 3, lambda: "from,to,km / A,B,1 / C,D,1"),
    ],
)
def test_a_limit_is_named_before_memory_is_claimed(limit, value, content, tmp_path, monkeypatch):
    path = written(tmp_path, content())
    load(written(tmp_path, BOOK, "imports.xlsx"))
    monkeypatch.setattr(limits, limit, value)
    assert peak_memory(lambda: refuse(path, "the limit of")) < 2**23


def test_a_few_distances_of_many_cities_claim_no_matrix(tmp_path):
    names = [f"c{k}" for k in range(2000)]
    path = written(tmp_path, "\n".join([",".join(["", *names]), "c0" + ",1" * 2000, *names[1:]]))
    assert peak_memory(lambda: refuse(path, "most distances")) < 2**23
    path = written(tmp_path, "from,to,km\n" + "".join(f"a{k},b{k},1\n" for k in range(5000)))
    assert peak_memory(lambda: refuse(path, "no distance")) < 2**23


def test_a_matrix_keeps_no_object_for_each_cell(tmp_path):
    n = 400
    rows = (",".join(str(1000 + a + b) if a != b else "0" for b in range(n)) for a in range(n))
    path = written(tmp_path, "\n".join(rows))
    assert peak_memory(lambda: load(path)) < 45 * n * n  # a str alone takes 53 bytes


SAMPLES = [
    b'Towns\nid;name;lat;lon\n1;K\xf6ln;50,9;6,9\n2;"A;B";52\xb030\'N;13,4\n3;C;1;2\n',
    b"3\n1 0 0\n2 3.5 0\n3 3 4e0\nEOF\n",
    b",A,B,C,D\nA,0,1,2,3\nB,1,-,4,5\nC,2,4,,6\nD,3,5,6,0\n",
    b",1,2,3\n1,0,10,20\n2,10,0,40\n3,20,40,0\n",
    b"4\n12\n13 23\n14 24 34\n",
    b"from\tto\tkm\nA\tB\t1\nA\tC\t2.5\nB\tC\t3\n",
    b"NAME: a\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: GEO\nNODE_COORD_SECTION\n1 0 0\n2 3 0\n3 3 4\nEOF\n",
    b"TYPE: ATSP\nDIMENSION: 3\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\nEDGE_WEIGHT_SECTION\n"
    b"0 1 2\n3 0 4\n5 6 0\nFIXED_EDGES_SECTION\n2 1\n-1\n",
    b"TYPE: TOUR\nDIMENSION: 3\nTOUR_SECTION\n1\n3\n2\n-1\nEOF\n",
]
DAMAGE = st.binary(max_size=3) | st.text('019,;.-e" \t\n#xA', max_size=5).map(str.encode)
OPTIONS = [{}] * 4 + [{"metric": "matrix"}, {"metric": "great-circle"}, {"columns": "2,3"}]
OPTIONS += [{"columns": "1"}, {"columns": "1,2,3"}, {"decimal": "comma"}]


@st.composite
def damaged(draw, contents):
    content = draw(contents)
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(content)))
        content = content[:start] + draw(DAMAGE) + content[start + draw(st.integers(0, 6)) :]
    return content


with ZipFile(io.BytesIO(BOOK)) as book:
    SHEETS = damaged(st.just(book.read(SHEET)))
TEXTS = damaged(st.sampled_from(SAMPLES))
BYTES = {
    "random": st.binary(max_size=200) | st.text('0123,;.- \n\t"A', max_size=40).map(str.encode),
    "text": TEXTS,
    "gzip": TEXTS.map(gzip.compress) | damaged(st.just(gzip.compress(SAMPLES[0], mtime=0))),
    "xlsx": damaged(st.just(BOOK)) | SHEETS.map(lambda xml: edited(BOOK, lambda _: xml + b" ")),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", BYTES)
@settings(max_examples=60)
@given(data=st.data(), options=st.sampled_from(OPTIONS))
def test_any_bytes_give_an_instance_or_one_line(kind, tmp_path_factory, data, options):
    path = written(tmp_path_factory.getbasetemp(), data.draw(BYTES[kind]), "fuzz.tsp")

    def read():
        with suppress(InputError):
            assert sorted(read_tour(path, Instance("three", matrix=[[0] * 3] * 3))) == [0, 1, 2]
        try:
            assert load(path, **options).reading.isprintable()
        except InputError as error:
            assert str(error).startswith(str(path)) and str(error).isprintable()

    started = time.process_time()
    # The caps are far above what a first import takes; only a blow-up reaches them.
    assert peak_memory(read) < 2**26
    assert time.process_time() - started < 30
