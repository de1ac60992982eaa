"""A failure rate per shot, from either kind of file."""

import dataclasses

from sinter_peel._cli.circuit_names import Name

# For each kind of noise: d ln(rate) / d ln(p), and the ends of its interval.
Budget = dict[str, tuple[float, float, float]]


@dataclasses.dataclass(frozen=True)
class Result:
    """
    Attributes:
        source: The CSV file that it came from.
        is_sampled: Whether it is sinter's.
        model: A hash that tells circuits of one name apart, or "" if there is none.
        work: Of two results for one circuit and decoder, the reliable one with more is drawn.
        version, settings: The decoder's. sinter does not record them.
        noise: Its place on a picture's horizontal axis.
    """

    name: Name
    decoder: str
    rate: float
    low: float
    high: float
    source: str
    is_sampled: bool
    is_postselected: bool
    is_reliable: bool = True
    model: str = ""
    work: float = 0
    version: str | None = None
    settings: str | None = None
    expected_faults: float | None = None
    num_detectors: int | None = None
    num_observables: int | None = None
    budget: Budget = dataclasses.field(default_factory=dict)
    noise: float = 0

    def has_circuit_of(self, other: "Result") -> bool:
        """For two results of one kind and name. Without evidence, they are of one circuit."""
        if self.model and other.model:
            return self.model == other.model
        if self.expected_faults and other.expected_faults:
            return abs(self.expected_faults / other.expected_faults - 1) < 1e-4
        return True
