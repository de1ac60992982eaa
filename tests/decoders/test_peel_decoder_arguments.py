"""`PeelDecoder`'s arguments and attributes, with ldpc as the reference, and its refusals."""

import inspect
import warnings

import ldpc
import numpy as np
import pytest
import scipy.sparse
import stim

from check_matrices import HAMMING
from sinter_peel import PeelDecoder

SETTINGS = [
    *["error_rate", "error_channel", "channel_probs", "check_count", "bit_count", "max_iter"],
    *["bp_method", "ms_scaling_factor", "schedule", "serial_schedule_order", "omp_thread_count"],
    *["random_schedule_seed", "random_serial_schedule", "osd_method", "osd_order"],
    "input_vector_type",
]
PRIORS = [0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07]
SPELLINGS = {
    "bp_method": "ps prod_sum Product_Sum 0 MS min_sum minimum_sum 1",
    "schedule": "p 0 parallel Serial s 1 serial_relative sr 2",
    "osd_method": "osd_0 osd0 0 OSD_E e exhaustive osd_cs cs combination_sweep 1",
}
OPTIONS = [
    {},
    {"bp_method": "minimum sum", "max_iter": 12, "ms_scaling_factor": 0},
    {"osd_method": 1, "osd_order": 3},
    {"random_schedule_seed": 5},
    {"random_schedule_seed": 5, "serial_schedule_order": [6, 5, 4, 3, 2, 1, 0]},
    {"error_channel": PRIORS},
    {"input_vector_type": "syndrome", "omp_thread_count": 1},
    *({name: word} for name, words in SPELLINGS.items() for word in words.split()),
]


def settings_of(decoder):
    return {name: np.asarray(getattr(decoder, name)).tolist() for name in SETTINGS}


@pytest.mark.parametrize(
    "options",
    [*OPTIONS, {"channel_probs": [None]}, {"channel_probs": PRIORS[::-1], "error_channel": PRIORS}],
    ids=str,
)
def test_arguments_read_back_as_in_ldpc(options):
    ours, theirs = (
        make(pcm=HAMMING, error_rate=0.1, **options) for make in (PeelDecoder, ldpc.BpOsdDecoder)
    )
    assert settings_of(ours) == settings_of(theirs)


def test_setters_act_as_in_ldpc():
    ours, theirs = (make(HAMMING, error_rate=0.1) for make in (PeelDecoder, ldpc.BpOsdDecoder))
    last = {"max_iter": 0, "error_rate": 0.3, "error_channel": None, "input_vector_type": "r"}
    # ldpc's constructor corrupts the heap with OSD off, so only its setter is a reference for that.
    for options in [*OPTIONS, {"osd_method": "off"}, {"osd_method": "deactivated"}, last]:
        for name, value in options.items():
            setattr(ours, name, value)
            setattr(theirs, name, value)
            assert settings_of(ours) == settings_of(theirs), name


def test_the_legacy_classes_arguments_work():
    options = {"channel_probs": PRIORS, "max_iter": 10000, "bp_method": "ms"}
    options |= {"ms_scaling_factor": 0, "osd_method": "osd_cs", "osd_order": 2}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = ldpc.bposd_decoder(HAMMING, **options)
    assert settings_of(PeelDecoder(HAMMING, **options)) == settings_of(theirs)
    older = PeelDecoder(parity_check_matrix=HAMMING, error_rate=0.1, bp_method="msl", max_iter=7.0)
    assert (older.bp_method, older.max_iter) == ("minimum_sum", 7)


def test_the_signature_shows_the_real_defaults():
    defaults = {
        name: parameter.default
        for name, parameter in inspect.signature(PeelDecoder).parameters.items()
        if name in SETTINGS and parameter.default is not None
    }
    assert defaults["bp_method"] == "product_sum"
    spelt_out = PeelDecoder(HAMMING, error_rate=0.1, **defaults)
    assert settings_of(spelt_out) == settings_of(ldpc.BpOsdDecoder(HAMMING, error_rate=0.1))


@pytest.mark.parametrize("dtype", [bool, np.int8, np.uint16, np.int32, np.float32, np.float64])
@pytest.mark.parametrize(
    "convert",
    [
        np.array,
        np.asfortranarray,
        np.ndarray.tolist,
        lambda dense: dense.astype(object),
        lambda dense: scipy.sparse.csr_matrix(dense).todense(),
        *(
            getattr(scipy.sparse, f"{layout}_{kind}")
            for layout in ("csr", "csc", "coo", "lil", "dok", "bsr", "dia")
            for kind in ("matrix", "array")
        ),
    ],
)
def test_every_kind_of_matrix_is_accepted(convert, dtype):
    decoder = PeelDecoder(convert(HAMMING.astype(dtype)), error_rate=np.float32(0.1))
    assert np.array_equal(decoder.decode_batch(HAMMING.T), np.eye(7))


@pytest.mark.parametrize("fallback", ["relay", "ldpc"])
def test_the_callers_arrays_are_neither_changed_nor_kept(fallback):
    data, indices, starts = [1, 0, 1, 1, 1], [1, 2, 0, 2, 1], [0, 3, 5]  # Unsorted, with a zero.
    checks = scipy.sparse.csr_matrix((data, indices, starts))
    priors, syndrome = np.array([0.1, 0.2, 0.1]), np.array([1, 1])
    decoder = PeelDecoder(checks, error_channel=priors, fallback=fallback)
    decoder.update_channel_probs(priors)
    decoder.decode(syndrome)
    assert decoder.log_prob_ratios[1] < 0
    assert [a.tolist() for a in (checks.data, checks.indices, priors, syndrome)] == [
        data,
        indices,
        [0.1, 0.2, 0.1],
        [1, 1],
    ]
    checks.data[:], priors[:], decoder.channel_probs[:] = 0, 0, 0
    assert decoder.channel_probs.tolist() == [0.1, 0.2, 0.1]
    assert decoder.decode(syndrome).tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"pcm": 2 * HAMMING}, "holds 2, but must be binary"),
        ({"pcm": HAMMING / 2}, "holds 0.5"),
        ({"pcm": [[1, -1]]}, "holds -1"),
        ({"pcm": [[1, 256]]}, "holds 256"),
        ({"pcm": [[1, np.nan]]}, "holds nan"),
        ({"pcm": scipy.sparse.coo_matrix(([1, 1], ([0, 0], [0, 0])))}, "holds 2"),
        ({"pcm": [[1, 0], [1]]}, "ragged"),
        ({"pcm": [1, 0]}, "shape"),
        ({"pcm": [["1"]]}, "dtype"),
        ({"pcm": HAMMING * 1j}, "dtype"),
        ({"pcm": stim.Circuit()}, "detector_error_model"),
        ({"pcm": None}, "one check matrix"),
        ({"error_rate": None}, "specify the error channel"),
        ({"error_rate": np.nan}, "NaN"),
        ({"error_rate": 1.5}, "1.5.*between 0 and 1"),
        ({"error_rate": PRIORS}, "single probability"),
        ({"error_channel": [-0.1] * 7}, "error_channel.*-0.1"),
        ({"error_channel": [0.1] * 6}, "length 7"),
        ({"error_channel": 0.1}, "length 7"),
        ({"channel_probs": [*PRIORS[1:], np.inf]}, "channel_probs.*inf"),
        ({"channel_probs": [None, *PRIORS[1:]]}, "channel_probs.*NaN"),
        ({"osd_ordr": 1}, "Unknown parameter 'osd_ordr'.*'osd_order'"),
        ({"colour": 1}, "Unknown parameter 'colour'"),
        ({"max_iter": -1}, "max_iter"),
        ({"max_iter": 2.5}, "max_iter"),
        ({"bp_method": "guess"}, "bp_method"),
        ({"schedule": 3}, "schedule"),
        ({"ms_scaling_factor": "1"}, "ms_scaling_factor"),
        ({"osd_method": "osd_9"}, "osd_method"),
        ({"osd_method": "cs", "osd_order": -1}, "osd_order"),
        ({"osd_order": 2}, "OSD_0 needs order 0"),
        ({"osd_method": "e", "osd_order": 40, "fallback": "ldpc"}, "2\\^40"),
        ({"serial_schedule_order": [0, 1]}, "length 7"),
        ({"serial_schedule_order": range(1, 8)}, "from 0 to 6"),
        ({"fallback": "lsd"}, "fallback"),
        ({"preset": "slow"}, "preset"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        PeelDecoder(**{"pcm": HAMMING, "error_rate": 0.1, **arguments})


@pytest.mark.parametrize("place", [0, 7, 8, 10])
@pytest.mark.parametrize(
    "entry", [np.uint8(2), np.int8(-1), np.int16(256), np.int64(2**32), 0.5, np.nan]
)
def test_a_syndrome_must_be_binary(entry, place):
    decoder = PeelDecoder(np.eye(11), error_rate=0.1)
    syndrome = np.zeros(11, dtype=type(entry))
    syndrome[place] = entry
    with pytest.raises(ValueError, match="binary"):
        decoder.decode(syndrome)
    with pytest.raises(ValueError, match="binary"):
        decoder.decode_batch([syndrome])
    assert sum(decoder.stats.values()) == 0


@pytest.mark.parametrize("shape", [(), (0,), (2,), (4,), (7,), (2, 4), (1, 1, 3)])
def test_a_syndrome_must_have_the_right_shape(shape):
    decoder = PeelDecoder(HAMMING, error_rate=0.1)
    for decode in (decoder.decode, decoder.decode_batch):
        with pytest.raises(ValueError, match="length 3"):
            decode(np.zeros(shape, dtype=np.uint8))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("error_channel", [0.4] * 6 + [np.nan]),
        ("error_channel", [0.4] * 8),
        ("error_rate", 2),
        ("osd_order", 3),
        ("serial_schedule_order", [1, 0, 2, 3, 4, 5, 9]),
    ],
)
def test_a_refused_update_changes_nothing(name, value):
    decoder = PeelDecoder(HAMMING, error_channel=[0.3, 0.3, 1e-4, 0.1, 0.1, 0.1, 0.1])
    before = settings_of(decoder)
    with pytest.raises(ValueError, match=name):
        setattr(decoder, name, value)
    assert settings_of(decoder) == before
    assert decoder.decode([1, 1, 0]).tolist() == [1, 1, 0, 0, 0, 0, 0]
