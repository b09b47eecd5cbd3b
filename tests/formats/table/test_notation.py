"""Numbers, degrees and names, as people write them in cells."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from input_files import DEGREES, GLOBE, NAMES, each_line, written

from tsplab import InputError, load


@pytest.mark.parametrize(
    "text",
    [
        GLOBE,
        each_line(GLOBE, "{2},{0},{1}"),
        each_line(GLOBE, '{},"{}, {}",7').replace("7", "seats", 1).replace("-74", "-74.0"),
        each_line(GLOBE, "{0};({2},{1})").replace("-74", "-74.0"),
        GLOBE.replace("lat,lon", "Latitud,LONGITUD"),
        GLOBE.replace("lat,lon", "stopLat,stopLng"),
        GLOBE.replace("lat,lon", "Breitengrad,Längengrad"),
        each_line(GLOBE, "{},{},{},far").replace("far", "long_name", 1),
        "name;lat;lon / Aa;52,500;13,400 / Bb;48,850;2,350 / Cc;-33,900;151,200 / Dd;40,750;-74",
        "Aa,13.4°E,52.5°N / Bb,2.35 E,48.85 N / Cc,151.2E,33.9S / Dd,W 74.0,N 40.75",
        "Aa 52.5 N 13.4 E / Bb 48.85 N 2.35 E / Cc 33.9 S 151.2 E / Dd 40.75 N 74 W",
        "name,lat,lon / Aa,52°30'0\"N,13°24′E / Bb,48 51 00,2°21' / "
        "Cc,-33°54',151.2 / Dd,40.75,74W",
        "name,lat,,lon, / Aa,52.5,N,13.4,E / Bb,48.85,N,2.35,E / "
        "Cc,33.9,S,151.2,E / Dd,40.75,N,74,W",
    ],
)
def test_degrees_give_great_circles(text, tmp_path):
    instance = load(written(tmp_path, text))
    assert (instance.metric, instance.ids.tolist()) == ("great-circle", NAMES)
    assert instance.coordinates.tolist() == [pytest.approx(place) for place in DEGREES]


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ("id,x,y / 007,0,0 / 8,1,1", ["007", "8"]),
        ("name,x,y / NA,0,0 / =1+1,1,1 / null,2,2", ["NA", "=1+1", "null"]),
        ('name,x,y / "Paris, TX",0,0 / "two\nlines",1,1', ["Paris, TX", "two\nlines"]),
        ("name,x,y / #1 Main St,0,0 / Total Wine,1,1", ["#1 Main St", "Total Wine"]),
        ("New York 0 0 / Rio de Janeiro 1 1 / Rome 5 2", ["New York", "Rio de Janeiro", "Rome"]),
        ("x y name / 0 0 Rome / 1 1 New York", ["Rome", "New York"]),
        ("id,name,x,y / 5,Ely,0,0 / 9,Ely,1,1", [5, 9]),
        ("name,x,y / Ely,0,0 / Ely,1,1 / Rye,2,2", ["Ely #1", "Ely #2", "Rye"]),
        ("kind,x,y / shop,0,0 / shop,1,1 / shop,2,2", [1, 2, 3]),
        ("x,y / 3,4", [1]),
    ],
)
def test_names_stay_text(text, ids, tmp_path):
    assert load(written(tmp_path, text)).ids.tolist() == ids


AMOUNT = st.integers(0, 9).flatmap(lambda digits: st.integers(-(10**digits), 10**digits))


@settings(max_examples=300)
@given(
    st.lists(st.tuples(AMOUNT, AMOUNT), min_size=2, max_size=5),
    st.integers(0, 4),
    st.sampled_from([("", "."), (",", "."), (" ", "."), ("", ","), (".", ","), ("\xa0", ",")]),
)
def test_a_notation_is_read_right_or_asked_for(tmp_path_factory, pairs, places, marks):
    points = [[x / 10**places, y / 10**places] for x, y in [*pairs, (7, 7)]]
    spelling = str.maketrans(dict(zip(",.", marks, strict=True)))
    text = "".join(f"{x:,.{places}f};{y:,.{places}f}\n" for x, y in points).translate(spelling)
    path = written(tmp_path_factory.getbasetemp(), "x;y\n" + text)
    assert load(path, decimal=marks[1]).coordinates.tolist() == points
    try:
        assert load(path).coordinates.tolist() == points
    except InputError as error:
        assert "decimal=" in str(error) and places == 0
