import importlib.metadata
import json
import os
from pathlib import Path

import pytest
import scipy.stats
import sinter
import stim

from sinter_peel import _cli, circuits, codes, theory


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        assert _cli.main(line.split()) == status
        output = capsys.readouterr()
        return output.err if status else output.out

    return run


@pytest.mark.parametrize(
    "code", ["--code 144", "--code gross", "--l 12 --m 6 --a x^3+y+y^2 --b y^3+x+x^2"]
)
def test_circuit_by_name_or_by_polynomials(command, code):
    expected = circuits.memory(codes.get(144), rounds=12, p=1e-3)
    assert stim.Circuit(command(f"circuit {code}")) == expected


def test_circuit_passes_on_every_option(command):
    options = {"rounds": 3, "p": 0.002, "basis": "X", "noise": "si1000", "detectors": "basis"}
    flags = " ".join(f"--{name}={value}" for name, value in options.items())
    assert command(f"circuit --code 72 --out bb.stim {flags}") == ""
    expected = circuits.memory(codes.get(72), **options)
    assert stim.Circuit.from_file("bb.stim").approx_equals(expected, atol=1e-12)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--code 145", "144"),
        ("--code large", "gross"),
        ("--l 12 --m 6 --a x", "Missing: --b"),
        ("--code 72 --l 6", "not both"),
        ("--l 6 --m 6 --a x+z --b y", "'z'"),
        ("--code 72 --p 2", "p must"),
        ("--code 18 --p 0.001 2 --out sweep", "p must"),
        ("--code 18 19 --out sweep", "n=19"),
        ("--code 18,72 --out sweep", "spaces"),
        ("--code 18 72", "2 circuits, which need a folder"),
        ("--code 18 --code 72 --out both.stim", "need a folder"),
        ("--l 3 --m 3 --a 1+x --b 1+y --rounds d", "[[18,2]] is not known"),
    ],
)
def test_circuit_refuses_in_one_line(command, flags, cause):
    (line,) = command(f"circuit {flags}", status=1).splitlines()
    assert cause in line
    assert not os.listdir()


def test_a_sweep_is_named_so_that_sinter_reads_its_settings(command):
    command("circuit --code 18 gross --rounds 2 d --p 1e-5 0.002 --basis X --out deep/sweep")
    found = set()
    for path in Path("deep/sweep").iterdir():
        settings = sinter.comma_separated_key_values(str(path))
        code = codes.get(settings.pop("n"))
        assert settings.pop("k") == code.k
        assert stim.Circuit.from_file(path) == circuits.memory(code, **settings)
        found.add((code.n, settings["rounds"], settings["p"], settings["basis"]))
    sizes = [(18, 2), (18, 4), (144, 2), (144, 12)]
    assert found == {(*size, p, "X") for size in sizes for p in (1e-5, 0.002)}


def test_single_circuits_join_a_folder_and_unlike_codes_get_unlike_names(command):
    command("circuit --l 3 --m 3 --a 1+x --b 1+y --out sweep/")
    command("circuit --l 3 --m 3 --a 1+x*y --b 1+y --out sweep")
    names = sorted(os.listdir("sweep"))
    assert [sinter.comma_separated_key_values(name)["a"] for name in names] == ["1+x", "1+xy"]


def test_the_version_is_the_installed_one(capsys):
    with pytest.raises(SystemExit, match="0"):
        _cli.main(["--version"])
    assert capsys.readouterr().out == f"sinter-peel {importlib.metadata.version('sinter-peel')}\n"


def test_analyze_reports_the_theory_and_accounts_for_every_shot(command):
    command("circuit --code 18 --rounds 2 --out bb.stim")
    dem = stim.Circuit.from_file("bb.stim").detector_error_model()
    report = json.loads(command("analyze --circuit bb.stim --shots 1500 --out_format json"))
    analysis = theory.analyze(dem)
    assert len(report["theory"]) == 6
    assert report["theory"] == {name: getattr(analysis, name) for name in report["theory"]}
    assert report["model"] == {"num_detectors": 36, "num_observables": 4}
    assert sum(stage["shots"] for stage in report["stages"].values()) == 1500
    assert sum(stage["share"] for stage in report["stages"].values()) == pytest.approx(1)

    dem.to_file("bb.dem")
    rows = [line.split() for line in command("analyze --dem bb.dem --shots 1500").splitlines()]
    assert ["num_faults", str(analysis.num_faults)] in rows
    report = json.loads(command("analyze --dem bb.dem --shots 1500 --out_format json"))
    for name, stage in report["stages"].items():
        assert [name, str(stage["shots"]), f"{stage['share']:.2%}"] in rows


def test_analyze_counts_failures(command, tmp_path):
    (tmp_path / "blind.dem").write_text("error(0.25) L0\nerror(0.1) D0")
    report = json.loads(command("analyze --dem blind.dem --shots 4000 --out_format json"))
    assert report["sampled"]["failures"] == pytest.approx(1000, abs=150)
    interval = scipy.stats.binomtest(report["sampled"]["failures"], 4000).proportion_ci(
        method="wilson"
    )
    rates = [report["sampled"][name] for name in ("rate", "rate_low_95", "rate_high_95")]
    assert rates == pytest.approx([report["sampled"]["failures"] / 4000, *interval])
    assert "stages" not in command("analyze --dem blind.dem --shots 0")
    assert "first by matching" in report["plan"]
    assert "first by matching" in command("analyze --dem blind.dem --shots 0")


def test_analyze_gives_strict_json_for_a_model_with_no_faults(command, tmp_path):
    (tmp_path / "quiet.dem").write_text("detector D0")
    text = command("analyze --dem quiet.dem --out_format json")
    assert json.loads(text, parse_constant=pytest.fail)["theory"]["num_faults"] == 0


def test_analyze_refuses_a_model_past_the_limits(command, tmp_path):
    (tmp_path / "huge.dem").write_text("repeat 1000000000 {\nerror(0.1) D0\nshift_detectors 1\n}")
    (line,) = command("analyze --dem huge.dem", status=1).splitlines()
    assert line.startswith("sinter-peel analyze: huge.dem: ")


def test_analyze_bounds_the_distance_past_16_with_a_witness(command):
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=21, rounds=5, before_round_data_depolarization=0.01
    )
    dem = circuit.detector_error_model(decompose_errors=True)
    circuit.to_file("line.stim")
    dem.to_file("line.dem")
    found = json.loads(command("analyze --circuit line.stim --shots 0 --out_format json"))
    witness = found["distance"].pop("witness")
    assert found["distance"] == {"upper_bound": 21, "observables": [0]}
    errors = [item for item in dem.flattened() if item.type == "error"]
    assert [str(errors[e["error"]]).split(") ")[1] for e in witness] == [
        e["targets"] for e in witness
    ]
    assert sorted(int(e["location"].split()[-1]) for e in witness) == list(range(0, 41, 2))

    located = command("analyze --circuit line.stim --shots 0")
    plain = command("analyze --dem line.dem --shots 0")
    assert "at most 21: an upper bound" in plain
    assert all(f"{e['error']}  {e['targets']}\n" in plain for e in witness)
    assert all(e["location"] in located for e in witness)
    assert "tick" not in plain


def test_analyze_says_when_it_has_no_bound(command, tmp_path):
    (tmp_path / "seen.dem").write_text("error(0.1) D0 L0")
    assert "no bound" in command("analyze --dem seen.dem --shots 0")
    found = json.loads(command("analyze --dem seen.dem --shots 0 --out_format json"))
    assert found["distance"] == {"upper_bound": None, "observables": [], "witness": []}
