import csv
import io
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import sinter

from exact_rates import majority_fails, repetition_code
from sinter_peel import _cli
from sinter_peel._study import plots

FILES = "--dems rep_p0.001.dem rep_p1e-4.dem"


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    repetition_code(5, 1e-3).to_file("rep_p0.001.dem")
    repetition_code(5, 1e-4).to_file("rep_p1e-4.dem")

    def run(line, status=0):
        assert _cli.main(["estimate", "--max_decodes=30000", "--seed=1", *line.split()]) == status
        return capsys.readouterr()

    return run


@pytest.fixture
def drawn(monkeypatch):
    """The points and the options of each picture."""
    calls, draw = [], plots.draw_rates
    monkeypatch.setattr(plots, "draw_rates", lambda *a, **k: calls.append((*a, k)) or draw(*a, **k))
    return calls


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_a_row_for_each_file_and_decoder(command):
    custom = "--custom_decoders_module_function odd_decoders:decoders"
    output = command(f"{FILES} --decoders greedy_peel wrapped {custom}")
    rows = rows_of(output.out)
    assert [(row["p"], row["decoder"], row["num_heavier"]) for row in rows] == [
        (p, *rest) for p in ("0.001", "0.0001") for rest in (("greedy_peel", "0"), ("wrapped", ""))
    ]
    for row in rows:
        assert 0.5 < float(row["rate"]) / majority_fails(5, float(row["p"])) < 2
        assert {len(errors) for errors in json.loads(row["examples"])} == {3}
    assert "[4/4] rep_p1e-4.dem wrapped" in output.err


@pytest.mark.parametrize(
    ("name", "curves", "label"),
    [
        ("rep_p1e-4.dem", {"rep: pymatching"}, "p"),
        ("other.dem", {"4 detectors: pymatching"}, "expected faults per shot"),
    ],
)
def test_the_plot(command, drawn, name, curves, label):
    os.replace("rep_p1e-4.dem", name)
    line = f"--dems rep_p0.001.dem {name} --decoders pymatching --plot a.png --quiet"
    assert not command(line).err
    points, options = drawn[-1]
    assert ({point.curve for point in points}, options["noise_label"]) == (curves, label)
    assert points[0].noise / points[1].noise == pytest.approx(10)
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_saved_rows_are_drawn_without_their_models(command, drawn):
    names = [f"d={d},p={p},basis=Z.dem" for d, p in ((3, 0.01), (3, 1e-05), (5, 0.01))]
    for name, (d, p) in zip(names, ((3, 0.01), (3, 1e-5), (5, 0.01)), strict=True):
        repetition_code(d, p).to_file(name)
    command(f"--dems {' '.join(names)} --out a.csv")
    command(f"--dems {names[0]} --max_decodes 5000 --out b.csv")
    for name in names:
        os.remove(name)
    rows = rows_of(Path("a.csv").read_text())
    Path("a.csv").write_bytes(Path("a.csv").read_text().replace("\n", "\r\n").encode("utf-16"))

    assert _cli.main(["plot", "--in", "a.csv", "b.csv", "--out", "a.svg"]) == 0
    ((points, options),) = drawn
    curves = ["d=3: greedy_peel"] * 2 + ["d=5: greedy_peel"]
    assert {(point.curve, point.noise, point.rate) for point in points} == {
        (curve, float(row["p"]), float(row["rate"]))
        for curve, row in zip(curves, rows, strict=True)
    }
    assert options["title"] == "basis=Z"
    assert "<svg" in Path("a.svg").read_text()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: sinter.CSV_HEADER, "`sinter plot`"),
        (lambda text: text[:-30], "no finished row"),
        (lambda text: text.replace(",0.005,", ",many,"), "expected_faults 'many'"),
    ],
)
def test_plot_refuses_what_is_no_estimate(command, capsys, damage, cause):
    Path("a.csv").write_text(damage(command("--dems rep_p0.001.dem").out))
    assert _cli.main(["plot", "--in", "a.csv", "--out", "a.png"]) == 1
    assert cause in capsys.readouterr().err
    assert not Path("a.png").exists()


def test_a_second_run_adds_only_what_is_missing(command):
    command(f"{FILES} --out a.csv")
    whole = Path("a.csv").read_text()
    assert not command(f"{FILES} --out a.csv").err
    assert Path("a.csv").read_text() == whole
    Path("a.csv").write_text(whole[:-30])  # As if the disk had filled.
    assert command(f"{FILES} --out a.csv").err.startswith("[2/2]")
    assert Path("a.csv").read_text().startswith(f"{whole[:-30]}\nrep_p1e-4.dem,")
    assert not command(f"{FILES} --out a.csv").err


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
def test_an_interrupted_run_keeps_its_rows_and_leaves_no_worker(tmp_path):
    repetition_code(3, 0.1).to_file(tmp_path / "quick.dem")
    repetition_code(5, 1e-3).to_file(tmp_path / "slow.dem")
    arguments = "estimate --dems quick.dem slow.dem --processes 2 --seed 1 --out a.csv "
    arguments += "--decoders stalls --custom_decoders_module_function odd_decoders:decoders"
    # A test run in the background inherits SIGINT as ignored.
    program = "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler); "
    program += "from sinter_peel._cli import main; sys.exit(main())"
    with subprocess.Popen(
        [sys.executable, "-c", program, *arguments.split()],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[1] / "support")},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        assert process.stderr.readline().startswith("[1/2]")
        assert [process.stderr.readline() for _ in range(2)] == ["stalled\n"] * 2
        os.killpg(process.pid, signal.SIGINT)
        assert process.stderr.read() == ""  # It ends only when every worker has.
    assert process.returncode == 130
    assert [row["file"] for row in rows_of((tmp_path / "a.csv").read_text())] == ["quick.dem"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"{FILES} missing.dem", "missing.dem"),
        ("--circuits rep_p0.001.dem", "is a detector error model"),
        (f"{FILES} --decoders greedy_peel greedy", "'pymatching'"),
        (f"{FILES} --custom_decoders_module_function os", "MODULE:FUNCTION"),
        (f"{FILES} --out rep_p0.001.dem", "both an input and the output"),
        ("--dems rep_p1e-4.dem --out rep_p0.001.dem", "something other than estimates"),
        (f"{FILES} --plot a.doc", ".png"),
        (f"{FILES} --plot missing/a.png", "cannot be written"),
        (f"{FILES} --plot a.png --out a.png", "also"),
    ],
)
def test_mistakes_are_refused_before_any_work(command, line, cause):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    output = command(line, status=1)
    assert cause in output.err
    assert (output.out, output.err.count("\n")) == ("", 1)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
