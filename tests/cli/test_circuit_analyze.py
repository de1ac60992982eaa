import json

import pytest
import scipy.stats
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
    ],
)
def test_circuit_refuses_in_one_line(command, flags, cause):
    (line,) = command(f"circuit {flags}", status=1).splitlines()
    assert cause in line


def test_analyze_reports_the_theory_and_accounts_for_every_shot(command):
    command("circuit --code 72 --rounds 3 --out bb.stim")
    dem = stim.Circuit.from_file("bb.stim").detector_error_model()
    report = json.loads(command("analyze --circuit bb.stim --shots 1500 --out_format json"))
    analysis = theory.analyze(dem)
    assert len(report["theory"]) == 6
    assert report["theory"] == {name: getattr(analysis, name) for name in report["theory"]}
    assert report["model"] == {"num_detectors": 216, "num_observables": 12}
    assert sum(stage["shots"] for stage in report["stages"].values()) == 1500
    assert sum(stage["share"] for stage in report["stages"].values()) == pytest.approx(1)

    dem.to_file("bb.dem")
    rows = [line.split() for line in command("analyze --dem bb.dem --shots 1500").splitlines()]
    assert ["num_faults", str(analysis.num_faults)] in rows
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
    assert "PyMatching" in report["plan"]
    assert "later: PyMatching" in command("analyze --dem blind.dem --shots 0")


def test_analyze_gives_strict_json_for_a_model_with_no_faults(command, tmp_path):
    (tmp_path / "quiet.dem").write_text("detector D0")
    text = command("analyze --dem quiet.dem --out_format json")
    assert json.loads(text, parse_constant=pytest.fail)["theory"]["num_faults"] == 0


def test_analyze_refuses_a_model_past_the_limits(command, tmp_path):
    (tmp_path / "huge.dem").write_text("repeat 1000000000 {\nerror(0.1) D0\nshift_detectors 1\n}")
    (line,) = command("analyze --dem huge.dem", status=1).splitlines()
    assert line.startswith("sinter-peel analyze: huge.dem: ")
