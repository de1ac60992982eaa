import csv
import json
import math
import re
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
import sinter
from matplotlib.figure import Figure

from sinter_peel import _cli
from sinter_peel._base.intervals import wilson_interval

PLAIN = {"decoder": "a", "expected_faults": 1, "reliable": True, "num_decodes": 10, "id": "f" * 16}


def estimates(*rows, path="a.csv"):
    """Each row is a name, or a name and some cells."""
    columns = ["file", "rate", "low", "high", "p", "detectors", "observables", "model", "budget"]
    columns += ["discarded", "version", "settings"]
    with open(path, "w", newline="", encoding="utf-8") as stream:
        writer = csv.DictWriter(stream, [*columns, *PLAIN])
        writer.writeheader()
        for name, cells in ((row, {}) if isinstance(row, str) else row for row in rows):
            rate = cells.get("rate", 1e-3)
            rates = {"rate": rate, "low": rate / 1.1, "high": rate * 1.1}
            writer.writerow({"file": name, **PLAIN, **rates, **cells})


def stats(*rows, path="s.csv"):
    """Each row is an id, metadata, and the shots, errors and discards."""
    lines = [
        sinter.TaskStats(i, "a", metadata, shots, errors, discards).to_csv_line()
        for i, metadata, shots, errors, discards in rows
    ]
    Path(path).write_text("\n".join([sinter.CSV_HEADER, *lines, ""]))


@pytest.fixture
def plot(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line="--in a.csv", status=0):
        assert _cli.main(["plot", "--out", "a.svg", *line.split()]) == status
        assert Path("a.svg").exists() == (status == 0)
        return capsys.readouterr()

    return run


def texts_in_picture():
    return {node.text for node in ElementTree.parse("a.svg").iterfind(".//{*}text")}


def test_sinters_rows_add_up_and_join_ours(plot, drawn):
    high, higher = ({"d": 3, "p": p, "basis": "Z"} for p in (0.01, 0.02))
    stats(("x", high, 500, 3, 0), ("y", higher, 1000, 0, 0), ("z", high, 5, 0, 5))
    stats(("x", high, 300, 5, 0), path="t.csv")
    estimates("low/p=1e-3,d=3,basis=Z.stim", "low/p=1e-3,d=5,basis=Z.stim")
    assert "kept no shot" in plot("--in s.csv a.csv t.csv ./t.csv").err
    assert drawn.noises() == {"d=3: a": [0.001, 0.01, 0.02], "d=5: a": [0.001]}
    assert drawn.options["title"] == "basis=Z"
    estimated, sampled, bound = drawn.curves[0].points
    assert (estimated.is_sampled, sampled.is_sampled) == (False, True)
    assert (sampled.rate, sampled.low, sampled.high) == (0.01, *wilson_interval(8, 800))
    assert (bound.rate, bound.high) == (0, pytest.approx(3.8e-3, rel=0.01))


def test_sinters_file_as_a_spreadsheet_saves_it_with_a_row_cut_short(plot, drawn):
    metadata = json.dumps({"path": "c/noise=0.01.stim"}).replace('"', '""')
    row = f'20.000;5;0;0,5;a;x;"{metadata}"'
    header = "shots;errors;discards;seconds;decoder;strong_id;json_metadata"
    Path("s.csv").write_text(f"{header}\n{row}\n{header}\n{row}\n{row[:-9]}", "utf-16")
    assert "line 5: is cut short" in plot("--in s.csv --x noise").err
    ((point,),) = (curve.points for curve in drawn.curves)
    assert (point.noise, point.rate, point.high) == (0.01, 1 / 4000, wilson_interval(10, 40000)[1])


@pytest.mark.parametrize(
    ("rows", "flags", "curves"),
    [
        (["x/d3/p=0.1.stim", "x/d5/p=0.2.stim"], "", {"d3: a": [0.1], "d5: a": [0.2]}),
        (["d3/p=0.1.stim", "d5/p=0.2.stim"], "--ignore folder", {"a": [0.1, 0.2]}),
        (["c/p=0.1.stim", "./c/p=0.2.dem", "c\\p=0.3.stim"], "", {"a": [0.1, 0.2, 0.3]}),
        (["p=0.1/c.stim", "p=0.2/c.stim"], "", {"c: a": [0.1, 0.2]}),
        (
            ["idle_p=0.3/p=0.1.stim", "idle_p=0.4/p=0.2.stim"],
            "",
            {"idle_p=0.3: a": [0.1], "idle_p=0.4: a": [0.2]},
        ),
        (
            ["idle_p=0.3,p=0.1.stim", "idle_p=0.4,p=0.1.stim"],
            "",
            {"idle_p=0.3: a": [0.1], "idle_p=0.4: a": [0.1]},
        ),
        (["idle_p=0.3,p=0.1.stim", "idle_p=0.4,p=0.1.stim"], "--x idle_p", {"a": [0.3, 0.4]}),
        (["a_p0.1_b.stim", "b_p0.2_a.stim"], "", {"a, b: a": [0.1], "b, a: a": [0.2]}),
        (["seed=1,p=0.1.stim", "seed=2,p=0.2.stim"], "--ignore seed", {"a": [0.1, 0.2]}),
        ([("p=0.5E-3.stim", {"p": 0.5}), ("c.stim", {"p": 0.1})], "", {"a": [5e-4], "c: a": [0.1]}),
        (
            [(f"p=0.{n}.stim", {"detectors": n, "observables": 1}) for n in (2, 4)],
            "",
            {"2 detectors: a": [0.2], "4 detectors: a": [0.4]},
        ),
    ],
)
def test_which_circuits_share_a_curve(plot, drawn, rows, flags, curves):
    estimates(*rows)
    assert not plot(f"--in a.csv {flags}").err
    assert drawn.noises() == curves


@pytest.mark.parametrize("column", ["model", "expected_faults"])
def test_a_point_gives_way_only_to_a_longer_run_of_its_own_circuit(plot, drawn, column):
    runs = [(1, 10, 0.1), (1, 30, 0.2), (1, 20, 0.3), (2, 5, 0.4)]
    estimates(*(("p=0.1.stim", {column: c, "num_decodes": n, "rate": r}) for c, n, r in runs))
    assert "different circuits have the settings of p=0.1.stim" in plot().err
    assert {curve.label: [point.rate for point in curve.points] for curve in drawn.curves} == {
        "circuit 1: a": [0.2],
        "circuit 2: a": [0.4],
    }


def test_a_reliable_point_beats_a_longer_run_that_is_not(plot, drawn):
    estimates("p=0.1.stim", ("p=0.1.stim", {"rate": 1e-9, "num_decodes": 99, "reliable": False}))
    plot()
    assert [point.rate for point in drawn.curves[0].points] == [1e-3]


@pytest.mark.parametrize(
    ("first", "second", "labels"),
    [
        ({}, {"discarded": 0.5}, ["a", "a, postselected"]),
        ({"settings": "x"}, {"settings": "postselected 0:01 x"}, ["a", "a, postselected"]),
        ({}, {"version": "b 2"}, ["a, an earlier version", "a, b 2"]),
        ({"settings": "x"}, {"settings": "y"}, ["a, x", "a, y"]),
    ],
)
def test_one_name_for_two_decoders_gives_two_curves(plot, drawn, first, second, labels):
    estimates(("p=0.1.stim", first), ("p=0.2.stim", second))
    plot()
    assert drawn.noises() == dict(zip(labels, ([0.1], [0.2]), strict=True))


def test_sinters_rate_is_of_the_kept_shots_and_has_a_curve_of_its_own(plot, drawn):
    stats(("x", {"p": 0.1}, 100, 5, 0), ("y", {"p": 0.2}, 100, 5, 50))
    plot("--in s.csv")
    assert {c.label: c.points[0].rate for c in drawn.curves} == {"a": 0.05, "a, postselected": 0.1}


def test_every_decoder_of_a_circuit_gets_its_number_of_qubits(plot, drawn):
    estimates(("p=0.1.stim", {"observables": 4, "decoder": "b"}))
    stats(("x", {"p": 0.2}, 1000, 1, 0))
    plot("--in a.csv s.csv --per qubit")
    assert [c.points[0].rate for c in drawn.curves] == pytest.approx([2.5e-4] * 2, rel=1e-3)


def test_a_threshold_for_each_decoder_and_a_colour_for_each_code(plot, monkeypatch):
    rows = [
        (f"d={d},p={p}.stim", {"decoder": name, "rate": 0.01 * (p / crossing) ** (d / 2)})
        for name, crossing in (("a", 0.01), ("b", 0.012))
        for d in (3, 7)
        for p in (0.007, 0.011, 0.016)
    ]
    estimates(*rows)
    figures, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, *a, **k: (figures.append(f), save(f, *a, **k)))
    output = plot("--in a.csv --threshold").out
    found = re.findall(r"threshold (\S+) \(95%: (\S+) to (\S+)\)", output)
    for (noise, low, high), truth in zip(np.array(found, float), (0.01, 0.012), strict=True):
        assert truth / 1.1 < low < truth < high < truth * 1.1
        assert noise == pytest.approx(truth, rel=1e-3)
    marks = [(m.get_color(), m.get_marker()) for m in figures[0].axes[0].get_legend().get_lines()]
    assert marks == [("C0", "o"), ("C0", "s"), ("C1", "o"), ("C1", "s")]


def test_curves_are_in_the_order_of_their_numbers(plot, drawn):
    settings = ["q=1e-05", "q=0.0003", "q=0.001", "q=72", "q=144"]
    estimates(*(f"{setting},p=0.1.stim" for setting in sorted(settings)))
    plot()
    assert [*drawn.noises()] == [f"{setting}: a" for setting in settings]


def test_sinters_tasks_with_the_same_metadata_stay_apart(plot, drawn):
    stats(("x", {"p": 0.1}, 10, 1, 0))
    stats(("y", {"p": 0.1}, 10, 2, 0), path="t.csv")
    assert "different circuits" in plot("--in s.csv t.csv").err
    assert drawn.noises() == {"s.csv: a": [0.1], "t.csv: a": [0.1]}


@pytest.mark.parametrize(
    ("name", "flags", "pieces"),
    [
        ("rounds=6,k=4", "--per round", 6),
        ("r=6,k=4", "--per round qubit", 24),
        ("k=4", "--per qubit", 4),
        ("d=3", "--per qubit", 2),
        ("d=3", "--per round qubit --rounds d --qubits 5", 15),
        ("d=3", "--per round --rounds 10", 10),
        ("r=6", "--per round --rounds 10", 6),
    ],
)
def test_units(plot, drawn, name, flags, pieces):
    estimates((f"{name},p=0.1.stim", {"rate": 1e-15, "observables": 2}))
    assert ("in spite of" in plot(f"--in a.csv {flags}").err) == (name == "r=6")
    (point,) = drawn.curves[0].points
    assert [x * pieces * 1e15 for x in (point.low, point.rate, point.high)] == pytest.approx(
        [1 / 1.1, 1, 1.1], rel=1e-12
    )
    assert ("per round" in drawn.options["rate_label"]) == ("--per round" in flags)


def test_the_printed_fit_is_the_curve_and_skips_doubtful_points(plot, drawn):
    def law(p):
        return p**3 * math.exp(9 + 300 * p - 2e4 * p**2)

    rows = [(f"d=5,p={p}.stim", {"rate": law(p)}) for p in (1e-4, 1e-3, 2e-3, 4e-3, 6e-3)]
    rows += [("d=5,p=1e-5.stim", {"reliable": False}), "d=7,p=0.001.stim"]
    estimates(*rows, ("d=5,p=1e-6.stim", {"rate": 0, "high": 0.1}))
    output = plot("--in a.csv --fit")
    assert output.out.startswith("d=5: a\n  p^3 exp(9 + 300 p - 20000 p^2); exponent from d; ")
    assert "d=7: a: has no fit" in output.err
    assert drawn.curves[0].fit(3e-3) == pytest.approx(law(3e-3))


def test_text_is_drawn_as_it_is(plot):
    doubtful = {"reliable": False, "decoder": "$\\x$"}
    estimates("'=1+1_p0.1.stim", "'=1+1_p0.2.stim", ("_a$^$_p0.1.stim", doubtful))
    stats(("x", {"p": 0.1}, 10, 0, 0), ("y", {"p": 0.2}, 10, 1, 0))
    with matplotlib.rc_context({"svg.fonttype": "none", "text.usetex": True}):
        plot("--in a.csv s.csv --fit --title $5_or_$\\6\udcff")
    assert texts_in_picture() >= {
        *("=1+1: a", "_a$^$: $\\x$", "$5_or_$\\6?"),
        *("sampled", "estimated", "not reliable", "upper bound", "fit"),
    }


def test_budgets(plot):
    first, second = {"M[$a_$]": [0.9, 0.8, 1]}, {"X_ERROR": [2, 1, 3], "M[$a_$]": [-0.1, -0.2, 0]}
    rows = [(f"p=0.{n}.stim", {"budget": json.dumps(b)}) for n, b in ((1, first), (2, second))]
    estimates(*rows, "p=0.3.stim")
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        assert "no budget are left out: 1" in plot("--in a.csv --budget").err
    assert texts_in_picture() >= {"M[$a_$]", "X_ERROR", "p=0.1: a", "p=0.2: a"}


def test_a_point_that_cannot_be_shown_is_told(plot, drawn):
    estimates(("p=0.stim", {"rate": 0}), "p=0.1.stim")
    assert "p=0.stim with a is at 0" in plot().err
    assert drawn.noises() == {"a": [0.1]}


@pytest.mark.parametrize(
    ("damage", "flags", "cause"),
    [
        (lambda text: "a,b\n1,2\n", "", "neither the columns"),
        (lambda text: sinter.CSV_HEADER, "", "no finished row"),
        (lambda text: text[:-30], "", "no finished row"),
        (lambda text: text.replace(",1,", ",many,"), "", "line 2: has expected_faults 'many'"),
        (lambda text: text.replace(",0.001,", ",0.5,"), "", "rate <= high"),
        (lambda text: text.replace("True", "maybe"), "", "True or False"),
        (lambda text: text.replace("low", "lower"), "", "no column low"),
        (lambda text: text.replace("model", "rate"), "", "two columns are named rate"),
        (str, "--per round", "rounds is not known. Give --rounds"),
        (str, "--per qubit", "qubits is not known. Give --qubits"),
        (str, "--per round --rounds d", "no number d="),
        (lambda text: text.replace("c_p", "r=0_p"), "--per round", "at least 1"),
        (str, "--rounds 3", "Add --per round"),
        (str, "--x q", "no number q="),
        (lambda text: text.replace("c_p", "d=3_p"), "--x d --fit", "need a probability"),
        (lambda text: text.replace(",,,,,,,,a", ",,,,[[[,,,,a"), "", "needs JSON"),
        (str, "--budget", "estimate --budget"),
        (str, "--budget --fit", "Leave out"),
    ],
)
def test_mistakes(plot, damage, flags, cause):
    estimates("c_p0.1.stim")
    Path("a.csv").write_text(damage(Path("a.csv").read_text()))
    assert re.search(f"(?m)^sinter-peel plot: .*{cause}", plot(f"--in a.csv {flags}", 1).err)
