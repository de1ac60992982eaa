#include "c_api/boundary.h"
#include "model/dem_parser.h"

using namespace sinter_peel;

struct sinter_peel_decoder : Decoder {
  using Decoder::Decoder;
};

int sinter_peel_create(const char* text, size_t size, double effort,
                       sinter_peel_decoder** decoder) {
  return guarded([&](Interrupt& interrupt) {
    check_pointer(decoder, "decoder");
    *decoder = nullptr;
    check_pointer(text, "text", size);
    const Options options = with_effort(effort);
    const auto table = std::make_shared<ErrorTable>(parse_dem({text, size}, interrupt));
    *decoder = new sinter_peel_decoder(table, options, interrupt);
    return SINTER_PEEL_OK;
  });
}

void sinter_peel_destroy(sinter_peel_decoder* decoder) { delete decoder; }

size_t sinter_peel_num_detectors(const sinter_peel_decoder* decoder) {
  return decoder ? decoder->num_detectors() : 0;
}

size_t sinter_peel_num_observables(const sinter_peel_decoder* decoder) {
  return decoder ? decoder->num_observables() : 0;
}

int sinter_peel_decode(sinter_peel_decoder* decoder, size_t num_shots, const uint8_t* shots,
                       size_t shots_size, uint8_t* predictions, size_t predictions_size,
                       uint8_t* unsolved) {
  return guarded([&](Interrupt& interrupt) {
    check_pointer(decoder, "decoder");
    const size_t shot_bytes = (decoder->num_detectors() + 7) / 8;
    const size_t prediction_bytes = (decoder->num_observables() + 7) / 8;
    if (num_shots > PTRDIFF_MAX / (1 + shot_bytes + prediction_bytes))
      throw std::invalid_argument("`num_shots` is more than memory can hold. Is it negative?");
    check_size("shots_size", shots_size, num_shots * shot_bytes);
    check_size("predictions_size", predictions_size, num_shots * prediction_bytes);
    check_pointer(shots, "shots", shots_size);
    check_pointer(predictions, "predictions", predictions_size);

    std::vector<Stage> stages(num_shots);
    decoder->decode({.shots = {shots, num_shots, shot_bytes},
                     .stages = stages.data(),
                     .predictions = predictions},
                    interrupt);
    const auto is_unsolved = [](Stage stage) { return stage == Stage::kUnsolved; };
    if (unsolved) std::ranges::transform(stages, unsolved, is_unsolved);
    return std::ranges::any_of(stages, is_unsolved) ? SINTER_PEEL_UNSOLVED : SINTER_PEEL_OK;
  });
}

const char* sinter_peel_last_error(void) { return last_error; }
