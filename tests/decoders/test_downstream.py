"""The decoders inside other projects and inside the example script, beside ldpc's decoder."""

import functools
import re
import subprocess
import sys
from pathlib import Path

import ldpc
import numpy as np
import pytest

from check_matrices import sample, times
from sinter_peel import DemDecoder, PeelDecoder, circuits, codes

EXAMPLE = Path(__file__).parents[2] / "examples" / "replace_ldpc.py"


def no_more_than(ours, theirs):
    """Within the noise of two decoders on the same shots, and not for lack of failures."""
    return theirs >= 10 and ours <= theirs + 2 * theirs**0.5


def small_memory(rounds, p):
    return circuits.memory(codes.get(72), rounds=rounds, p=p, detectors="basis")


def test_the_example_runs_with_either_import():
    ours = EXAMPLE.read_text()
    line = "\nfrom sinter_peel import PeelDecoder as BpOsdDecoder"
    assert ours.count(line) == 1
    counts = []
    for script in (ours, ours.replace(line, "\nfrom ldpc import BpOsdDecoder")):
        output = subprocess.check_output([sys.executable, "-c", script], text=True)
        counts.append(int(re.search(r"(\d+) failures", output)[1]))
    assert no_more_than(*counts)


def test_the_migration_pages_example_runs():
    page = (EXAMPLE.parent.parent / "docs" / "ldpc-migration.md").read_text(encoding="utf-8")
    (example,) = re.findall(r"```python\n(.*?)```", page, flags=re.DOTALL)
    exec(example, {})


@pytest.fixture(scope="module")
def qldpc():
    return pytest.importorskip("qldpc")


@pytest.fixture(scope="module")
def qldpc_code(qldpc):
    code = codes.get(72)
    return qldpc.codes.CSSCode(code.hx, code.hz)


def test_qldpc_estimates_code_capacity(qldpc_code):
    decoder = functools.partial(PeelDecoder, error_rate=0.02)
    np.random.seed(0)  # qldpc samples from NumPy's global generator.
    ours, theirs = (
        qldpc_code.get_logical_error_rate_func(1500, 0.08, decoder=choice)(0.08)
        for choice in (decoder, None)
    )
    assert 0.01 < ours[0] < theirs[0] + 6 * np.hypot(ours[1], theirs[1])


def test_qldpc_bounds_a_distance(qldpc, qldpc_code):
    decoder = functools.partial(PeelDecoder, error_rate=0.02)
    pauli = qldpc.objects.Pauli.X
    # qldpc's choice of logical class cannot be seeded, and few classes have a word of weight 6.
    assert qldpc_code.get_distance_bound_with_decoder(pauli, 2000, cutoff=6, decoder=decoder) == 6


def test_qldpcs_sinter_decoder_takes_the_class(qldpc):
    dem = small_memory(rounds=2, p=0.006).detector_error_model()
    shots, flips, _ = dem.compile_sampler(seed=0).sample(300, bit_packed=True)
    counts = []
    for choice in (PeelDecoder, qldpc.decoders.bp_osd(max_iter=10)):
        compiled = qldpc.decoders.SinterDecoder(decoder=choice).compile_decoder_for_dem(dem)
        counts.append((compiled.decode_shots_bit_packed(shots) != flips).any(axis=1).sum())
    assert no_more_than(*counts)


def test_qldpcs_sinter_decoder_takes_dem_decoder_too(qldpc):
    dem = small_memory(rounds=1, p=0.006).detector_error_model()
    shots = dem.compile_sampler(seed=0).sample(50)[0]
    settings = qldpc.decoders.SinterDecoder(decoder=DemDecoder, simplify=False)
    compiled, expected = settings.compile_decoder_for_dem(dem), DemDecoder(dem).decode_batch(shots)
    assert expected.any()
    assert np.array_equal(compiled.decode_shots(shots), expected)
    assert np.array_equal(compiled.decode_observables(shots[1].astype(int)), expected[1])


def test_qldpcs_protocol_mixes_in(qldpc):
    class Mixed(PeelDecoder, qldpc.decoders.ErrorDecoder):
        pass

    checks = codes.get(72).hz
    syndrome = sample(checks, 0.05, 1)[1][0]
    correction = Mixed(checks, error_channel=[0.05] * 72).decode_errors(syndrome)
    assert syndrome.any()
    assert np.array_equal(times(checks, correction), syndrome)


@pytest.mark.parametrize("noise", ["circuit", "phenomenological"])
def test_quits_slides_its_windows(noise):
    windows = pytest.importorskip("quits.decoder.sliding_window")
    code, circuit = codes.get(72), small_memory(rounds=4, p=0.004)
    shots, flips = circuit.compile_detector_sampler(seed=0).sample(200, separate_observables=True)
    counts = []
    for decoder in (PeelDecoder, ldpc.BpOsdDecoder):
        options = {"bp_method": "product_sum", "schedule": "serial", "max_iter": 2}
        options |= {"osd_method": "osd_cs", "osd_order": 0, "error_rate": 0.03}
        common = (code.hz, code.lz, 3, 1, decoder, decoder, options, dict(options))
        if noise == "circuit":
            names = ("channel_probs", "channel_probs", "decode", "decode")
            predictions = windows.sliding_window_circuit_mem(shots, circuit, *common, *names)
        else:
            predictions = windows.sliding_window_phenom_mem(shots, *common, "decode", "decode")
        counts.append((predictions != flips).any(axis=1).sum())
    assert counts[0] < 150  # A random guess at 12 observables is all but always wrong.
    assert no_more_than(*counts)
