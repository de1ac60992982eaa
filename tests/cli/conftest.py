from pathlib import Path

import pytest

from sinter_peel._cli import plots


class Drawn:
    """What the last picture of rates was given."""

    def __call__(self, curves, **options):
        self.curves, self.options = curves, options
        Path(options["path"]).write_bytes(b"picture")

    def noises(self):
        return {curve.label: [point.noise for point in curve.points] for curve in self.curves}


@pytest.fixture
def drawn(monkeypatch):
    """Stands in for the drawing, which is slow."""
    monkeypatch.setattr(plots, "draw_rates", Drawn())
    return plots.draw_rates
