"""`PeelDecoder` in the place of each of ldpc's three classes, and what a script is then told."""

import pickle
import re
import warnings
from pathlib import Path

import ldpc
import numpy as np
import pytest

from check_matrices import HAMMING, ring, times
from sinter_peel import PeelDecoder
from sinter_peel._decoders.peel import notices

CLASSES = [ldpc.BpOsdDecoder, ldpc.BpDecoder, ldpc.BpLsdDecoder]
USUAL = {"error_rate": 0.1, "bp_method": "ms", "osd_method": "osd_cs", "osd_order": 2}
VALUES = {
    "error_rate": 0.1,
    "error_channel": [0.2] * 7,
    "max_iter": 5,
    "bp_method": "ms",
    "ms_scaling_factor": 0.5,
    "schedule": "serial",
    "omp_thread_count": 1,
    "random_schedule_seed": 3,
    "serial_schedule_order": [6, 5, 4, 3, 2, 1, 0],
    "random_serial_schedule": False,
    "input_vector_type": "syndrome",
    "osd_method": "osd_cs",
    "osd_order": 2,
    "lsd_method": "lsd_cs",
    "lsd_order": 2,
    "bits_per_step": 2,
    "always_run_lsd": True,
}


@pytest.fixture(autouse=True)
def _a_new_script(monkeypatch):
    monkeypatch.setattr(notices, "_latest", {})


def arguments_of(theirs):
    """Cython hides the signature, but ldpc ships the source."""
    folder = theirs.__module__.split(".")[1]
    source = (Path(ldpc.__file__).parent / folder / f"_{folder}.pyx").read_text(encoding="utf-8")
    pattern = rf"cdef class {theirs.__name__}\(.*?def __cinit__\((.*?)\):"
    return re.findall(r"(\w+) ?:", re.search(pattern, source, re.DOTALL)[1])


@pytest.mark.parametrize("theirs", CLASSES)
def test_every_argument_and_public_name_of_the_class_is_there(theirs):
    first, *names = arguments_of(theirs)
    assert len(names) >= 11
    arguments = {first: HAMMING, **{name: VALUES[name] for name in names}}
    ours, real = PeelDecoder(**arguments), theirs(**arguments)
    public = {name for name in dir(theirs) if name[0] != "_"}
    assert public <= set(dir(ours))
    for name in public & set(VALUES):
        assert np.array_equal(getattr(ours, name), getattr(real, name)), name
    assert np.array_equal(ours.decode_batch(HAMMING.T), np.eye(7))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"lsd_order": 3},
        {"lsd_method": "LSD_E", "lsd_order": 3},
        {"lsd_method": 1, "lsd_order": 1, "bits_per_step": 0},
        {"osd_method": "lsd_cs", "osd_order": 2},
        {"lsd_method": "lsd0", "lsd_order": 1, "osd_method": "osd_e", "osd_order": 2},
    ],
    ids=str,
)
def test_lsds_method_and_order_read_back_as_in_ldpc(options):
    both = [make(HAMMING, error_rate=0.1, **options) for make in (PeelDecoder, ldpc.BpLsdDecoder)]
    for changes in [{}, {"lsd_method": "lsd_cs", "lsd_order": 4}, {"lsd_method": "lsd_0"}]:
        for decoder in both:
            for name, value in changes.items():
                setattr(decoder, name, value)
        assert len({(decoder.lsd_method, decoder.lsd_order) for decoder in both}) == 1


@pytest.mark.parametrize("name", ["lsd_method", "lsd_order", "bits_per_step"])
def test_a_bad_lsd_argument_is_named(name):
    with pytest.raises(ValueError, match=name):
        PeelDecoder(HAMMING, error_rate=0.1, **{name: -3})


@pytest.mark.parametrize(
    ("checks", "kind"),
    [(ring(7)[:-1], "auto"), (ring(7)[:-1], "received_vector"), (ring(7), "received_vector")],
)
def test_a_received_word_comes_back_corrected_as_from_bp_decoder(checks, kind):
    checks = np.asarray(checks, np.uint8)
    ours, theirs = (
        make(checks, error_rate=0.1, input_vector_type=kind)
        for make in (PeelDecoder, ldpc.BpDecoder)
    )
    words = np.concatenate([np.eye(7, dtype=np.uint8), 1 - np.eye(7, dtype=np.uint8)])
    for word in words:
        expected = theirs.decode(input_vector=word)
        np.testing.assert_array_equal(ours.decode(input_vector=word), expected, strict=True)
        assert np.array_equal(pickle.loads(pickle.dumps(ours)).decoding, theirs.decoding)
    assert np.array_equal(ours.decode_batch(words), np.repeat([[0] * 7, [1] * 7], 7, axis=0))


def test_a_syndrome_is_taken_whatever_the_input_type_and_a_word_only_if_asked_for():
    for kind in ("auto", "received_vector"):
        decoder = PeelDecoder(HAMMING, error_rate=0.1, input_vector_type=kind)
        assert np.array_equal(times(HAMMING, decoder.decode(HAMMING[:, 4])), HAMMING[:, 4])
    with pytest.raises(ValueError, match="input_vector_type='received_vector'"):
        PeelDecoder(HAMMING, error_rate=0.1).decode(np.ones(7))
    for arguments in [{}, {"syndrome": [0, 0, 1], "input_vector": [0, 0, 1]}]:
        with pytest.raises(ValueError, match="syndrome"):
            decoder.decode(**arguments)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"max_iter": 20, "bp_method": "ms"}, "BP alone or for OSD"),
        ({"osd_method": "osd_0"}, "order 0"),
        ({"osd_method": "osd_cs", "osd_order": 0}, "order 0"),
        ({"lsd_order": 0}, "order 0"),
        ({"osd_method": "off"}, "not BP alone"),
        ({"osd_method": "off", "fallback": "ldpc"}, "not BP alone"),
        ({"lsd_method": "lsd_cs", "lsd_order": 2, "fallback": "ldpc"}, "no LSD"),
    ],
)
def test_asking_for_a_weaker_decoder_is_answered_with_a_warning(options, cause):
    with pytest.warns(UserWarning, match=cause) as caught:
        PeelDecoder(HAMMING, error_rate=0.1, **options)
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize(("name", "value"), [("osd_order", 4), ("max_iter", 3), ("schedule", "s")])
def test_a_sweep_of_an_option_without_effect_is_told(name, value):
    decoder = PeelDecoder(HAMMING, **USUAL)
    with pytest.warns(UserWarning, match=f"do not depend on `{name}`") as caught:
        PeelDecoder(HAMMING, **{**USUAL, name: value})
        setattr(decoder, name, value)
    assert [each.filename for each in caught] == [__file__] * 2


@pytest.mark.parametrize("name", ["converge", "bp_decoding", "osd0_decoding", "iter"])
def test_an_attribute_with_another_meaning_says_so_once(name):
    decoder = PeelDecoder(HAMMING, **USUAL)
    with pytest.warns(UserWarning, match=f"`{name}`") as caught:
        for syndrome in HAMMING.T:
            decoder.decode(syndrome)
            getattr(decoder, name)
    assert [each.filename for each in caught] == [__file__]


def test_lsds_statistics_are_not_made_up():
    decoder = PeelDecoder(HAMMING, **USUAL)
    with pytest.warns(UserWarning, match="no statistics") as caught:
        decoder.set_do_stats(True)
        decoder.set_additional_stat_fields([], [], [])
        decoder.reset_cluster_stats()
    assert (len(caught), decoder.do_stats) == (2, False)
    with pytest.raises(AttributeError, match="BpLsdDecoder"):
        _ = decoder.statistics


def test_a_script_that_compares_no_settings_hears_nothing():
    warnings.simplefilter("error")
    PeelDecoder(ring(5), error_rate=0.1)
    for p in (0.01, 0.1):
        decoder = PeelDecoder(HAMMING, **{**USUAL, "error_rate": p})
        correction = decoder.decode(HAMMING[:, 2])
        assert np.array_equal(decoder.osdw_decoding, correction)
        assert np.array_equal(decoder.log_prob_ratios < 0, correction)
    for order in (0, 1, 2):
        PeelDecoder(HAMMING, **{**USUAL, "osd_order": order}, fallback="ldpc").max_iter = 3
