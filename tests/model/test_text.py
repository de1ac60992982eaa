import copy
import pickle
import sys

import pytest
import stim
from hypothesis import given, settings

import sinter_peel
from processes import run_python
from sinter_peel._model import tables, text
from small_models import generated, odd_dems

CIRCUIT = generated("surface_code:rotated_memory_z", 3, 0.01, rounds=20)


@settings(max_examples=20)
@given(odd_dems)
def test_a_models_text_is_stims(dem):
    assert text.text_of(dem) == str(dem)


def test_pieces_join_up(monkeypatch):
    monkeypatch.setattr(text, "_INSTRUCTIONS_PER_PIECE", 7)
    for item in (CIRCUIT, CIRCUIT.detector_error_model(), stim.Circuit()):
        assert text.text_of(item) == str(item)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on address space")
def test_a_memory_cap_never_gives_a_shorter_text():
    output = run_python(r"""
        import resource, stim
        from sinter_peel._model.text import text_of
        dem = stim.DetectorErrorModel("repeat 2 {\n" + "error(0.1) D0\n" * 200_000 + "}")
        size = len("repeat 2 {\n}") + 200_000 * len("    error(0.1000000000000000056) D0\n")
        _, hard = resource.getrlimit(resource.RLIMIT_AS)
        for megabytes in (0, 4, 8, 12, 16, 20, 24, 28, 200):
            used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
            resource.setrlimit(resource.RLIMIT_AS, (used + (megabytes << 20), hard))
            try:
                outcome = len(text_of(dem)) == size
            except MemoryError:
                outcome = "refused"
            resource.setrlimit(resource.RLIMIT_AS, (hard, hard))
            print(outcome)
    """)
    assert set(output.split()) == {"refused", "True"}


def compiled(dem):
    return sinter_peel.SinterPeelDecoder().compile_decoder_for_dem(dem=dem)


@pytest.mark.parametrize("make", [sinter_peel.DemDecoder, sinter_peel.StreamingDecoder, compiled])
def test_decoders_and_their_pickles_notice_a_shorter_text(make, monkeypatch):
    dem = CIRCUIT.detector_error_model()
    decoder = make(dem)
    assert type(copy.copy(decoder)) is type(decoder)
    whole = stim.DetectorErrorModel.__str__
    monkeypatch.setattr(
        stim.DetectorErrorModel, "__str__", lambda self: "\n".join(whole(self).split("\n")[:9])
    )
    with pytest.raises(MemoryError, match="Raise the limit"):
        make(dem)
    with pytest.raises(MemoryError, match="Raise the limit"):
        pickle.dumps(decoder)


def test_the_number_of_parsed_errors_is_checked(monkeypatch):
    monkeypatch.setattr(tables, "text_of", lambda dem: "error(0.1) D0")
    with pytest.raises(MemoryError):
        tables.from_dem(CIRCUIT.detector_error_model())
