"""The time of each call that an ldpc script makes, on matrices of 7 to 10,000 columns."""

import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import ldpc
import ldpc.codes
import numpy as np
import scipy.sparse
import stim
from numpy.typing import NDArray

from sinter_peel import PeelDecoder, circuits, codes
from sinter_peel._model import tables

COLUMNS = [
    "build, dense",
    "build, sparse",
    "update, list",
    "update, array",
    "decode",
    "build and decode",
    "update and decode",
]
MAX_DENSE_ENTRIES = 20_000_000
NUM_BITS_SAMPLED, NUM_CHANNELS, TURNS = 4_000_000, 8, 3
SECONDS_PER_TURN = 0.015

Matrix = tuple[str, Any, NDArray[np.float64]]


def one_basis(dem: stim.DetectorErrorModel) -> tuple[Any, NDArray[np.float64], NDArray[np.bool_]]:
    """The matrix and priors that an ldpc script takes from a model, and the detectors it keeps."""
    table = tables.from_dem(dem)
    is_kept = table.split_bases() == 0
    checks = tables.check_matrix(table)[is_kept]
    merged = tables.from_matrices(checks, None, table.probabilities).merged()
    return tables.check_matrix(merged), merged.probabilities, is_kept


def matrices() -> Iterator[Matrix]:
    capacity = [
        *(("Hamming", ldpc.codes.hamming_code(rank), 0.3 / 2**rank) for rank in (3, 6)),
        *(("repetition", ldpc.codes.rep_code(n), 0.05) for n in (7, 101, 10_000)),
        *(("surface", _planar_code(distance), 0.02) for distance in (3, 9, 25, 70)),
        *(("BB", codes.get(qubits).hz, 0.02) for qubits in (18, 72, 144, 288)),
    ]
    for name, checks, p in capacity:
        yield f"{name}, p={p:.2g}", checks, np.full(checks.shape[1], p)
    for distance in (3, 7):
        circuit = stim.Circuit.generated(
            "surface_code:rotated_memory_z",
            distance=distance,
            rounds=distance,
            after_clifford_depolarization=0.002,
            before_measure_flip_probability=0.002,
        )
        table = tables.from_dem(circuit.detector_error_model())
        yield "surface circuit, both bases", tables.check_matrix(table), table.probabilities
    for qubits, rounds in [(18, 3), (72, 6), (144, 12)]:
        dem = circuits.memory(codes.get(qubits), rounds=rounds, p=0.001).detector_error_model()
        yield "BB circuit, one basis", *one_basis(dem)[:2]


def _planar_code(distance: int) -> Any:
    line, eye = ldpc.codes.rep_code(distance).toarray(), np.eye(distance, dtype=np.uint8)
    return scipy.sparse.csr_array(np.hstack([np.kron(line, eye), np.kron(eye[1:, 1:], line.T)]))


def _calls(
    make: Any, checks: Any, priors: NDArray[np.float64], options: dict[str, Any], seed: int
) -> list[Callable[[range], None] | None]:
    """For each of `COLUMNS`, a loop that makes those calls once for each shot of a range."""
    rng = np.random.default_rng(seed)
    sparse = tables.for_ldpc(checks.astype(np.uint8))
    dense = sparse.toarray() if np.prod(sparse.shape) <= MAX_DENSE_ENTRIES else None
    num_shots = min(50_000, NUM_BITS_SAMPLED // len(priors))
    errors = (rng.random((num_shots, len(priors)), np.float32) < priors).astype(np.uint8)
    shots = list(np.ascontiguousarray((sparse @ errors.T).T % 2))
    arrays = list(priors * rng.uniform(0.5, 1.5, (NUM_CHANNELS, len(priors))))
    lists = [array.tolist() for array in arrays]
    options = {"error_channel": priors.tolist(), **options}
    fixed, updated = make(sparse, **options), make(sparse, **options)

    def build(matrix: Any, turn: range) -> None:
        for _ in turn:
            make(matrix, **options)

    def update(channels: list[Any], turn: range) -> None:
        for i in turn:
            updated.update_channel_probs(channels[i % NUM_CHANNELS])

    def decode(turn: range) -> None:
        for i in turn:
            fixed.decode(shots[i % num_shots])

    def build_and_decode(turn: range) -> None:
        for i in turn:
            make(sparse, **options).decode(shots[i % num_shots])

    def update_and_decode(turn: range) -> None:
        for i in turn:
            updated.update_channel_probs(arrays[i % NUM_CHANNELS])
            updated.decode(shots[i % num_shots])

    return [
        None if dense is None else lambda turn: build(dense, turn),
        lambda turn: build(sparse, turn),
        lambda turn: update(lists, turn),
        lambda turn: update(arrays, turn),
        decode,
        build_and_decode,
        update_and_decode,
    ]


def _seconds(loop: Callable[[range], None], turn: range) -> float:
    start = time.process_time()
    loop(turn)
    return time.process_time() - start


def _cell(loops: list[Any], scale: float) -> str:
    """Both decoders get the same shots, after a first call that is not counted."""
    for loop in loops:
        loop(range(1))
    size = 1
    while max(_seconds(loop, range(size)) for loop in loops) < scale * SECONDS_PER_TURN / 4:
        size *= 4
    turns = [range(size * (1 + i), size * (2 + i)) for i in range(TURNS)]
    totals = np.sum([[_seconds(loop, turn) for loop in loops] for turn in turns], axis=0)
    ours, theirs = totals / (TURNS * size) * 1e6
    return f"{float(f'{ours:.2g}'):,g} ({theirs / ours:.1f}x)"


def print_table(
    options: dict[str, Any], *, preset: str, only: str, scale: float, seed: int
) -> None:
    warnings.filterwarnings("ignore", "PeelDecoder")  # The order of OSD is set for ldpc's sake.
    print("Our mean CPU time in us. In brackets: ldpc's time over ours.\n")
    print("| matrix | shape | " + " | ".join(COLUMNS) + " |\n" + "|---" * (2 + len(COLUMNS)) + "|")
    for name, checks, priors in matrices():
        if only not in name:
            continue
        # ldpc corrupts its memory if the order is above the number of spare columns.
        common = {**options, "osd_order": min(2, checks.shape[1] - checks.shape[0])}
        ours = _calls(PeelDecoder, checks, priors, {**common, "preset": preset}, seed)
        theirs = _calls(ldpc.BpOsdDecoder, checks, priors, common, seed)
        cells = [_cell(pair, scale) if pair[0] else "" for pair in zip(ours, theirs, strict=True)]
        print(
            "| {} | {} x {} | ".format(name, *checks.shape) + " | ".join(cells) + " |", flush=True
        )
