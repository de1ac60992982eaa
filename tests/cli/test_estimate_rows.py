"""The file of estimates, as spreadsheets save it and as kills leave it."""

import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sinter_peel._cli import estimate_rows

HEADER = ["file", "decoder", "p", "rate", "low", "high", "reliable", "examples", "id"]
ID = "e65e683cbd10cda8"


def values(file="d=3,p=0.01.stim", row_id=ID, **more):
    rates = {"rate": "1.5000e-05", "low": "1.0000e-05", "high": "2.0000e-05", "reliable": True}
    return {"file": file, "decoder": "a", "examples": "[[0,1],[2]]", "id": row_id, **rates, **more}


def saved(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("estimates") / "a.csv"


def table_of(path, data):
    path.write_bytes(data)
    return estimate_rows.Table(str(path), None)


@settings(max_examples=50)
@given(
    columns=st.permutations([*HEADER, "My notes"]),
    delimiter=st.sampled_from(",;\t"),
    mark=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "cp1252", "utf-16-le", "utf-16-be", "utf-32-le"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    has=st.sets(st.sampled_from(["bom", "sep", "title", "empty rows", "last newline"])),
    note=st.text('ab,;\t"\n é', max_size=6),
)
def test_a_row_is_added_in_our_form_and_every_cell_stays(
    path, columns, delimiter, mark, encoding, newline, quoting, has, note
):
    old = values("e.stim", rate=f"1{mark}25E-05", low=f"0{mark}00001", high=f"2{mark}00E-05")
    old |= {"reliable": "FALSE", "p": "", "My notes": f"see{newline}{note}."}
    empty = [[""] * len(columns), []] if "empty rows" in has else []
    rows = [*[["Results"]] * ("title" in has), columns, *empty, [old[c] for c in columns]]
    text = saved(rows, delimiter=delimiter, lineterminator=newline, quoting=quoting)
    text = f"sep={delimiter}{newline}" * ("sep" in has) + text
    text = "\ufeff" * ("bom" in has and encoding != "cp1252") + text
    before = (text if "last newline" in has else text.removesuffix(newline)).encode(encoding)

    table = table_of(path, before)
    table.add(values("è,p=0.01.stim", "f" * 16, p=0.01))

    lines = io.StringIO(path.read_bytes().decode(errors="surrogateescape"), newline="")
    if "title" in has:
        assert next(lines) == "Results\n"
    *_, first, new = csv.DictReader(lines)
    assert (new["file"], new["p"], new["My notes"]) == ("è,p=0.01.stim", "0.01", "")
    kept = first["My notes"].replace("\udce9", "é")  # A code page's bytes stay as they were.
    assert (kept, first["rate"]) == (old["My notes"], old["rate"])
    assert [(r.name.text, r.rate, r.is_reliable) for r in table.results()] == [
        ("e.stim", 1.25e-5, False),
        ("è,p=0.01.stim", 1.5e-5, True),
    ]


@settings(max_examples=60)
@given(st.text("=+-@'\" \t\r\n,;1e.$é", max_size=5), st.sampled_from(["x", "1"]))
def test_text_stays_text(path, start, end):
    table = table_of(path, b"")
    table.add(values(start + end))
    assert [row.text("file") for row in table.rows()] == [start + end]
    (row,) = csv.DictReader(io.StringIO(path.read_bytes().decode(), newline=""))
    assert row["file"][0] not in "=+-@ \t\r\n"
    assert not row["file"].isdigit()


def test_a_cut_anywhere_in_a_row_is_told_and_costs_no_other_row(path):
    table = table_of(path, b"")
    table.add(values("first.stim", "a" * 16))
    start = len(path.read_bytes())
    table.add(values())
    whole = path.read_bytes()
    for end in range(start + 2, len(whole) - 2):
        if whole[:end].endswith(b']"' + b"," * 11):
            continue  # All but the id is there, as in a row that a user typed.
        table, notes = table_of(path, whole[:end]), []
        assert [row.text("file") for row in table.rows(notes.append)] == ["first.stim"], end
        assert "line 3: is cut short" in notes[0]
        table.add(values())
        assert [row.text("id") for row in table.rows()] == ["a" * 16, ID]


def test_quotes_that_an_earlier_release_left_open_swallow_nothing(path):
    row = 'a.stim,a,,0.1,0.1,0.1,True,"[[0,1]]",'
    table = table_of(path, f"{','.join(HEADER)}\n{row[:-5]}\n{row}{ID}\n".encode())
    assert [row.text("id") for row in table.rows(pytest.fail)] == [ID]


@pytest.mark.parametrize("cell", ["1.23457E+15", "1234567890123450", "12345678901234", "1,23E+24"])
def test_a_row_whose_id_became_a_number_is_still_read(path, cell):
    row = ["a.stim", "a", "", "0,1", "0,1", "0,1", "WAHR", "[]", cell]
    table = table_of(path, saved([HEADER, row], delimiter=";").encode())
    assert [result.rate for result in table.results()] == [0.1]


def test_a_file_gains_its_missing_columns_after_every_cell(path):
    row = ["a.stim", "a", "", "0,1", "0,1", "0,1", "TRUE", "[]", ID, "no heading"]
    table = table_of(path, saved([HEADER, row], delimiter=";").encode("utf-16"))
    table.add(values(discarded=0.25, budget='{"M[a;b]":[0.9,0.8,1]}'))
    header, old, _ = csv.reader(path.read_text().splitlines())
    assert (header[: len(row)], old) == ([*HEADER, ""], row)
    assert [result.budget for result in table.results()] == [{}, {"M[a;b]": (0.9, 0.8, 1.0)}]
    assert [result.rate for result in table.results()] == pytest.approx([0.1, 2e-5])


def test_a_row_that_cannot_be_saved_is_printed(path, capsys):
    with pytest.raises(ValueError, match="something other than estimates"):
        table_of(path, b"saved over").add(values())
    assert "1.5000e-05" in capsys.readouterr().err
    assert path.read_bytes() == b"saved over"
