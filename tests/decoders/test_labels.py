"""Other packages label their results with `str(decoder)`."""

import sinter

from sinter_peel import DemDecoder, PeelDecoder, StreamingDecoder, sinter_decoders, sinter_samplers
from small_models import generated

CIRCUIT = generated("repetition_code:memory", 3, 0.01, rounds=12)
DEM = CIRCUIT.detector_error_model()


def test_a_decoder_shows_its_settings():
    assert str(DemDecoder(DEM)) == "DemDecoder(preset='fast')"
    assert str(DemDecoder(DEM, "paper", effort=2)) == "DemDecoder(preset='paper', effort=2.0)"
    assert str(PeelDecoder(DEM, fallback="ldpc")) == "PeelDecoder(preset='fast', fallback='ldpc')"
    assert str(StreamingDecoder(DEM, 5, 2)) == "StreamingDecoder(preset='fast', window=5, commit=2)"


def test_everything_for_sinter_has_a_label_of_its_own_with_no_address():
    decoders, samplers = sinter_decoders().values(), sinter_samplers().values()
    compiled = [each.compile_decoder_for_dem(dem=DEM) for each in decoders]
    compiled += [each.compiled_sampler_for_task(sinter.Task(circuit=CIRCUIT)) for each in samplers]
    labels = {str(each) for each in (*decoders, *samplers, *compiled)}
    assert len(labels) == 2 * len(compiled)
    assert not any("0x" in label for label in labels)
