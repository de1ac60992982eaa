from pathlib import Path

import numpy as np
import pytest
import stim

from sinter_peel import _cli, circuits, codes
from small_models import generated, sample

APPENDED = "--in_includes_appended_observables"


def surface(p=0.001):
    return generated("surface_code:rotated_memory_z", 5, p, rounds=9)


@pytest.fixture
def decode(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(circuit, bits, flags="--in_format b8", format="b8"):
        circuit.to_file("circuit.stim")
        stim.write_shot_data_file(
            data=bits, path="events", format=format, num_detectors=bits.shape[1]
        )
        status = _cli.main(f"decode --circuit circuit.stim --in events --out out {flags}".split())
        assert Path("out").exists() == (status == 0)
        return status, capsys.readouterr().err

    return run


@pytest.mark.parametrize(
    ("shots", "is_appended", "format", "flags", "fix"),
    [
        (1080, True, "b8", "--in_format b8", f"add {APPENDED}."),
        (1024, False, "ptb64", "--in_format b8", "give --in_format ptb64."),
        (1024, False, "b8", "--in_format ptb64", "give --in_format b8."),
        (216 * 64, True, "ptb64", "--in_format ptb64", f"add {APPENDED}."),
        (217 * 64, False, "ptb64", f"--in_format ptb64 {APPENDED}", f"drop {APPENDED}."),
        (1000, True, "b8", "--in_format b8", f"add {APPENDED}."),
        (10, True, "01", "", f"add {APPENDED}."),
    ],
)
def test_a_mistaken_flag_is_named(decode, shots, is_appended, format, flags, fix):
    events, flips = sample(surface(), shots)
    bits = np.hstack([events, flips]) if is_appended else events
    status, message = decode(surface(), bits, flags, format)
    assert status == 1
    assert fix in message


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda events: events.reshape(-1, 8)[:, ::-1].reshape(events.shape), "another order"),
        (lambda events: np.random.default_rng(0).permuted(events, axis=0), "another circuit"),
        (lambda events: np.random.default_rng(0).random(events.shape) < 0.5, "measurements"),
        (np.zeros_like, "less noise"),
    ],
)
def test_events_far_from_the_model_get_a_warning(decode, spoil, cause):
    status, message = decode(surface(), spoil(sample(surface(), 500)[0]))
    assert status == 0
    assert message.startswith("events: warning: ")
    assert cause in message


@pytest.mark.parametrize("shots", [1, 40, 2000])
@pytest.mark.parametrize(
    ("model", "source"),
    [
        (surface(), surface()),
        (surface(), surface(0.003)),
        (surface(), surface(0.0004)),
        (surface(1e-5), None),
        (surface(0.03), None),
        (generated("repetition_code:memory", 9, 0.01), None),
        (circuits.memory(codes.get(72), rounds=2, p=0.002), None),
        (stim.Circuit("REPEAT 9 {\nMR(0.9) 0\nDETECTOR rec[-1]\n}"), None),
        (stim.Circuit("REPEAT 9 {\nMR(0.5) 0\nDETECTOR rec[-1]\nDETECTOR rec[-1]\n}"), None),
    ],
)
def test_the_models_own_kind_of_events_pass_in_silence(decode, model, source, shots):
    assert decode(model, sample(source or model, shots)[0]) == (0, "")
