"""`effort` is checked where it is given, and reaches every core that a decoder compiles."""

import copy
import csv
import dataclasses
import fractions
import functools
import json
import math
import pickle
from pathlib import Path

import numpy as np
import pytest
import sinter

from exact_rates import repetition_code
from sinter_peel import (
    DemDecoder,
    SinterPeelDecoder,
    SinterPeelSampler,
    StreamingDecoder,
    _cli,
    circuits,
    codes,
    estimate_failure_rate,
)
from sinter_peel._decoders import engine
from small_models import generated, sample, symptoms

BB = circuits.memory(codes.get(18), rounds=4, p=0.002)
SURFACE = generated("surface_code:rotated_memory_z", 5, 0.003)
SMALL = repetition_code(5, 0.1)

MAKERS = {
    "dem": functools.partial(DemDecoder, SMALL),
    "stream": functools.partial(StreamingDecoder, SMALL, detector_rounds=[0] * 4),
    "decoder": SinterPeelDecoder,
    "sampler": SinterPeelSampler,
}
COPIERS = [copy.copy, copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))]


@pytest.fixture
def compiled_efforts(monkeypatch):
    """A function that gives the efforts of the cores compiled since its last call."""
    efforts, compile_core = [], engine.Decoder

    def spy(table, **options):
        efforts.append(options["effort"])
        return compile_core(table, **options)

    def take():
        found = set(efforts)
        efforts.clear()
        return found

    monkeypatch.setattr(engine, "Decoder", spy)
    return take


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    SMALL.to_file("a.dem")
    Path("a.01").write_text("1000\n")

    def run(line, status=0):
        try:
            assert _cli.main([*line.split(), "--dem", "a.dem"]) == status
        except SystemExit as ending:
            assert ending.code == status
        output = capsys.readouterr()
        return output.err if status else output.out

    return run


@pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)
def test_bad_values_are_refused_at_once(make):
    for effort in (0, -0.0, -1, math.nan, math.inf, 10**400, fractions.Fraction(1, 10**400)):
        with pytest.raises(ValueError, match="`effort` is .* positive and finite. Pass 1"):
            make(effort=effort)
    for effort in ("2", True, np.True_, None, 1j, [1]):
        with pytest.raises(TypeError, match="`effort` is .* positive real number. Pass 1"):
            make(effort=effort)


@pytest.mark.parametrize("kind", [SinterPeelDecoder, SinterPeelSampler])
def test_settings_show_and_compare_by_their_effort(kind):
    for effort in (1, 1.0, np.float32(1)):
        assert repr(kind(effort=effort)) == f"{kind.__name__}(preset='fast')"
    for effort in (4, np.int8(4), fractions.Fraction(4)):
        assert repr(kind(effort=effort)) == f"{kind.__name__}(preset='fast', effort=4.0)"
    for duplicate in [*COPIERS, dataclasses.replace]:
        assert duplicate(kind(effort=4)) == kind(effort=4.0) != kind()


@pytest.mark.parametrize("circuit", [BB, SURFACE], ids=["search", "matching"])
@pytest.mark.parametrize("preset", ["fast", "correlated", "paper"])
def test_the_plan_tells_of_an_unusual_effort(circuit, preset):
    dem = circuit.detector_error_model()
    usual, plan = (DemDecoder(dem, preset, effort=effort).plan for effort in (1, 0.25))
    assert "effort" not in usual
    assert plan.startswith(f"{usual}\neffort: 0.25, ")
    assert ("changes nothing" in plan) == (preset == "paper")


def test_the_paper_preset_ignores_it():
    dem, (shots, _) = BB.detector_error_model(), sample(BB, 200)
    low, high = (DemDecoder(dem, "paper", effort=effort) for effort in (1e-9, 1e9))
    assert np.array_equal(low.decode_batch(shots), high.decode_batch(shots))
    assert low.stats == high.stats


@pytest.mark.parametrize("circuit", [BB, SURFACE], ids=["search", "matching"])
def test_every_entry_and_copy_gets_it(circuit, compiled_efforts):
    dem, (shots, _) = (
        circuit.detector_error_model(decompose_errors=circuit is SURFACE),
        sample(circuit, 4),
    )
    for make in (DemDecoder, functools.partial(StreamingDecoder, window=3), StreamingDecoder):
        decoder = make(dem, effort=3)
        assert compiled_efforts() == {3}
        for duplicate in COPIERS:
            duplicate(decoder)
            assert compiled_efforts() == {3}
    decoder = DemDecoder(dem, effort=3)
    decoder.decode_to_errors(shots[0])
    assert compiled_efforts() == {3}
    decoder._engine._idle_cores.clear()  # As if another thread had the core.
    decoder.decode_batch(shots, error_probabilities=np.tile(symptoms(dem)[2] / 2, (4, 1)))
    assert compiled_efforts() == {3}


def test_sinters_adapters_pass_it_on(compiled_efforts):
    dem = BB.detector_error_model()
    for options in ({}, {"window": 3}, {"window": "auto"}, {"min_confidence": 10}):
        compiled = SinterPeelDecoder(effort=3, **options).compile_decoder_for_dem(dem=dem)
        assert compiled_efforts() == {3}
        pickle.loads(pickle.dumps(compiled))
        assert compiled_efforts() == {3}
    for histogram in (False, True):
        sampler = SinterPeelSampler(effort=3, histogram=histogram)
        sampler.compiled_sampler_for_task(sinter.Task(circuit=BB))
        assert compiled_efforts() == {3}
    estimate_failure_rate(SMALL, SinterPeelDecoder(effort=3), max_decodes=1000, seed=1)
    assert under_test(compiled_efforts()) == {3}


def under_test(efforts):
    """An estimate also looks for failures at a low effort, and tries them at a high one."""
    return {effort for effort in efforts if 0.25 < effort < 8}


@pytest.mark.parametrize(
    "line",
    [
        "decode --in a.01",
        "analyze --shots 10",
        "compare --shots 10 --decoders fast pymatching",
        "estimate --max_decodes 1000 --decoders greedy_peel greedy_peel_window",
    ],
)
def test_commands_take_it(line, command, compiled_efforts):
    command(line)
    assert under_test(compiled_efforts()) == {1}
    command(f"{line} --effort 0.5")
    assert under_test(compiled_efforts()) == {0.5}
    for text in ("0", "-1", "nan", "inf", "much"):
        assert f"--effort: got '{text}', but need a positive" in command(
            f"{line} --effort={text}", 2
        )


def test_reports_name_it(command):
    assert json.loads(command("analyze --effort 4 --out_format json"))["sampled"]["effort"] == 4
    assert "effort: 4," in command("compare --shots 10 --decoders fast --effort 4")


@pytest.mark.parametrize("name", ["compare", "estimate"])
def test_it_is_refused_where_only_peers_would_get_it(name, command):
    assert "--effort is for our" in command(f"{name} --decoders pymatching --effort 2", 1)


def test_estimates_at_different_efforts_stay_apart(command):
    line = "estimate --max_decodes 1000 --seed 1 --out a.csv --decoders greedy_peel pymatching"
    for flag in ("", "--effort 1", "--effort 4", "--effort 4.0", "--effort 4.0000001"):
        command(f"{line} {flag}")
    assert [row["decoder"] for row in csv.DictReader(Path("a.csv").read_text().splitlines())] == [
        "greedy_peel",
        "pymatching",
        "greedy_peel(effort=4)",
        "greedy_peel(effort=4.0000001)",
    ]


def test_a_custom_decoder_keeps_its_own_effort_unless_told(command, compiled_efforts):
    Path("efforts.py").write_text(
        "from sinter_peel import SinterPeelDecoder\n"
        "two = lambda: {'mine': SinterPeelDecoder(effort=2)}\n"
        "three = lambda: {'mine': SinterPeelDecoder(effort=3)}\n"
    )
    line = "estimate --max_decodes 1000 --seed 1 --out a.csv --decoders mine"
    for ending, effort in (("two", 2), ("three", 3), ("two --effort 1", 1)):
        command(f"{line} --custom_decoders_module_function efforts:{ending}")
        assert under_test(compiled_efforts()) == {effort}
