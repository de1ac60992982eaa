"""Turns failures per shot into failures per round, or per logical qubit."""

import dataclasses
from collections.abc import Callable, Collection

from sinter_peel._cli.curves import Curve
from sinter_peel._estimate import scaling

CHOICES = ("shot", "round", "qubit")


@dataclasses.dataclass(frozen=True)
class Units:
    """
    Attributes:
        per: Some of `CHOICES`.
        rounds, qubits: A number for circuits whose names have none, or the key that has it.
    """

    per: Collection[str] = ()
    rounds: int | str | None = None
    qubits: int | str | None = None

    @property
    def label(self) -> str:
        unit = "round" if "round" in self.per else "shot"
        return f"logical error rate per {unit}" + (" per qubit" if "qubit" in self.per else "")

    def converter(self, curve: Curve, tell: Callable[[str], None]) -> Callable[[float], float]:
        if not {"round", "qubit"} & {*self.per}:
            return lambda rate: rate
        rounds = _count(curve, ("rounds", "r"), self.rounds, "--rounds", tell)
        qubits = _count(curve, ("k",), self.qubits, "--qubits", tell)
        qubits = qubits or curve.num_observables
        for unit, count, key in ("round", rounds, "rounds"), ("qubit", qubits, "k"):
            if unit in self.per and count is None:
                raise ValueError(
                    f"{curve.points[0].name.text}: its number of {unit}s is not known. Give "
                    f"--{unit}s a number or a key, or put {key}=12 or the like in its settings."
                )

        def convert(rate: float) -> float:
            if rounds and "round" in self.per:
                rate = scaling.per_round(rate, rounds, qubits or 1)
            return scaling.per_qubit(rate, qubits) if qubits and "qubit" in self.per else rate

        return convert


def _count(
    curve: Curve,
    keys: tuple[str, ...],
    given: int | str | None,
    flag: str,
    tell: Callable[[str], None],
) -> float | None:
    names = [result.name for result in curve.points]
    for key in (given,) if isinstance(given, str) else keys:
        values = {value for name in names if (value := name.number(key)) is not None}
        if len(values) > 1 or any(value < 1 for value in values):
            raise ValueError(
                f"{curve.label}: has {key}={', '.join(map(str, sorted(values)))}, but a curve "
                f"needs one such number, of at least 1. Give {flag} another key."
            )
        if values:
            if isinstance(given, int) and given not in values:
                tell(f"{curve.label}: keeps its {key}={min(values)}, in spite of {flag}.")
            return min(values)
    if isinstance(given, str):
        raise ValueError(f"{names[0].text}: has no number {given}=. Give {flag} another key.")
    return given
