import re
from pathlib import Path

import numpy as np
import pytest
import stim

from sinter_peel import DemDecoder, _cli, learn_noise
from sinter_peel._cli.shots import FORMATS
from sinter_peel._learn.moments import Moments
from small_models import generated

ROUGH = generated("surface_code:rotated_memory_z", 3, 0.004, rounds=3)


@pytest.fixture(scope="module")
def shots():
    moments = Moments(ROUGH)
    device = moments.scaled(np.array([8 if 10 in at else 1 for _, at in moments.places]))
    return device.compile_detector_sampler(seed=1).sample(4480, append_observables=True)


@pytest.fixture
def learn(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(bits, flags="", format="01", circuit=ROUGH):
        circuit.to_file("rough.stim")
        sizes = {"num_detectors": min(bits.shape[1], 24), "num_observables": bits.shape[1] // 25}
        stim.write_shot_data_file(data=bits, path="events", format=format, **sizes)
        command = f"learn --circuit rough.stim --in events --in_format {format} {flags}"
        return _cli.main(command.split()), *capsys.readouterr()

    return run


@pytest.mark.parametrize("format", FORMATS)
def test_every_format_gives_the_fit_of_learn_noise(learn, shots, format):
    status, out, _ = learn(shots[:, :24], "--out fit.stim --shots 4480 --top 3", format)
    fit = learn_noise(ROUGH, shots[:, :24])
    assert status == 0
    assert stim.Circuit.from_file("fit.stim").approx_equals(fit.circuit, atol=1e-6)
    assert len(re.findall(r"(?m)^  \w+( \d+)? 10 .* to ", out)) == 3


def test_failures_are_counted_on_shots_that_were_not_fitted(learn, shots):
    np.savetxt("flips", shots[:, 24], "%d")
    _, out, _ = learn(shots, "--in_includes_appended_observables")
    assert learn(shots[:, :24], "--obs_in flips")[1] == out
    before, after = (
        (DemDecoder(dem).decode_batch(shots[1::2, :24]) != shots[1::2, 24:]).sum()
        for circuit in (ROUGH, learn_noise(ROUGH, shots[::2, :24]).circuit)
        for dem in [circuit.detector_error_model(decompose_errors=True)]
    )
    assert f"shots=2240 before={before} after={after} " in out
    assert after < before


def test_the_picture_is_a_map_or_else_bars(learn, shots):
    learn(shots[:, :24], "--plot map.svg")
    bare = stim.Circuit(re.sub("QUBIT_COORDS.*", "", str(ROUGH)))
    learn(shots[:, :24], "--plot bars.svg", circuit=bare)
    assert "Noise by qubit" in Path("map.svg").read_text("utf-8")
    assert "DEPOLARIZE1 10" in Path("bars.svg").read_text("utf-8")


def test_the_circuit_alone_goes_to_standard_output_and_a_stuck_detector_is_named(learn, shots):
    status, out, err = learn(shots[:, :24] | (np.arange(24) == 5), "--out -")
    assert status == 0 and stim.Circuit(out).without_noise() == ROUGH.without_noise()
    assert "warning: Stuck detectors (D5)" in err and "D5 fires too often" in err


def test_bad_input_gets_one_line_and_loses_nothing(learn, shots):
    Path("fit.stim").write_text("old")
    events = shots[:, :24]
    for bits, flags, circuit, message in [
        (shots, "", ROUGH, "add --in_includes_appended_observables"),
        (events[:0], "", ROUGH, "events: holds no shots"),
        (
            np.random.default_rng(0).permuted(events, axis=0),
            "",
            ROUGH,
            "events: The shots do not fit the circuit",
        ),
        (events, "", ROUGH.without_noise(), "rough.stim: The circuit has no noise"),
        (events, "--out rough.stim", ROUGH, "both an input and the output"),
        (events, "--plot fit.stim", ROUGH, "Choose another --plot"),
    ]:
        status, _, err = learn(bits, f"--out fit.stim {flags}", circuit=circuit)
        assert status == 1 and message in err.splitlines()[-1]
        assert Path("fit.stim").read_text() == "old"
