import csv
import functools
import importlib.metadata
import io
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import stim

import odd_decoders
from exact_rates import majority_fails, repetition_code
from odd_decoders import Wrapped
from sinter_peel import _cli
from sinter_peel._estimate.run import Run

FILES = "--dems rep_p0.001.dem rep_p1e-4.dem"
FIRST_FORMAT = (Path(__file__).parent / "stored" / "estimates.csv").read_text()


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    repetition_code(5, 1e-3).to_file("rep_p0.001.dem")
    repetition_code(5, 1e-4).to_file("rep_p1e-4.dem")

    def run(line, status=0):
        assert _cli.main(["estimate", "--max_decodes=30000", "--seed=1", *line.split()]) == status
        return capsys.readouterr()

    return run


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


def test_the_plot_has_every_row_of_the_file(command, drawn):
    command("--dems rep_p0.001.dem --out a.csv")
    assert not command("--dems rep_p1e-4.dem --out a.csv --plot a.png --quiet").err
    (curve,) = drawn.curves
    rows = rows_of(Path("a.csv").read_text())
    assert curve.label == "rep: greedy_peel"
    assert [(point.noise, point.rate) for point in curve.points] == [
        (float(row["p"]), float(row["rate"])) for row in reversed(rows)
    ]
    os.remove("a.png")
    assert command(f"{FILES} --out a.csv --plot a.png").err.count("skipped") == 2
    assert Path("a.png").exists()


def test_the_plot_of_standard_output(command, drawn):
    os.replace("rep_p1e-4.dem", "other.dem")
    output = command("--dems rep_p0.001.dem other.dem --plot a.png --quiet")
    assert output.err.count("other.dem has no clear p") == 1
    assert drawn.noises() == {"other: greedy_peel": [0.0005], "rep: greedy_peel": [0.005]}
    assert drawn.options["noise_label"] == "expected faults per shot"


def test_a_renamed_circuit_gets_its_row_without_a_run(command, monkeypatch, drawn):
    os.replace("rep_p0.001.dem", "=1+1.dem")
    command("--dems =1+1.dem --out a.csv")
    monkeypatch.delattr(_cli.estimate, "estimate")
    assert "skipped" in command("--dems ./=1+1.dem --out a.csv").err
    os.replace("=1+1.dem", "p=0.001.dem")
    line = "--dems p=0.001.dem --out a.csv --plot a.png"
    assert "copied from the row of =1+1.dem" in command(line).err
    assert "skipped" in command(line).err
    old, new = rows_of(Path("a.csv").read_text())
    assert (old["file"], new["file"], new["p"]) == ("'=1+1.dem", "p=0.001.dem", "0.001")
    assert float(new["rate"]) == float(old["rate"])
    assert (new["examples"], new["detectors"], new["observables"]) == (old["examples"], "4", "1")
    assert drawn.noises() == {"greedy_peel": [0.001]}


def test_a_budget_and_an_example_in_the_circuits_words(command):
    Path("p=0.001.stim").write_text(
        "X_ERROR[weak](0.001) 0\nX_ERROR(0.001) 1\nTICK\nM 0 1\nM(1e-9) 2\n"
        "DETECTOR rec[-2] rec[-3]\nDETECTOR rec[-1] rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]"
    )
    line = "--circuits p=0.001.stim --budget b.png --example --out a.csv --quiet"
    first = command(line).err
    assert Path("b.png").read_bytes().startswith(b"\x89PNG")
    (row,) = rows_of(Path("a.csv").read_text())
    # Where the last read-out is wrong, the decoder blames the other two qubits.
    values = {noise: value for noise, (value, _, _) in json.loads(row["budget"]).items()}
    assert values == pytest.approx({"M": 1, "X_ERROR": 0, "X_ERROR[weak]": 0}, abs=0.05)
    assert re.search(r"M +(1\.0|0\.9)\d \(", first)
    assert "tick 1: flip of measurement 2 from M 2" in first
    assert command(line).err.endswith(first)


def test_a_noiseless_circuit_gets_a_row(command):
    stim.Circuit.generated("repetition_code:memory", distance=3, rounds=2).to_file("p=0.stim")
    output = command("--circuits p=0.stim --budget b.png --example --plot a.png")
    (row,) = rows_of(output.out)
    assert (float(row["high"]), row["reliable"], row["examples"]) == (0, "True", "[]")
    assert "no budget" in output.err


def test_postselection_by_sinters_flags(command, drawn):
    dem = repetition_code(3, 0.1) + stim.DetectorErrorModel("detector(0, 0, 0, 1) D0")
    dem.to_file("first=0,p=0.1.dem")
    line = "--dems first=0,p=0.1.dem --out a.csv --plot a.png"
    command(f"{line} --postselect_detectors_with_non_zero_4th_coord")
    for predicate in "index==metadata['first']", "coords[3:]==[1]":
        assert "skipped" in command(f"{line} --postselected_detectors_predicate {predicate}").err
    (row,) = rows_of(Path("a.csv").read_text())
    # D0 is quiet if the first two errors agree, and the decoder fails if both happen.
    assert (float(row["rate"]), float(row["discarded"])) == pytest.approx((0.01, 0.18), rel=0.15)
    assert drawn.curves[0].points[0].rate == pytest.approx(0.01 / 0.82, rel=0.1)
    command(f"{line} --postselected_observables_predicate True")
    _, row = rows_of(Path("a.csv").read_text())
    assert (float(row["rate"]), float(row["discarded"])) == pytest.approx((0, 0.028), rel=0.15)


def test_a_format_that_needs_a_missing_program_is_refused_first(command, monkeypatch):
    monkeypatch.setenv("PATH", "")
    output = command(f"{FILES} --plot a.pgf", status=1)
    assert "a .pgf picture cannot be written here" in output.err
    assert not output.out


@pytest.mark.parametrize("source", ["ours", "released"])
def test_an_older_file_keeps_its_rows_and_gains_new_ones(command, drawn, source):
    if source == "ours":
        repetition_code(5, 0.01).to_file("repetition_p0.01.dem")
        Path("estimates.csv").write_text(FIRST_FORMAT)
    else:
        folder = Path(os.environ.get("SINTER_PEEL_STORED", "unset"))
        if not (folder / "estimates.csv").exists():
            pytest.skip("SINTER_PEEL_STORED does not name a folder with estimates.csv")
        for name in ("estimates.csv", "repetition_p0.01.dem"):
            shutil.copyfile(folder / name, name)
    before = rows_of(Path("estimates.csv").read_text())
    command("--out estimates.csv --plot a.png --dems repetition_p0.01.dem")
    *old, new = rows_of(Path("estimates.csv").read_text())
    assert [{column: row[column] for column in before[0]} for row in old] == before
    assert new["version"].startswith("sinter_peel ")
    assert {c.decoder: c.points[0].rate for c in drawn.curves if "effort" not in c.decoder} == {
        "greedy_peel, an earlier version": float(before[0]["rate"]),
        f"greedy_peel, {new['version']}": float(new["rate"]),
    }


def test_a_decoder_runs_again_after_a_change_of_version_or_settings(command, monkeypatch):
    def sized(size):
        return lambda: size

    decoder = Wrapped()
    monkeypatch.setattr(odd_decoders, "decoders", lambda: {"mine": decoder})
    line = "--dems rep_p0.001.dem --max_decodes 500 --out a.csv --decoders mine "
    line += "--custom_decoders_module_function odd_decoders:decoders"
    settings = [1, 2, sized(1), sized(2), functools.partial(max, 1), functools.partial(max, 2)]
    for decoder.setting in [*settings, 1, sized(2)]:
        decoder.batches = []
        command(line)
    assert len(rows_of(Path("a.csv").read_text())) == len(settings)
    decoder.batches = []
    monkeypatch.setattr(importlib.metadata, "version", lambda _: "99")
    assert "skipped" not in command(line).err


def test_an_interrupted_row_keeps_what_it_has_and_resumes(command, monkeypatch):
    line = "--dems rep_p0.001.dem --decoders pymatching"
    (whole,) = rows_of(command(line).out)
    sample = Run._sample

    def interrupted(run, *arguments):
        if run.state.num_decodes > 15_000:
            raise KeyboardInterrupt
        return sample(run, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Run, "_sample", interrupted)
        command(f"{line} --out a.csv", status=130)
    assert "resumes after" in command(f"{line} --out a.csv").err
    part, resumed = rows_of(Path("a.csv").read_text())
    assert float(part["rate"]) / majority_fails(5, 1e-3) == pytest.approx(1, abs=0.2)
    assert 15_000 < int(part["num_decodes"]) < int(whole["num_decodes"])
    assert all(resumed[column] == whole[column] for column in ("rate", "high", "budget", "id"))


def test_the_output_has_the_avoidable_share_and_the_distance(command):
    output = command("--dems rep_p0.001.dem --max_seconds 600")
    assert re.search("0% avoidable .* set has 3 errors. The distance is at most 5", output.err)
    (row,) = rows_of(output.out)
    assert (json.loads(row["avoidable"])[0], row["distance"]) == (0, "5")


def test_a_second_run_adds_only_what_is_missing(command):
    Path("a.csv").write_text("file,decoder,p,expec")  # As if the disk had filled.
    command(f"{FILES} --out a.csv")
    whole = Path("a.csv").read_text()
    assert command(f"{FILES} --out a.csv").err.count("skipped") == 2
    assert Path("a.csv").read_text() == whole
    Path("a.csv").write_text(whole[:-60])
    cut, skipped, progress = command(f"{FILES} --out a.csv").err.splitlines()
    assert ("line 3: is cut short" in cut, "skipped" in skipped) == (True, True)
    assert progress.startswith("[2/2]")
    assert "cut short" not in command(f"{FILES} --out a.csv").err


@pytest.mark.parametrize(
    "block", ["error(0.1) D0 L0\nshift_detectors 1", "shift_detectors(1) 0", "error(0.1) L0"]
)
@pytest.mark.parametrize(
    "line", ["estimate --postselect_detectors_with_non_zero_4th_coord", "analyze --shots 0"]
)
def test_a_model_too_long_to_unroll_is_refused(tmp_path, capsys, block, line):
    (path := tmp_path / "a.dem").write_text(f"repeat 1000000000000 {{\n{block}\n}}\nerror(0.1) L0")
    assert _cli.main([*line.split(), "--dem", str(path)]) == 1
    assert "limit" in capsys.readouterr().err


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
@pytest.mark.parametrize("is_killed", [False, True])
def test_an_interrupted_run_keeps_its_rows_and_leaves_no_worker(tmp_path, is_killed):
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
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        assert process.stderr.readline().startswith("[1/2]")
        assert process.stderr.readline() == "stalled\n"
        if is_killed:
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGINT)
        said = process.stderr.read()  # It ends only when every worker has.
    if is_killed:
        assert "left running" not in said
    else:
        assert (process.returncode, said) == (130, "")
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
        (f"{FILES} --budget a.png --plot a.png", "also"),
        (f"{FILES} --postselected_detectors_predicate coords[3]", "IndexError"),
        (f"{FILES} --postselected_observables_predicate index=1", "Python expression"),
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
