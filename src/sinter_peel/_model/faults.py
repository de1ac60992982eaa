"""The noise of a circuit or model, exactly, as faults that arrive independently.

An independent error happens if it arrives an odd number of times. The cases of a disjoint channel,
such as an erasure, share a site, and only the first to arrive there happens.
"""

import contextlib
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse
import stim
from numpy.typing import NDArray

from sinter_peel._core import ErrorTable, Noise
from sinter_peel._model import tables
from sinter_peel._model.text import tag_text, text_of

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Sites = NDArray[np.uint32]

_MAX_BATCH_SHOTS, _MAX_BATCH_BYTES = 1 << 14, 1 << 24
# A coin's own rate only adds arrivals. This one makes it fair to five digits.
_COIN_RATE = 6.0
# A chance of 1 would need an infinite rate.
_CERTAIN = math.nextafter(1, 0)
# The probability at which a channel forgets its input. For any other it is 1/2.
FULLY_MIXING = {"DEPOLARIZE1": 3 / 4, "DEPOLARIZE2": 15 / 16}
_CASES = {
    "PAULI_CHANNEL_1": [*"XYZ"],
    "PAULI_CHANNEL_2": [a + b for a in "IXYZ" for b in "IXYZ"][1:],
    "HERALDED_PAULI_CHANNEL_1": [*"IXYZ"],
    "HERALDED_ERASE": [*"IXYZ"],
}
_CASES |= {"DEPOLARIZE1": _CASES["PAULI_CHANNEL_1"], "DEPOLARIZE2": _CASES["PAULI_CHANNEL_2"]}


@dataclass(frozen=True)
class Faults:
    """
    Attributes:
        text: A model with an error for each fault.
        sites: Each fault's, from 1, or 0 if it is independent.
        kinds: The instructions and tags of the noise.
        slopes: Faults by kinds: what each that happens adds to d ln(the shot's chance) / d ln(p).
        mean_slopes: The sum of those in a mean shot, where the derivative is 0.
    """

    text: str
    rates: Floats
    sites: Sites
    kinds: list[str]
    slopes: Any
    mean_slopes: Floats


@dataclass(frozen=True)
class _Origin:
    """Independent noise of one kind and strength, or one case of a site."""

    slopes: tuple[tuple[str, float], ...]
    site: int = 0
    chance: float = 0.0
    case: int = 0


def faults_of(source: stim.Circuit | stim.DetectorErrorModel) -> Faults:
    numbers: dict[_Origin, int] = {}
    if isinstance(source, stim.Circuit):
        dem, rows = _tagged_model(source, numbers)
    else:
        dem = source
        errors = (item for item in dem.flattened() if item.type == "error")
        origins = (_independent("error", error.tag, error.args_copy()[0]) for error in errors)
        rows = [numbers.setdefault(origin, len(numbers)) for origin in origins]

    kinds: dict[str, int] = {}
    entries = [
        (slope, row, kinds.setdefault(kind, len(kinds)))
        for origin, row in numbers.items()
        for kind, slope in origin.slopes
    ]
    values, *places = np.reshape(entries, (-1, 3)).T
    slopes = scipy.sparse.csr_array((values, np.array(places, int)), (len(numbers), len(kinds)))
    sites, chances, totals = _sites(numbers, rows)
    # A site that looks empty may hold a case with no effect, so its slope is their mean.
    silent = np.where(np.isin(np.arange(len(sites)), rows), 0, chances / (1 - totals))
    by_site = scipy.sparse.csr_array(
        (silent, (sites, np.arange(len(sites)))), (len(sites) + 1, len(sites))
    )
    slopes = slopes[rows] - (by_site @ slopes)[sites[rows]]

    text, sites, chances = text_of(dem), sites[rows], chances[rows]
    own = np.minimum(Noise(ErrorTable.from_dem_text(text)).rates, _COIN_RATE)
    rates, means = (
        np.where(sites, _rates(chances, totals[rows]), own),
        np.where(sites, chances, own),
    )
    return Faults(text, rates, _numbered(sites), [*kinds], slopes, means @ slopes)


def merged_noise(circuit: stim.Circuit) -> tuple[Noise, Sites | None]:
    """As `faults_of`, for drawing alone: independent faults with equal effects become one.

    Raises:
        ValueError: A detector or observable is random without noise.
    """
    with contextlib.suppress(ValueError):  # stim refuses what independent errors cannot give.
        return Noise(tables.from_dem(circuit.detector_error_model()).merged()), None
    numbers: dict[_Origin, int] = {}
    dem, rows = _tagged_model(circuit, numbers)
    table = tables.from_dem(dem)
    sites, chances, totals = (each[rows] for each in _sites(numbers, rows))
    rates = np.where(sites, _rates(chances, totals), Noise(table).rates)
    # A fault that is likelier than not is also taken as given, so it stays apart.
    is_apart = (sites > 0) | (table.probabilities > 0.5)
    keys = np.where(is_apart, -1 - np.arange(len(sites)), table.kinds())
    _, kept, groups = np.unique(keys, return_index=True, return_inverse=True)
    columns = tables.check_matrix(table)[:, kept], tables.observable_matrix(table)[:, kept]
    merged = tables.from_matrices(*columns, table.probabilities[kept])
    return Noise(merged, np.bincount(groups, rates)), _numbered(sites[kept])


def batch_size(num_bits: int, total_rate: float) -> int:
    """As many shots as fill the decoder's lanes well, if their bits and faults fit in memory."""
    shot_bytes = 1 + num_bits / 8 + 4 * total_rate
    return max(1, min(_MAX_BATCH_SHOTS, int(_MAX_BATCH_BYTES / shot_bytes)))


def _tagged_model(
    circuit: stim.Circuit, numbers: dict[_Origin, int]
) -> tuple[stim.DetectorErrorModel, list[int]]:
    """A model of the circuit's faults, and the number of each one's origin."""
    tagged = stim.Circuit("\n".join(_tagged_lines(circuit, numbers)))
    dem = tagged.detector_error_model(flatten_loops=True)
    return dem, [int(error.tag) for error in dem if error.type == "error"]


def _sites(numbers: dict[_Origin, int], rows: list[int]) -> tuple[NDArray[Any], ...]:
    """Each origin's site and chance, and the chance that this site has an effect.

    The cases with no effect are not among the `rows`, since stim drops them.
    """
    sites = np.array([each.site for each in numbers], int)
    chances = np.array([each.chance for each in numbers])
    totals = np.bincount(sites[rows], chances[rows], minlength=len(sites) + 1)
    return sites, chances, np.minimum(totals, _CERTAIN)[sites]


def _rates(chances: Floats, totals: Floats) -> Floats:
    """A site is empty if nothing arrives, and its cases share the rest."""
    return np.asarray(-np.log1p(-totals) * chances / np.where(totals, totals, 1))


def _numbered(sites: NDArray[Any]) -> Sites:
    """Without gaps, so that none exceeds the number of faults."""
    return np.unique(np.append(0, sites), return_inverse=True)[1][1:].astype(np.uint32)


def _independent(name: str, tag: str, p: float) -> _Origin:
    """Its rates go with -ln|1 - x|, where x is p over the probability that mixes fully."""
    x, slope = p / FULLY_MIXING.get(name, 1 / 2), 0.0
    if 0 < x < 2 and x != 1:
        slope = x / (x - 1) / math.log1p(-min(x, 2 - x))
    return _Origin(((name + tag_text(tag) if tag else name, slope),))


def _tagged_lines(circuit: stim.Circuit, numbers: dict[_Origin, int]) -> Iterator[str]:
    """The circuit with independent noise only, which its origin's number tags.

    stim keeps errors with different tags apart. The cases of a site become separate errors, and a
    herald becomes the measurement of a spare qubit.
    """
    spare, items, sites = circuit.num_qubits, [*circuit.flattened()], itertools.count(1)

    def site(cases: list[tuple[float, str, dict[str, float]]]) -> Iterator[str]:
        number = next(sites)
        for case, (chance, paulis, slopes) in enumerate(cases):
            tag = numbers[_Origin((*slopes.items(),), number, chance, case)] = len(numbers)
            yield f"E[{tag}]({min(chance, 0.5)!r}) {paulis}"

    chain: Iterator[str] = iter(())
    for index, item in enumerate(items):
        name, chances = item.name, item.gate_args_copy()
        # Up to full mixing, depolarizing is a set of independent errors.
        if name in _CASES and not (name in FULLY_MIXING and chances[0] <= FULLY_MIXING[name]):
            for cases in _cases_of_channel(item, spare):
                yield from site(cases)
                yield f"MR {spare}" if name.startswith("HERALDED") else ""
        elif name in ("E", "ELSE_CORRELATED_ERROR"):
            # Gates may lie between a chain's links, so each case keeps its place.
            yield next(chain, "") or next(chain := site(_cases_of_chain(items, index)))
        elif len(chances) == 1 and (name == "MPAD" or stim.gate_data(name).is_noisy_gate):
            tag = numbers.setdefault(_independent(name, item.tag, chances[0]), len(numbers))
            yield f"{name}[{tag}]({chances[0]!r}){targets_text(item)}"
        else:
            yield str(item)


def targets_text(item: stim.CircuitInstruction) -> str:
    return str(item).rpartition(")")[2]


def _cases_of_channel(
    item: stim.CircuitInstruction, spare: int
) -> Iterator[list[tuple[float, str, dict[str, float]]]]:
    """For each qubit or pair, each case's chance, Paulis and slopes."""
    chances, kind = item.gate_args_copy(), item.name + tag_text(item.tag)
    slopes = {kind: 1 + _odds(math.fsum(chances))}
    if len(chances) == 1:
        chances = [chances[0] / len(_CASES[item.name])] * len(_CASES[item.name])
    herald = f"X{spare} " if item.name.startswith("HERALDED") else ""
    for group in item.target_groups():
        products = (
            " ".join(f"{p}{t.value}" for p, t in zip(case, group, strict=True) if p != "I")
            for case in _CASES[item.name]
        )
        yield [(p, herald + paulis, slopes) for p, paulis in zip(chances, products, strict=True)]


def _cases_of_chain(
    items: list[stim.CircuitInstruction], first: int
) -> list[tuple[float, str, dict[str, float]]]:
    cases: list[tuple[float, str, dict[str, float]]] = []
    left = 1.0
    for index in range(first, len(items)):
        item = items[index]
        if index > first and item.name == "E":
            break
        if item.name not in ("E", "ELSE_CORRELATED_ERROR"):
            continue
        (p,), kind = item.gate_args_copy(), item.name + tag_text(item.tag)
        cases.append((left * p, targets_text(item), {kind: 1.0}))
        left *= 1 - p
        for _, _, slopes in cases:  # This link's chance of not happening no longer counts.
            slopes[kind] = slopes.get(kind, 0) + _odds(p)
    return cases


def _odds(p: float) -> float:
    return p / (1 - p) if p < 1 else 0.0
