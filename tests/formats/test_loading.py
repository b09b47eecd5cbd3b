"""Names and paths, foreign formats, the limits, and bytes of any kind."""

import gzip
import io
import tracemalloc
from contextlib import suppress
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from input_files import (
    BOOK,
    FORMULA,
    MATRIX_ROWS,
    PLATE,
    ROWS,
    SHEET,
    archive,
    as_text,
    edited,
    replaced,
    tsplib_points,
    workbook,
    written,
)

from tsplab import InputError, Instance, load
from tsplab.formats import files
from tsplab.formats.tours import read_tour


def test_every_file_is_its_instances_source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for text in (tsplib_points(PLATE), "1,2 / 3,4", "A,B,1", ",A,B / A,0,1 / B,1,0"):
        assert load(written(tmp_path, text).name).source == tmp_path / "places.csv"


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
        ("MOST_MATRIX_ROWS", 3, lambda: workbook(roads=MATRIX_ROWS)),
        ("MOST_MATRIX_ROWS", 3, lambda: "from,to,km / A,B,1 / C,D,1"),
    ],
)
def test_a_limit_is_named_before_memory_is_claimed(limit, value, content, tmp_path, monkeypatch):
    path = written(tmp_path, content())
    load(written(tmp_path, BOOK, "imports.xlsx"))
    monkeypatch.setattr(files, limit, value)
    assert peak_memory(lambda: refuse(path, "the limit of")) < 2**23


@pytest.mark.slow
def test_a_few_distances_of_many_cities_claim_no_matrix(tmp_path):
    names = [f"c{k}" for k in range(2000)]
    path = written(tmp_path, "\n".join([",".join(["", *names]), "c0" + ",1" * 2000, *names[1:]]))
    assert peak_memory(lambda: refuse(path, "most distances")) < 2**23


@pytest.mark.slow
def test_a_matrix_keeps_no_object_for_each_cell(tmp_path):
    n = 400
    load(written(tmp_path, "1,2", "imports.csv"))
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


@pytest.mark.slow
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

    # The cap is far above what a first import takes; only a blow-up reaches it.
    assert peak_memory(read) < 2**26


TOO_MANY = files.MOST_MATRIX_ROWS + 1


def refused_in_little_memory(source, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            load(source)
        assert tracemalloc.get_traced_memory()[1] < 2**26
    finally:
        tracemalloc.stop()


@pytest.mark.slow
def test_a_matrix_beyond_the_limit_is_refused_unread(tmp_path):
    # gzip's members may be joined, which spares packing 400 MB.
    rows = gzip.compress(b"0,7" + b"," * (TOO_MANY - 2) + b"\n") * TOO_MANY
    header = f"DIMENSION: {TOO_MANY}\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\nEDGE_WEIGHT_SECTION\n"
    for content in (rows, gzip.compress(header.encode()) + rows):
        refused_in_little_memory(written(tmp_path, content), "20,001 cities .* limit of 20,000")


@pytest.mark.slow
def test_pairs_and_objects_beyond_the_limit_claim_no_matrix(tmp_path):
    ring = "from,to,km\n" + "".join(f"c{k},c{(k + 1) % TOO_MANY},1\n" for k in range(TOO_MANY))
    square = np.broadcast_to(np.int8(1), (TOO_MANY, TOO_MANY))
    sources = (
        written(tmp_path, ring),
        nx.cycle_graph(TOO_MANY),
        [[1] * TOO_MANY] * TOO_MANY,
        np.ma.array(square),
    )
    for source in (*sources, pd.DataFrame(square, copy=False)):
        refused_in_little_memory(source, "limit of 20,000")
    lines = gzip.compress(b"a,b,1\n" * 10**6) * 40
    refused_in_little_memory(written(tmp_path, lines), "limit of 10,000,000 lines")


def test_a_workbook_beyond_the_limit_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "LARGEST_UNPACKED", 2**20)
    with ZipFile(tmp_path / "big.xlsx", "w", ZIP_DEFLATED, compresslevel=0) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(2**26))
    refused_in_little_memory(tmp_path / "big.xlsx", "unpacks to more than the limit")


def shaped(n, cut, side, top, separator):
    names = [f"town {k}" if "names" in (side, top) else k + 1 for k in range(n)]
    names = [str(name).replace(separator, "") for name in names]
    rows = [[(a * b % 7 + 1) * (a != b) for b in range(n)][cut(a)] for a in range(n)]
    rows = [[name] * bool(side) + row for name, row in zip(names, rows, strict=True)]
    return "Roads2024\n" + as_text([[""] * bool(side) + names] * bool(top) + rows, separator)


@pytest.mark.parametrize(
    ("cut", "side", "top", "separator"),
    [
        (lambda a: slice(None), "", "", " "),
        (lambda a: slice(None), "names", "names", ","),
        (lambda a: slice(None), "numbers", "numbers", ";"),
        (lambda a: slice(a + 1), "", "", "\t"),
        (lambda a: slice(a), "", "", ","),
        (lambda a: slice(a + 1), "names", "names", ","),
        (lambda a: slice(a, None), "", "", ","),
        (lambda a: slice(a + 1, None), "", "", " "),
    ],
)
def test_the_limit_is_exact_for_squares_and_triangles(
    cut, side, top, separator, tmp_path, monkeypatch
):
    path = written(tmp_path, shaped(300, cut, side, top, separator))
    monkeypatch.setattr(files, "MOST_MATRIX_ROWS", 300)
    assert load(path).n == 300
    monkeypatch.setattr(files, "MOST_MATRIX_ROWS", 299)
    monkeypatch.setattr(files, "LARGEST_FILE", path.stat().st_size - 1)  # so it cannot be read
    with pytest.raises(InputError, match="300 cities are beyond the limit"):
        load(path)


def test_a_name_in_any_case_wins_over_a_file_of_that_name(tsplib, tmp_path, monkeypatch):
    expected = tsplib("kroA100").fingerprint
    monkeypatch.chdir(tmp_path)
    Path("KROa100").write_text("something else")
    assert load("KROa100").fingerprint == expected


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("berlin53", "neither a TSPLIB instance nor a file. Did you mean 'berlin52'"),
        ("berlin52.tsp", "there is no file berlin52.tsp. Did you mean 'berlin52'"),
        ("no/such.tsp", r"there is no file no/such.tsp.$"),
        ("", "`tsplab data` lists the names"),
        (".", "cannot read"),
        (52, "name or a file's path, got int"),
    ],
)
def test_load_explains_what_it_cannot_find(given, message):
    with pytest.raises(InputError, match=message):
        load(given)
