"""Small files in every form that tsplab reads, for the tests of its readers."""

import io
import math
import re
from ast import literal_eval
from itertools import combinations
from zipfile import ZIP_DEFLATED, ZipFile

import networkx as nx
import numpy as np
import openpyxl
import pytest

from tsplab import InputError, load
from tsplab.formats.reading import Options
from tsplab.formats.tsplib import parse_problem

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


CLEAN = "name,x,y\nAa,0,0\nBb,30.5,0\nCc,30.5,40\nDd,-2,1240.25\n"
BARE = "0,0\n30.5,0\n30.5,40\n-2,1240.25\n"
GLOBE = "name,lat,lon\nAa,52.5,13.4\nBb,48.85,2.35\nCc,-33.9,151.2\nDd,40.75,-74\n"


def each_line(text, pattern):
    """`pattern` gets the line's cells, and its number from 0 as k."""
    rows = enumerate(line.split(",") for line in text.splitlines())
    return "".join(pattern.format(*cells, k=k) + "\n" for k, cells in rows)


TOWNS = [[10.44949, 63.23857], [10.12008, 63.38045], [10.74975, 63.24438], [10.19084, 63.72113]]
UNIT_SQUARE = np.random.default_rng(0).random((12, 2)).round(5)
PLATE = [[120, 340], [860, 410], [455, 905]]


def tsplib_points(points, metric=None):
    rows = "".join(f"{k} {' '.join(map(str, point))}\n" for k, point in enumerate(points, 1))
    return f"EDGE_WEIGHT_TYPE: {metric}\n" * bool(metric) + "NODE_COORD_SECTION\n" + rows


def advice(source, **options):
    """The options that a refusal names, in order."""
    with pytest.raises(InputError) as refusal:
        load(source, **options)
    found = re.findall(r"(\w+)=('[^']*')", str(refusal.value))
    return [{name: literal_eval(value)} for name, value in found]


ROWS = [["name", "x", "y"], *([name, *point] for name, point in zip(NAMES, POINTS, strict=True))]
MATRIX_ROWS = [[None, *NAMES], *([name, *row] for name, row in zip(NAMES, MATRIX, strict=True))]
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


FORMULA = workbook(stops=[*ROWS[:3], ["Cc", "=B3", 40], ROWS[4]])
INF = math.inf
STOPS = ["Ash", "Bay", "Cove", "Dale", "Fen"]
ROADS = [
    [0, 12, INF, 41, 37],
    [12, 0, 73, INF, INF],
    [INF, 73, 0, 28, 19],
    [41, INF, 28, 0, 56],
    [37, INF, 19, 56, 0],
]
EDGES = [(a, b, ROADS[a][b]) for a, b in combinations(range(5), 2) if ROADS[a][b] < INF]


def as_text(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def road_graph(nodes=STOPS, kind=nx.Graph):
    roads = kind()
    roads.add_nodes_from(nodes)
    roads.add_weighted_edges_from((nodes[a], nodes[b], km) for a, b, km in EDGES)
    return roads


RECTANGLE = """\
NAME : towns
TYPE : TSP
DIMENSION : 4
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 0 0
2 30 0
3 30 40
4 0 40
EOF
"""
TOUR = "TYPE : TOUR\nDIMENSION : 4\nTOUR_SECTION\n1\n3 2\n4\n-1\nEOF\n"


def parse(text, **options):
    return parse_problem(text, "towns.tsp", Options(**options))
