"""Encodings, the atomic writer and the guard against formulas."""

import os
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from input_files import advice, written

from tsplab import load
from tsplab.formats.files import not_a_formula, unguarded, write_atomically


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1254", ["İZMİR", "ADANA"]),
        ("cp1254", ["Şanlıurfa", "Muğla", "Çorum"]),
        ("cp1252", ["Köln", "Gießen"]),
        ("cp1252", ["België", "Nîmes"]),
        ("cp1252", ["São Paulo", "Zürich", "Besançon", "Tromsø", "Logroño"]),
        ("cp1250", ["Łódź", "Kraków", "Gdańsk"]),
        ("cp1250", ["Plzeň", "České Budějovice", "Třebíč"]),
        ("cp1251", ["Москва", "Санкт-Петербург", "Новосибирск", "Казань"]),
        ("cp1253", ["Αθήνα", "Θεσσαλονίκη", "Πάτρα", "Ηράκλειο"]),
        ("cp932", ["東京タワー", "大阪", "さいたま", "名古屋"]),
    ],
)
def test_names_survive_a_windows_code_page(page, names, tmp_path):
    for rows in (0, 2000):  # of numbers, before the first name
        names = [*(f"stop{k}" for k in range(rows)), *names]
        text = "name;x;y\n" + "".join(f"{name};{k}.25;151.1234\n" for k, name in enumerate(names))
        instance = load(written(tmp_path, text.encode(page)))
        assert instance.ids.tolist() == names
    assert f"text taken as {page}" in instance.reading


def test_an_encoding_can_be_given(tmp_path):
    path = written(tmp_path, "name,x,y\nŽ,0,0\nБ,1,1\n".encode("iso8859-5", "replace"))
    instance = load(path, encoding="iso8859-5")
    assert instance.ids[1] == "Б" and "guess" not in instance.reading
    (other,) = advice(path, encoding="utf-8")
    assert load(path, **other).n == 2


def test_a_stray_byte_is_in_the_reading(tmp_path):
    text = "name,x,y\nKöln,0,0\nZ?,1,1\n"
    assert "guess" in load(written(tmp_path, text.encode().replace(b"?", b"\xe9"))).reading
    lost = load(written(tmp_path, text.replace("?", "\ufffd")))
    assert "lost, the first on line 3" in lost.reading


@pytest.mark.parametrize("durable", [False, True])
def test_a_durable_write_syncs_the_content_and_then_the_folder(durable, tmp_path, monkeypatch):
    path, seen = written(tmp_path, "old"), []
    monkeypatch.setattr(os, "fsync", lambda _: seen.append(path.read_text()))
    write_atomically(path, b"new", durable=durable)
    assert seen == (["old", "new"] if durable else [])
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "new"


@given(st.text("=+-@'\"; \t\na1"))
def test_guarded_text_starts_no_formula_and_is_restored(text):
    assert not re.search(r'(^|[;\t\n])[" ]*[-=+@]', not_a_formula(text))
    assert unguarded(not_a_formula(text)) == text
