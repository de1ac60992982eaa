"""`learn_noise`."""

import warnings
from dataclasses import dataclass

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray

from sinter_peel._base.bits import packed_batches
from sinter_peel._learn import findings
from sinter_peel._learn.counts import GROUPS, Counts
from sinter_peel._learn.moments import Moments
from sinter_peel._learn.posterior import Likelihood, Posterior
from sinter_peel._model import tables
from sinter_peel._model.faults import Floats
from sinter_peel._model.foreign import as_stim
from sinter_peel._model.statistics import MAX_RATE, EventStatistics, doubt_of_pairing, rates_of

# The given model counts as this many shots, which keeps the logarithms of a few shots finite.
_PRIOR_SHOTS = 16
# It counts as this many events for the overall strength of the noise.
_PRIOR_EVENTS = 100
_MAX_PASSES, _STEPS_PER_PASS, _LAST_STEPS = 12, 2, 8
# Passes end once no detector's strength moves by more than this share.
_SETTLED = 0.05


@dataclass(frozen=True, repr=False)
class NoiseFit:
    """What `learn_noise` found.

    Attributes:
        circuit: The same operations and detectors, with each place's noise fitted.
        places: (instruction's name, qubits, fitted / given, low, high), the highest ratio first.
            The interval is 95%.
        unexplained: (detector, detector, standard errors), the largest in size first, for pairs
            that fire together more often than the fitted circuit gives, or less if it is negative.
            A detector that is paired with itself fires at a rate that the circuit does not give.
    """

    circuit: stim.Circuit
    places: list[tuple[str, tuple[int, ...], float, float, float]]
    unexplained: list[tuple[int, int, float]]

    def __repr__(self) -> str:
        return f"<NoiseFit: {len(self.places)} places, {len(self.unexplained)} unexplained>"


def learn_noise(circuit: stim.Circuit, shots: ArrayLike, bit_packed_shots: bool = False) -> NoiseFit:
    """Fits a circuit's noise to detection events. It needs no true flips, and decodes nothing.

    A place is the name of a noisy instruction with one qubit, pair or product that it acts on. Each
    place gets one factor on its probabilities, for all rounds. A stuck detector gets a warning, and
    is left out of the fit.

    Args:
        circuit: With noise that is roughly right. A probability of 0 stays 0.
        shots: `(shots, num_detectors)` zeros and ones. It is read a batch at a time, so it may be a
            memory map.
        bit_packed_shots: Whether `shots` is `(shots, ceil(num_detectors / 8))` uint8 instead, in
            stim's order.

    Raises:
        ValueError: The shots have the wrong width, or cannot be this circuit's.

    Example:
        >>> import stim
        >>> text = "X_ERROR(0.01) 0\\nX_ERROR({}) 1\\nM 0 1\\nDETECTOR rec[-1]\\nDETECTOR rec[-2]"
        >>> shots = stim.Circuit(text.format(0.05)).compile_detector_sampler().sample(100_000)
        >>> fit = learn_noise(stim.Circuit(text.format(0.01)), shots)
        >>> name, qubits, ratio, low, high = fit.places[0]
        >>> name, qubits, round(ratio)
        ('X_ERROR', (1,), 5)
    """
    if not isinstance(circuit := as_stim(circuit), stim.Circuit):
        raise TypeError(f"`circuit` is a {type(circuit).__name__}, but needs a stim.Circuit.")
    size = circuit.num_detectors
    counts = Counts(Moments(circuit))
    for batch in packed_batches(shots, num_detectors=size, bit_packed=bit_packed_shots):
        counts.add(batch)
    fit, warning = fit_counts(counts)
    if warning:
        warnings.warn(warning, stacklevel=2)
    return fit


def fit_counts(counts: Counts) -> tuple[NoiseFit, str | None]:
    """The fit, and a warning if detectors are stuck."""
    moments, shots = counts.moments, counts.shots.sum()
    size, (a, b) = moments.num_detectors, moments.pairs
    given, _ = moments.predict(np.ones(len(moments.places)))
    measured = _measured(counts, given)
    is_stuck, centre = _stuck_and_centre(counts, measured[0, :size], given[:size])
    is_used = ~np.append(is_stuck, is_stuck[a] | is_stuck[b])

    kinds = np.unique([name for name, _ in moments.places], return_inverse=True)[1]
    posterior = Posterior(centre, kinds, moments.caps)
    strengths, slopes = moments.predict(posterior.factors)
    for _ in range(_MAX_PASSES):  # The slopes and the weights depend on the fit.
        weighted = slopes.T.multiply(is_used * shots / moments.variances(strengths)).tocsr()
        likelihood = Likelihood(
            (weighted @ slopes).toarray(),
            weighted @ (measured[0] - strengths + slopes @ posterior.factors),
            (weighted @ (measured[1:] - measured[0]).T).T * np.sqrt(1 - 1 / GROUPS),
        )
        for _ in range(_STEPS_PER_PASS):
            posterior.step(likelihood)
        before, (strengths, slopes) = strengths, moments.predict(posterior.factors)
        if np.allclose(before[:size], strengths[:size], rtol=_SETTLED, atol=0):
            break
    # Intervals keep the wide prior, so that what the shots cannot see stays in doubt. The fit goes
    # on to learn how far off the places are, so that a good model is left alone.
    low, high = posterior.intervals(likelihood)
    for _ in range(_LAST_STEPS):
        posterior.learn_spreads()
        posterior.step(likelihood)
    factors = posterior.factors if shots else np.ones(len(kinds))

    circuit = moments.scaled(factors)
    if not is_stuck.any():
        dem = circuit.detector_error_model(approximate_disjoint_errors=True, flatten_loops=True)
        model = EventStatistics(tables.from_dem(dem))
        if doubt := doubt_of_pairing(model.pairing(counts.first), len(counts.first)):
            raise ValueError(f"The shots do not fit the circuit: {doubt}")
    rows = np.transpose([factors, np.minimum(low, factors), np.maximum(high, factors)]).tolist()
    places = [(*place, *row) for place, row in zip(moments.places, rows, strict=True)]
    places.sort(key=lambda place: -place[2])
    fit = NoiseFit(circuit, places, findings.unexplained(counts, moments.predict(factors)[0], is_stuck))
    return fit, f"{_stuck_text(is_stuck)}, and were left out of the fit." if is_stuck.any() else None


def _measured(counts: Counts, given: Floats) -> Floats:
    """The moments' strengths in all the shots, and then without each group: a jackknife."""
    size, (a, b) = counts.moments.num_detectors, counts.moments.pairs
    prior = np.exp(-np.append(given[:size], given[a] + given[b] - 2 * given[size:]))
    total, rows = counts.fired.sum(axis=0), []
    for fired, left_out in [(0, 0), *zip(counts.fired, counts.shots, strict=True)]:
        odd, shots = total - fired, counts.shots.sum() - left_out
        odd[size:] = odd[a] + odd[b] - 2 * odd[size:]
        biases = (shots - 2 * odd + _PRIOR_SHOTS * prior) / (shots + _PRIOR_SHOTS)
        # A bias that is lost in the shots' noise may come out negative.
        row = -np.log(np.maximum(biases, np.minimum(prior, (shots + _PRIOR_SHOTS) ** -0.5) + 1e-9))
        row[size:] = (row[a] + row[b] - row[size:]) / 2
        rows.append(row)
    return np.array(rows)


def _stuck_and_centre(
    counts: Counts, measured: Floats, given: Floats
) -> tuple[NDArray[np.bool_], float]:
    """Which detectors are stuck, and the factor on all the noise that the others suggest."""
    shots = counts.shots.sum()
    is_telling = rates_of(np.maximum(measured, given)) < MAX_RATE
    seen, expected = (shots * x[is_telling].sum() / 2 + _PRIOR_EVENTS for x in (measured, given))
    centre = float(seen / expected)
    is_stuck = findings.stuck_detectors(counts, given * (centre if counts.fired.any() else 1))
    if is_stuck.mean() > 0.5:
        raise ValueError(
            f"The shots do not fit the circuit. {_stuck_text(is_stuck)}. Most likely the shots are "
            "measurements (see `stim m2d`), or come from a circuit with no noise."
        )
    return is_stuck, centre


def _stuck_text(is_stuck: NDArray[np.bool_]) -> str:
    names = [f"D{detector}" for detector in np.flatnonzero(is_stuck)]
    listed = ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
    return f"Stuck detectors ({listed}) fire never, or about half the time or more"
