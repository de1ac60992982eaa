"""In surgery, a string of measurement errors through every round flips the outcome unseen.

Part of such a string leaves events many rounds apart, and nothing between them to guide a decoder.
"""

import functools
import itertools
import json

import numpy as np
import pytest
import scipy.sparse.csgraph
import stim
from tools.corpus import catalogue, surgery

from sinter_peel import DemDecoder
from sinter_peel._model import tables

ROUNDS = 10
both_presets = pytest.mark.parametrize("preset", ["fast", "correlated"])


def time_like_logicals(checks, observables, weights):
    """For each fault that flips the outcome and one detector, the lightest string to a boundary."""
    boundary = checks.shape[0]
    sizes, flips = np.diff(checks.indptr), np.diff(observables.indptr)
    edges = {}
    for fault in np.flatnonzero((sizes <= 2) & (flips == 0)):
        ends = (*checks.indices[checks.indptr[fault] : checks.indptr[fault + 1]], boundary)[:2]
        edges[ends] = edges[ends[::-1]] = fault
    graph = scipy.sparse.csr_matrix((weights[[*edges.values()]], tuple(np.transpose([*edges]))))
    _, towards = scipy.sparse.csgraph.dijkstra(graph, indices=boundary, return_predecessors=True)
    for last in np.flatnonzero((sizes == 1) & (observables[[0]].toarray()[0] == 1)):
        string, node = [last], checks.indices[checks.indptr[last]]
        while node != boundary:
            string.append(edges[node, towards[node]])
            node = towards[node]
        yield string


@functools.cache
def parts_of_strings():
    """A model, and the events and flips of each part that is far lighter than its string's rest."""
    codes = catalogue.surgery_codes(144, joint=False)
    dem = surgery.measurement(*codes, 0.002, rounds=ROUNDS, padding=1).detector_error_model()
    table = tables.from_dem(dem)
    checks, observables = (
        tables.check_matrix(table).tocsc(),
        tables.observable_matrix(table).tocsc(),
    )
    weights = -np.log(table.probabilities)
    errors = [
        part
        for string in time_like_logicals(checks, observables, weights)
        for size in range(1, ROUNDS // 2)
        for part in itertools.combinations(string, size)
        if 2 * weights[[*part]].sum() < weights[string].sum() - 5
    ]
    starts = np.cumsum([0, *map(len, errors)])
    entries = np.ones(starts[-1], np.uint8), np.concatenate(errors), starts
    faults = scipy.sparse.csr_matrix(entries, (len(errors), table.num_errors))
    return dem, *((faults @ matrix.T).toarray() % 2 for matrix in (checks, observables))


@both_presets
def test_small_errors_along_a_time_like_logical_are_corrected(preset):
    dem, events, flips = parts_of_strings()
    assert len(events) > 1000
    wrong = (DemDecoder(dem, preset).decode_batch(events) != flips).any(axis=1)
    assert [np.flatnonzero(shot).tolist() for shot in events[wrong]] == []


@both_presets
def test_small_errors_of_a_public_joint_measurement(public_circuits, preset):
    folder = public_circuits / "large"
    dem = stim.Circuit.from_file(folder / "surgery_two_gross_p0.002.stim").detector_error_model()
    lines = [json.loads(line) for line in (folder / "surgery_floor.jsonl").read_text().splitlines()]
    events = [np.isin(np.arange(dem.num_detectors), line["fired"]) for line in lines]
    predictions = DemDecoder(dem, preset).decode_batch(events)
    assert len(lines) == 18
    assert [np.flatnonzero(row).tolist() for row in predictions] == [l["flipped"] for l in lines]


@pytest.mark.parametrize(("distance", "p"), [(15, 5e-3), (17, 1e-4)])
def test_a_string_on_a_graph_is_corrected_up_to_half_its_length(distance, p):
    inner = "".join(f"error({p}) D{i} D{i + 1}\n" for i in range(distance - 2))
    dem = stim.DetectorErrorModel(f"error({p}) D0 L0\n{inner}error({p}) D{distance - 2}")
    errors = (np.arange(2**distance)[:, None] >> np.arange(distance) & 1).astype(bool)
    errors = errors[errors.sum(axis=1) <= distance // 2]
    predictions = DemDecoder(dem).decode_batch(errors[:, :-1] ^ errors[:, 1:])
    assert np.array_equal(predictions, errors[:, :1])
