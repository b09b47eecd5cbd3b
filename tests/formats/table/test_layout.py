"""Points under any title, header and separator, and what the reading says of them."""

import gzip

import pytest
from input_files import BARE, CLEAN, GLOBE, NAMES, POINTS, each_line, written

from tsplab import load

NUMBERS = [1, 2, 3, 4]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
NAMED = {
    "clean": CLEAN,
    "semicolons and decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1240", "1.240"),
    "thousands spaces": EUROPEAN.replace("1240", "1\xa0240"),
    "thousands commas": CLEAN.replace("1240.25", '"1,240.25"'),
    "quoted decimal commas": each_line(CLEAN, '"{}","{}","{}"').replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "spaces and decimal commas": EUROPEAN.replace(";", " "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "bars": CLEAN.replace(",", "|"),
    "markdown": each_line(CLEAN, "| {} | {} | {} |").replace("\n", "\n|---|--:|--:|\n", 1),
    "short markdown": each_line(CLEAN, "|{}|{}|{}|").replace("\n", "\n|:--|--|-:|\n", 1),
    "code fence": f"```csv\n{CLEAN}```\n",
    "sep line": "sep=~\n" + CLEAN.replace(",", "~"),
    "title": "My towns, all of them\n\n" + CLEAN,
    "export details": "Exported,2024-01-02\nRows,4\n" + CLEAN,
    "title between spaces": "The x and y of 4 towns\n" + CLEAN.replace(",", " "),
    "group names": ",position,position\n" + CLEAN,
    "units row": CLEAN.replace("y\n", "y\n,km,km\n"),
    "units in the header": CLEAN.replace("x,y", "X (m),Y (m)"),
    "units between spaces": CLEAN.replace("x,y", "x (m),y (m)").replace(",", " "),
    "easting": CLEAN.replace("x,y", "Easting,Northing"),
    "xcoord": CLEAN.replace("x,y", "XCOORD.,YCOORD."),
    "comments": "# made in 2024\n" + CLEAN.replace("Cc", "# Ee,1,1\nCc"),
    "header in a comment": "# " + CLEAN.replace(",", " "),
    "empty rows": CLEAN.replace("\nBb", "\n\n,,\n \nBb") + ",,\n",
    "margins": each_line(CLEAN, ",{},{},{},"),
    "y before x": each_line(CLEAN, "{2},{1},{0}"),
    "pandas' index": each_line(CLEAN, "{k},{},{},{}").removeprefix("0"),
    "R's row names": each_line(CLEAN, '"{k}" "{}" {} {}').removeprefix('"0" '),
    "more columns": each_line(CLEAN, "{},7,{},{},a;1;2").replace("7", "demand", 1),
    "years as columns": each_line(CLEAN, "{},{},{},2021,2022,2023"),
    "no header": CLEAN.removeprefix("name,x,y\n"),
    "typographic minus": CLEAN.replace("-", "−"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "BOM and CRLF": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a BOM": CLEAN.encode("utf-16-le"),
    "gzip": gzip.compress(CLEAN.encode()),
}
NUMBERED = {
    "bare": BARE,
    "count": "4\n" + BARE.replace(",", " "),
    "count in words": "4 cities\n" + BARE.replace(",", " "),
    "title and count": "My towns\n4\n" + BARE.replace(",", " "),
    "decimal commas between spaces": BARE.replace(",", " ").replace(".", ","),
    "spaces here and tabs there": "1 0\t0\n2 30.5\t0\n3 30.5\t40\n4 -2\t1240.25\n",
    "id x y": "1 0 0\n2 30.5 0\n3 30.5 40\n4 -2 1240.25\nEOF\n",
    "NumPy's floats": "".join(f"{k:e} {x:e} {y:e}\n" for k, (x, y) in enumerate(POINTS, 1)),
    "unknown header": "a,b\n" + BARE,
    "pandas' 0,1": "0,1\n0.0,0.0\n30.5,0.0\n30.5,40.0\n-2.0,1240.25\n",
    "# for the id": each_line("x,y\n" + BARE, "{k},{},{}").replace("0", "#", 1),
}


@pytest.mark.parametrize("form", [*NAMED, *NUMBERED])
def test_every_way_to_save_points_gives_the_same_instance(form, tmp_path):
    instance = load(written(tmp_path, (NAMED | NUMBERED)[form]))
    assert (instance.metric, instance.coordinates.tolist()) == ("euclidean", POINTS)
    assert instance.ids.tolist() == (NAMES if form in NAMED else NUMBERS)


def test_the_reading_says_what_was_used_and_what_was_passed_over(tmp_path):
    assert load(written(tmp_path, "Towns\n# a remark\n" + GLOBE)).reading == (
        "4 cities; latitude from 'lat', longitude from 'lon'; great-circle km; ids from 'name'; "
        "1 comment line passed over; line 1 taken as a title"
    )


@pytest.mark.parametrize(
    ("text", "options", "unused"),
    [
        ("name,x,y,height,,opens / A,0,0,9,,8 / B,1,1,7,,9", {}, "'height', 'opens'"),
        ("x,y,z,w / 1,2,3,4 / 5,6,7,9", {}, "'w'"),
        ("9,1,2 / 8,4,5", {"columns": "2,1"}, "column 3"),
        ("from,to,km,toll / A,B,1,2 / B,C,1,3", {}, "'toll'"),
        ("stop,A,B,C,demand / A,0,1,2,7 / B,1,0,3,7 / C,2,3,0,7", {"columns": "stop"}, "'demand'"),
    ],
)
def test_the_reading_names_the_unused_columns(text, options, unused, tmp_path):
    assert f"not used: {unused}" in load(written(tmp_path, text), **options).reading.split("; ")
