"""`learn_noise`."""

import warnings
from dataclasses import dataclass

import numpy as np
import stim
from numpy.typing import ArrayLike

from sinter_peel._base.bits import packed_batches
from sinter_peel._learn import findings
from sinter_peel._learn.counts import GROUPS, Counts
from sinter_peel._learn.moments import Moments
from sinter_peel._learn.posterior import Likelihood, Posterior
from sinter_peel._model.faults import Floats
from sinter_peel._model.foreign import as_stim
from sinter_peel._model.statistics import rates_of

# The given model counts as this many shots, which keeps the logarithms of a few shots finite.
_PRIOR_SHOTS = 16
# It counts as this many events for the overall strength of the noise.
_PRIOR_EVENTS = 100
_MAX_PASSES, _STEPS_PER_PASS, _LAST_STEPS = 12, 2, 5
# Passes end once no detector's strength moves by more than this share.
_SETTLED = 0.05
# A larger relative misfit means that the fit has not arrived, and must not slow it down.
_MAX_MISFIT = 0.3

FittedPlace = tuple[str, tuple[int, ...], float, float, float]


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
    places: list[FittedPlace]
    unexplained: list[tuple[int, int, float]]

    def __repr__(self) -> str:
        return f"<NoiseFit: {len(self.places)} places, {len(self.unexplained)} unexplained>"


def learn_noise(
    circuit: stim.Circuit, shots: ArrayLike, bit_packed_shots: bool = False
) -> NoiseFit:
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
    size, counts = circuit.num_detectors, Counts(Moments(circuit))
    for batch in packed_batches(shots, num_detectors=size, bit_packed=bit_packed_shots):
        counts.add(batch)
    fit, stuck = fit_counts(counts)
    if warning := stuck or findings.doubt_of_circuit(circuit, counts):
        warnings.warn(warning, stacklevel=2)
    return fit


def fit_counts(counts: Counts) -> tuple[NoiseFit, str | None]:
    """The fit, and a warning if detectors are stuck."""
    moments, (a, b) = counts.moments, counts.moments.pairs
    given, _ = moments.predict(np.ones(len(moments.places)))
    measured = _measured(counts, given)
    findings.refuse_if_all_stuck(counts, given)
    # The overall strength of the noise comes from the detectors that seem sound without it.
    sound = np.flatnonzero(~findings.stuck_detectors(counts, given))
    seen, expected = (counts.shots.sum() * rates_of(x[sound]).sum() for x in (measured[0], given))
    centre = float((seen + _PRIOR_EVENTS) / (expected + _PRIOR_EVENTS))
    is_stuck = findings.stuck_detectors(counts, centre * given)
    shots = counts.shots.sum() * ~np.append(is_stuck, is_stuck[a] | is_stuck[b])
    factors, low, high = _fitted(moments, measured, shots, centre)

    circuit, stuck = moments.scaled(factors), findings.warning_of(is_stuck)
    # A stuck detector would pass for another circuit's.
    if not stuck and (doubt := findings.doubt_of_circuit(circuit, counts)):
        raise ValueError(doubt)
    columns = (x.tolist() for x in (factors, low.clip(max=factors), high.clip(min=factors)))
    rows = zip(*zip(*moments.places, strict=True), *columns, strict=True)
    places = sorted(rows, key=lambda place: -place[2])
    unexplained = findings.unexplained(counts, moments.predict(factors)[0], is_stuck)
    return NoiseFit(circuit, places, unexplained), stuck


def _fitted(moments: Moments, measured: Floats, shots: Floats, centre: float) -> Floats:
    """The factors, and the ends of their intervals, from each moment's number of shots."""
    kinds = np.unique([name for name, _ in moments.places], return_inverse=True)[1]
    posterior, size, misfit = Posterior(centre, kinds, moments.caps), moments.num_detectors, 0.0
    strengths, slopes = moments.predict(posterior.factors)
    precisions = moments.precisions(strengths, shots)
    for passes in range(_MAX_PASSES):  # The slopes and the weights depend on the fit.
        weighted = slopes.T.multiply(precisions / (1 + precisions * misfit * strengths**2)).tocsr()
        likelihood = Likelihood(
            (weighted @ slopes).toarray(),
            weighted @ (measured[0] - strengths + slopes @ posterior.factors),
            (weighted @ (measured[1:] - measured[0]).T).T * np.sqrt(1 - 1 / GROUPS),
        )
        for _ in range(_STEPS_PER_PASS):
            posterior.step(likelihood)
        before, (strengths, slopes) = strengths, moments.predict(posterior.factors)
        precisions = moments.precisions(strengths, shots)
        misfit = _misfit(measured[0] - strengths, strengths, precisions)
        if passes and np.allclose(before[:size], strengths[:size], rtol=_SETTLED, atol=0):
            break
    # Intervals keep the wide prior, so that what the shots cannot see stays in doubt. The fit goes
    # on to learn how far off the places are, so that a good model is left alone.
    intervals = posterior.intervals(likelihood)
    for _ in range(_LAST_STEPS):
        posterior.learn_spreads()
        posterior.step(likelihood)
    return np.vstack([posterior.factors if shots.any() else np.ones(len(kinds)), intervals])


def _misfit(residuals: Floats, strengths: Floats, precisions: Floats) -> float:
    """The relative variance of the strengths about the model that the shots' noise leaves over.

    No circuit describes hardware exactly, and more shots must not make that look like certainty.
    """
    signals = precisions * strengths**2
    excess = signals @ (precisions * residuals**2 - 1) / (signals @ signals + 1)
    return float(np.clip(excess, 0, _MAX_MISFIT**2))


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
