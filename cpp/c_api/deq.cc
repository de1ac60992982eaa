// A decoder plugin for Microsoft's deq. The names, layouts and codes are those of version 1 of its
// ABI: deq/deq_decoder_abi in github.com/microsoft/qdk-ec. Its statuses 0, -1 and -2 mean what ours
// do. deq gives each of its threads a handle of its own.
#include <sstream>

#include "c_api/boundary.h"
#include "model/limits.h"

namespace sinter_peel {

constexpr int kBufferTooSmall = 1;
constexpr uint64_t kTakesSeed = 1, kTakesPriors = 2;

struct DeqPrior {
  uint64_t error;
  double probability;
};

struct DeqRequest {
  uint64_t num_detectors;
  const uint8_t* events;  // Detector k is bit 7 - k % 8 of byte k / 8.
  bool has_seed = false;
  uint64_t seed = 0;  // No answer depends on it.
  const DeqPrior* priors = nullptr;
  size_t num_priors = 0;
  const void* loss = nullptr;
};

namespace {

// With only one setting, a whole parser of JSON is not needed.
double effort_in(const char* json) {
  std::string text = json ? json : "";
  std::erase_if(text, [](char c) { return c == ' ' || (c >= '\t' && c <= '\r'); });
  if (text.empty() || text == "null" || text == "{}") return 1;
  constexpr std::string_view kStart = "{\"effort\":";
  std::istringstream rest(text.starts_with(kStart) ? text.substr(kStart.size()) : "");
  rest.imbue(std::locale::classic());
  double effort;
  if (std::string end; rest >> effort >> end && end == "}") return effort;
  throw std::invalid_argument(
      "`decoder_config` takes only an effort, as in {\"effort\": 2}. The preset \"fast\" is 1, and "
      "\"correlated\" is 4.");
}

class DeqDecoder {
 public:
  DeqDecoder(std::shared_ptr<const ErrorTable> table, double effort, Interrupt& interrupt)
      : table_(table), decoder_(table, with_effort(effort), interrupt) {}

  // A 0 or 1 for each error.
  const std::vector<uint8_t>& correct(const DeqRequest& request, Interrupt& interrupt) {
    check_size("syndrome_size", request.num_detectors, table_->num_detectors);
    check_pointer(request.events, "syndrome_data", request.num_detectors);
    check_pointer(request.priors, "reweights", request.num_priors);
    if (request.loss) throw std::invalid_argument("Loss needs deq's `loss_strategy` \"reweight\".");
    reweigh({request.priors, request.num_priors});
    shot_.assign(request.events, request.events + (request.num_detectors + 7) / 8);
    for (uint8_t& byte : shot_) {
      unsigned reversed = 0;
      for (int bit = 0; bit < 8; ++bit) reversed = reversed << 1 | (byte >> bit & 1u);
      byte = static_cast<uint8_t>(reversed);
    }
    Stage stage;
    correction_.resize(table_->num_errors() + 1);  // Never null, which would ask for none.
    decoder_.decode({.shots = {shot_.data(), 1, shot_.size()},
                     .stages = &stage,
                     .corrections = correction_.data()},
                    interrupt);
    if (stage == Stage::kUnsolved)
      throw std::runtime_error("No set of hyperedges was found that explains this syndrome.");
    return correction_;
  }

 private:
  // A request for corrections cannot carry priors, so the whole model is weighed again.
  void reweigh(std::span<const DeqPrior> priors) {
    if (priors.empty() && !is_reweighed_) return;
    probabilities_ = table_->probabilities;
    for (const auto& [error, probability] : priors) {
      if (error >= probabilities_.size())
        throw std::invalid_argument("There is no hyperedge " + std::to_string(error) + ".");
      probabilities_[error] = probability;
    }
    is_reweighed_ = true;
    decoder_.set_probabilities(probabilities_);
    is_reweighed_ = !priors.empty();
  }

  std::shared_ptr<const ErrorTable> table_;
  Decoder decoder_;
  bool is_reweighed_ = false;
  std::vector<double> probabilities_;
  std::vector<uint8_t> shot_, correction_;
};

}  // namespace

extern "C" {

SINTER_PEEL_API uint32_t deq_decoder_abi_version() { return 1; }
SINTER_PEEL_API uint64_t deq_decoder_capabilities() { return kTakesSeed | kTakesPriors; }
SINTER_PEEL_API const char* deq_decoder_last_error() { return *last_error ? last_error : nullptr; }
SINTER_PEEL_API void deq_decoder_destroy(void* handle) { delete static_cast<DeqDecoder*>(handle); }

SINTER_PEEL_API int32_t deq_decoder_create(uint64_t num_detectors, uint64_t num_errors,
                                           const double* probabilities, const uint64_t* starts,
                                           const uint64_t* detectors, size_t num_targets,
                                           const char* json, void** handle) {
  return guarded([&](Interrupt& interrupt) {
    check_pointer(handle, "out_handle");
    *handle = nullptr;
    check_pointer(probabilities, "edge_probs", num_errors);
    check_pointer(starts, "edge_offsets");
    check_pointer(detectors, "edge_vertices", num_targets);
    check_limits(static_cast<double>(num_detectors), 0, static_cast<double>(num_errors),
                 static_cast<double>(num_targets));
    if (starts[0] != 0 || starts[num_errors] != num_targets ||
        !std::is_sorted(starts, starts + num_errors + 1))
      throw std::invalid_argument("`edge_offsets` must rise from 0 to `edge_vertices_len`.");
    const auto table = std::make_shared<ErrorTable>();
    table->num_detectors = static_cast<uint32_t>(num_detectors);
    table->probabilities.assign(probabilities, probabilities + num_errors);
    std::vector<Detector> row;
    for (size_t error = 0; error < num_errors; ++error) {
      row.clear();
      for (uint64_t i = starts[error]; i < starts[error + 1]; ++i)  // Too large stays too large.
        row.push_back(static_cast<Detector>(std::min(detectors[i], num_detectors)));
      std::ranges::sort(row);
      table->detectors.add_row(row);
      table->observables.end_row();
    }
    table->validate();
    *handle = new DeqDecoder(table, effort_in(json), interrupt);
    return SINTER_PEEL_OK;
  });
}

SINTER_PEEL_API int32_t deq_decoder_decode_request(void* handle, const DeqRequest* request,
                                                   uint64_t* errors, size_t capacity,
                                                   size_t* count) {
  return guarded([&](Interrupt& interrupt) {
    check_pointer(handle, "handle");
    check_pointer(request, "request");
    check_pointer(errors, "subgraph", capacity);
    check_pointer(count, "subgraph_count");
    const auto& correction = static_cast<DeqDecoder*>(handle)->correct(*request, interrupt);
    size_t found = 0;
    for (size_t error = 0; error < correction.size(); ++error) {
      if (correction[error] && found++ < capacity) errors[found - 1] = error;
    }
    *count = found;
    return found > capacity ? kBufferTooSmall : int{SINTER_PEEL_OK};
  });
}

SINTER_PEEL_API int32_t deq_decoder_decode(void* handle, uint64_t num_detectors,
                                           const uint8_t* events, size_t num_bytes,
                                           uint64_t* errors, size_t capacity, size_t* count) {
  return guarded([&](Interrupt&) {
    check_size("syndrome_len", num_bytes, (num_detectors + 7) / 8);
    const DeqRequest request{num_detectors, events};
    return deq_decoder_decode_request(handle, &request, errors, capacity, count);
  });
}

}  // extern "C"

}  // namespace sinter_peel
