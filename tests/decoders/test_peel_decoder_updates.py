"""`PeelDecoder` puts work off and remembers answers, which must never show in what it returns."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import ldpc
import numpy as np
import pytest

from check_matrices import (
    HAMMING,
    bit_flip_matrices,
    dem_matrices,
    one_by_one,
    sample,
    surface_code,
)
from sinter_peel import PeelDecoder

MATRICES = {
    "tiny": HAMMING,
    "code": bit_flip_matrices(72)[0],
    "split": dem_matrices(surface_code(3, 3, 0.01).detector_error_model())[0],
}


@pytest.mark.parametrize("options", [{}, {"fallback": "ldpc"}, {"preset": "paper"}], ids=str)
@pytest.mark.parametrize("name", MATRICES)
def test_any_order_of_calls_gives_a_new_decoders_answers(name, options):
    checks, rng = MATRICES[name], np.random.default_rng(0)
    size = checks.shape[1]
    channels = rng.uniform(0, 3 / size, (3, size))
    channels[2, :2] = 0, 0.9
    syndromes = sample(checks, 3 / size, 12)[1].astype(np.uint8)
    expected = [
        PeelDecoder(checks, error_channel=channel, **options).decode_batch(syndromes)
        for channel in channels
    ]
    assert not np.array_equal(expected[0], expected[2])
    decoder = PeelDecoder(checks, error_rate=0.3, **options)
    calls = [lambda: one_by_one(decoder, syndromes), lambda: decoder.decode_batch(syndromes)]
    for step, (first, second) in enumerate(itertools.product(calls, repeat=2)):
        decoder.update_channel_probs(channels[step % 3])
        assert np.array_equal(first(), expected[step % 3])
        assert np.array_equal(second(), expected[step % 3])
    assert sum(decoder.stats.values()) == 8 * len(syndromes)


@pytest.mark.parametrize("name", MATRICES)
def test_threads_may_race_to_compile_and_to_take_an_update(name):
    checks, rng = MATRICES[name], np.random.default_rng(0)
    size = checks.shape[1]
    syndromes = sample(checks, 3 / size, 16)[1].astype(np.uint8)
    decoder = PeelDecoder(checks, error_rate=0.3)
    with ThreadPoolExecutor(4) as pool:
        for channel in rng.uniform(0, 3 / size, (10, size)):
            decoder.update_channel_probs(channel)
            expected = PeelDecoder(checks, error_channel=channel).decode_batch(syndromes)
            assert np.array_equal(list(pool.map(decoder.decode, syndromes)), expected)
    assert sum(decoder.stats.values()) == 10 * len(syndromes)


@pytest.mark.parametrize(
    "convert",
    [
        list,
        np.ndarray.tolist,
        lambda p: (0, True, *p[2:]),
        lambda p: p.astype(np.float32),
        lambda p: p.astype(">f8"),
        lambda p: p[::-1].copy()[::-1],
        lambda p: p.repeat(2)[::2],
    ],
)
def test_priors_of_any_type_and_layout_are_read_alike(convert):
    priors = np.array([0, 1, 0.5, 0.25, 0.125, 0.75, 0.0625])
    decoder = PeelDecoder(HAMMING, error_rate=0.1)
    decoder.update_channel_probs(convert(priors))
    assert np.array_equal(decoder.channel_probs, priors)


@pytest.mark.parametrize("convert", [list, np.array])
@pytest.mark.parametrize(
    "wrong", [-1, 2, pytest.param(10**400, id="huge"), 1.0000001, np.nan, None, "0.1"]
)
def test_an_update_is_checked_at_once(wrong, convert):
    with pytest.raises(ValueError, match="error_channel"):
        PeelDecoder(HAMMING, error_rate=0.1).update_channel_probs(convert([0.1] * 6 + [wrong]))


@pytest.mark.parametrize("theirs", [ldpc.BpOsdDecoder, ldpc.BpLsdDecoder, ldpc.BpDecoder])
def test_an_update_takes_ldpcs_keyword_and_ignores_none(theirs):
    checks, syndrome = np.array([[1, 1, 0], [0, 1, 1]], np.uint8), np.array([1, 1], np.uint8)
    seen = []
    for decoder in (PeelDecoder(checks, error_rate=0.1), theirs(checks, error_rate=0.1)):
        seen.append([])
        for value in (None, [0.4, 0.001, 0.4], None, np.array([0.1, 0.2, 0.1])):
            assert decoder.update_channel_probs(value=value) is None
            decoder.update_channel_probs(None)
            seen[-1].append((decoder.channel_probs.tolist(), decoder.decode(syndrome).tolist()))
        with pytest.raises(TypeError):
            decoder.update_channel_probs()
        with pytest.raises(ValueError, match="length 3"):
            decoder.update_channel_probs(value=[0.1])
    assert seen[0] == seen[1]
    assert [answer for _, answer in seen[0]] == [[0, 1, 0], [1, 0, 1], [1, 0, 1], [0, 1, 0]]


def test_an_update_still_takes_the_keyword_channel_but_not_both():
    decoder = PeelDecoder([[1, 1]], error_rate=0.1)
    decoder.update_channel_probs(channel=[0.2, 0.3])
    with pytest.raises(TypeError, match="once"):
        decoder.update_channel_probs([0.1, 0.1], channel=[0.4, 0.4])
    assert decoder.channel_probs.tolist() == [0.2, 0.3]
