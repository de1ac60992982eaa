"""deq's interface, called as deq calls it. tests/hosts has the real deq."""

import ctypes
import struct
from ctypes import byref, c_char_p, c_size_t, c_uint64, c_void_p

import numpy as np
import pytest
import scipy.sparse

from sinter_peel import DemDecoder, codes, library_path

OK, TOO_SMALL, FAILED, BAD_ARGUMENT = 0, 1, -1, -2
CHAIN = {"size": 3, "priors": [0.1, 0.1, 0], "starts": [0, 1, 3, 4], "rows": [0, 1, 0, 1]}

lib = ctypes.CDLL(str(library_path()))
lib.deq_decoder_create.argtypes = *[c_uint64] * 2, *[c_void_p] * 3, c_size_t, c_char_p, c_void_p
lib.deq_decoder_decode.argtypes = c_void_p, c_uint64, *(c_void_p, c_size_t) * 2, c_void_p
lib.deq_decoder_decode_request.argtypes = *[c_void_p] * 3, c_size_t, c_void_p
lib.deq_decoder_last_error.restype = c_char_p


@pytest.fixture
def create():
    handles = []

    def create(size, priors, starts, rows, config=b"null"):
        handles.append(handle := c_void_p())
        arrays = np.array(priors, float), np.array(starts, np.uint64), np.array(rows, np.uint64)
        graph = size, len(priors), *(each.ctypes for each in arrays), len(rows)
        status = lib.deq_decoder_create(*graph, config, byref(handle))
        return handle if status == OK else (status, lib.deq_decoder_last_error().decode())

    yield create
    for handle in handles:
        lib.deq_decoder_destroy(handle)


def correct(handle, events, priors=(), loss=0):
    packed, own = np.packbits(events), np.array([*priors], "u8,f8")
    fields = len(events), packed.ctypes.data, True, 7, own.ctypes.data, len(own), loss
    errors, count = np.zeros(100, np.uint64), c_size_t()
    request = struct.pack("QP?QPNP", *fields)
    status = lib.deq_decoder_decode_request(handle, request, errors.ctypes, 100, byref(count))
    if status == OK:
        return errors[: count.value].tolist()
    return status, lib.deq_decoder_last_error().decode()


def test_it_gives_pythons_corrections_and_erasures_hold_for_one_shot(create):
    code, rng = codes.get(72), np.random.default_rng(0)
    checks, priors = scipy.sparse.csc_array(code.hz), rng.uniform(0.01, 0.04, 72)
    handle = create(36, priors, checks.indptr, checks.indices, b'{ "effort": 2.5e-1 }')
    python = DemDecoder.from_check_matrix(checks, np.zeros((0, 72)), priors, effort=0.25)
    num_wrong = np.zeros(2, int)
    for _ in range(100):
        erased, errors = rng.permutation(72)[:12], rng.random(72) < priors / 4
        errors[erased] = rng.random(12) < 0.5
        events = (code.hz @ errors % 2).astype(np.uint8)
        told, plain = correct(handle, events, ((e, 0.5) for e in erased)), correct(handle, events)
        assert plain == python.decode_to_errors(events).tolist()
        assert np.array_equal(code.hz[:, told].sum(axis=1) % 2, events)
        num_wrong += [
            ((code.lz[:, each].sum(axis=1) + code.lz @ errors) % 2).any() for each in (told, plain)
        ]
    assert 4 * num_wrong[0] < num_wrong[1]


def test_a_prior_can_wake_an_edge_or_rule_one_out(create):
    handle = create(**CHAIN)
    assert correct(handle, [0, 1, 0]) == [0, 1]
    assert correct(handle, [0, 1, 0], [(2, 0.1)]) == [2]
    assert correct(handle, [1, 0, 0], [(2, 0.1), (0, 0)]) == [1, 2]
    assert correct(handle, [0, 0, 0], [(2, 1), (1, 0.9)]) == [0, 1, 2]
    assert correct(handle, [0, 1, 0]) == [0, 1]


def test_a_short_buffer_is_not_overrun_and_learns_the_size(create):
    handle, errors, count = create(**CHAIN), np.full(2, 9, np.uint64), c_size_t()
    for capacity, status, expected in [(1, TOO_SMALL, [0, 9]), (2, OK, [0, 1])]:
        arguments = b"\x40", 1, errors.ctypes, capacity, byref(count)
        assert lib.deq_decoder_decode(handle, 3, *arguments) == status
        assert (count.value, errors.tolist()) == (2, expected)


def test_a_bad_or_unsolved_request_is_an_error_that_leaves_no_trace(create):
    handle = create(**CHAIN)
    for arguments, status, cause in [
        ((handle, [0, 0, 1]), FAILED, "No set of hyperedges"),
        ((None, [0, 1, 0]), BAD_ARGUMENT, "`handle` is null"),
        ((handle, [0, 1]), BAD_ARGUMENT, "`syndrome_size` is 2"),
        ((handle, [0, 1, 0], [(2, 0.4), (3, 0.1)]), BAD_ARGUMENT, "no hyperedge 3"),
        ((handle, [0, 1, 0], [(2, 0.4), (0, np.nan)]), BAD_ARGUMENT, "must be in [0, 1]"),
        ((handle, [0, 1, 0], [], 8), BAD_ARGUMENT, "loss_strategy"),
    ]:
        result = correct(*arguments)
        assert result[0] == status and cause in result[1]
        assert correct(handle, [0, 1, 0]) == [0, 1]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"size": 1 << 32}, "the limit is"),
        ({"priors": [0.1, -1, 0]}, "must be in [0, 1]"),
        ({"starts": [0, 9, 3, 4]}, "`edge_offsets`"),
        ({"rows": [0, 1, 1, 1]}, "distinct"),
        ({"rows": [0, 1, 1 << 32, 1]}, "below 3"),
        ({"config": b'{"effort": 0}'}, "positive"),
        ({"config": b'{"effort": 2, "preset": "fast"}'}, "only an effort"),
    ],
)
def test_a_bad_graph_or_setting_is_refused(create, change, cause):
    status, message = create(**CHAIN | change)
    assert status == BAD_ARGUMENT and cause in message


def test_a_graph_may_be_empty(create):
    assert correct(create(0, [], [0], [], None), np.zeros(0, np.uint8)) == []
