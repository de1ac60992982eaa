"""The core's matcher against PyMatching and brute force."""

import numpy as np
import pymatching
import pytest
import scipy.sparse.csgraph

from sinter_peel import _core
from sinter_peel._base.bits import pack
from sinter_peel._model import tables
from small_models import all_fault_sets


def random_graph(rng, num_detectors, num_edges, *, boundary_share):
    ends = {
        tuple(sorted(rng.choice(num_detectors, 1 + (rng.random() > boundary_share), replace=False)))
        for _ in range(num_edges)
    }
    checks = np.zeros((num_detectors, len(ends)), dtype=np.uint8)
    for edge, detectors in enumerate(sorted(ends)):
        checks[detectors, edge] = 1
    return checks


def matcher_of(checks, observables, weights, keeps_paths=True):
    table = tables.from_matrices(checks, observables, 1 / (1 + np.exp(weights)))
    return _core.Matcher(table, keeps_paths=keeps_paths)


@pytest.mark.parametrize("boundary_share", [0, 0.05])
@pytest.mark.parametrize("weights_are", ["kept", "searched", "the shot's own", "tied"])
def test_a_matching_is_as_light_as_pymatchings(boundary_share, weights_are):
    rng = np.random.default_rng(1)
    for size in [6, 20, 60, 300]:
        checks = random_graph(rng, size, 2 * size, boundary_share=boundary_share)
        weights = rng.integers(0, 3 if weights_are == "tied" else 64, checks.shape[1]) / 4
        noise = rng.choice([0.02, 0.3], (60, 1))
        events = (rng.random((60, len(weights))) < noise).astype(np.uint8) @ checks.T % 2
        if weights_are == "the shot's own":
            matcher = matcher_of(checks, None, weights[::-1])
            chosen = matcher.match(pack(events), np.tile(weights, (60, 1)))
        else:
            chosen = matcher_of(checks, None, weights, weights_are != "searched").match(
                pack(events)
            )
        assert np.array_equal(chosen @ checks.T % 2, events)
        peer = pymatching.Matching(checks, weights=weights, use_virtual_boundary_node=True)
        assert chosen @ weights == pytest.approx(peer.decode_batch(events) @ weights, abs=0.01)


@pytest.mark.parametrize("boundary_share", [0, 0.3])
@pytest.mark.parametrize("num_observables", [1, 3, 70])
def test_gaps_are_nearly_always_exact_and_never_too_small(boundary_share, num_observables):
    rng = np.random.default_rng(2)
    excesses = []
    while len(excesses) < 500:
        checks = random_graph(rng, 6, 14, boundary_share=boundary_share)
        if scipy.sparse.csgraph.connected_components(checks @ checks.T)[0] > 1:
            continue
        observables = np.zeros((num_observables, checks.shape[1]), dtype=np.uint8)
        observables[-3:] = rng.random(observables[-3:].shape) < 0.3
        weights = rng.integers(4, 64, checks.shape[1]) / 8
        sets, _ = all_fault_sets(weights)
        sets = sets[np.argsort(sets @ weights)]
        events, flips, totals = sets @ checks.T % 2, sets @ observables.T % 2, sets @ weights
        matcher = matcher_of(checks, observables, weights)
        for best in np.unique(events, axis=0, return_index=True)[1]:
            rivals = (events == events[best]).all(axis=1) & (flips != flips[best]).any(axis=1)
            if rivals.any():
                rival = rivals.argmax()
                gap, reverse = matcher.log_odds(
                    pack(events[[best] * 2]), pack(flips[[best, rival]]), 1
                )
                excesses.append(gap - (totals[rival] - totals[best]))
                assert totals[rival] == totals[best] or reverse == pytest.approx(-gap)
    assert min(excesses) > -0.01
    assert np.mean(np.abs(excesses) < 0.01) > 0.95


def test_wrong_shapes_are_refused():
    with pytest.raises(ValueError, match="one or two detectors"):
        matcher_of(np.ones((3, 1)), None, np.ones(1))
    matcher, shots = matcher_of(np.eye(2), None, np.ones(2)), np.zeros((4, 1), dtype=np.uint8)
    with pytest.raises(ValueError, match="weights"):
        matcher.match(shots, np.ones((4, 3)))
    with pytest.raises(ValueError, match="predictions"):
        matcher.log_odds(shots, shots[1:], 1)
