#include "solvers/matching/edges.h"

#include "base/row_set.h"

namespace sinter_peel {
namespace {

// Finds the lightest way to write a set of detectors as edges with no detector in common.
class Cutter {
 public:
  Cutter(const Projection& projection, size_t most_pieces, Interrupt& interrupt)
      : model_(projection.model()), most_pieces_(most_pieces), interrupt_(interrupt) {
    projection.usual().for_each([&](Error error) {
      if (model_.detectors[error].size() > 2) return;
      ends_.add(model_.detectors[error]);
      edges_.push_back(error);
    });
  }

  Error edge_on(Row detectors) const {
    const uint32_t number = ends_.find(detectors);
    return number == kNone ? kNone : edges_[number];
  }

  // Empty if there is no way.
  const std::vector<Error>& cut(Row detectors) {
    best_.clear();
    if (detectors.size() <= 2 * most_pieces_) extend(detectors, (1u << detectors.size()) - 1);
    return best_;
  }

 private:
  // `left` has a bit for each of the detectors that no chosen edge has.
  void extend(Row detectors, uint32_t left) {
    if (!best_.empty() && model_.weight_of(chosen_) >= model_.weight_of(best_)) return;
    if (left == 0) best_ = chosen_;
    if (left == 0 || chosen_.size() == most_pieces_) return;
    const uint32_t first = lowest_bit(left);
    for_each_bit(left, [&](uint32_t second) {
      interrupt_.spend(8);
      const Detector ends[] = {detectors[first], detectors[second]};
      const Error edge = edge_on(Row(ends).first(first == second ? 1 : 2));
      if (edge == kNone) return;
      chosen_.push_back(edge);
      extend(detectors, left & ~(1u << first | 1u << second));
      chosen_.pop_back();
    });
  }

  const ErrorModel& model_;
  const size_t most_pieces_;
  Interrupt& interrupt_;
  RowSet ends_;
  std::vector<Error> edges_, chosen_, best_;
};

}  // namespace

Edges::Edges(const Projection& projection, Row all_heralds, int distance, const Tuning& tuning,
             Interrupt& interrupt)
    : labels(projection.model().labels), usual(projection.usual()) {
  const ErrorModel& model = projection.model();
  const auto is_large = [&](Error error) { return model.detectors[error].size() > 2; };
  double allowance = 0, lead_of_edges = 0;  // The second is over the errors of several.
  for (Error error = 0; error < model.num_errors(); ++error) {
    detectors.add_row(is_large(error) ? Row() : model.detectors[error]);
    allowance += tuning.left_out_share * projection.probability(error);
  }

  // Matching corrects an error only if it has under half as many pieces as a logical error.
  Cutter cutter(projection, static_cast<size_t>(std::clamp((distance - 1) / 2, 1, 4)), interrupt);
  std::vector<Error> alone(model.num_detectors(), kNone);  // By herald.
  for (Detector d : all_heralds) {
    if (std::ranges::any_of(model.errors[d], is_large)) alone[d] = cutter.edge_on({&d, 1});
  }
  RowSet new_edges;
  std::vector<uint64_t> new_labels;
  SparseRows rests, large, errors_left_out;
  std::vector<Detector> rest;
  std::vector<Error> own;
  for (Error error = 0; error < model.num_errors() && allowance >= 0; ++error) {
    interrupt.step();
    rest.assign(model.detectors[error].begin(), model.detectors[error].end());
    const auto herald = std::ranges::find_if(rest, [&](Detector d) { return alone[d] != kNone; });
    const Error last = herald == rest.end() ? kNone : alone[*herald];
    if (last != kNone) rest.erase(herald);
    const bool is_edge = last == kNone && rest.size() <= 2;
    rests.add_row(is_edge ? Row(rest) : Row());
    own.clear();
    const bool is_whole = is_edge || last == error;
    if (!is_whole && std::ranges::all_of(rest, [&](Detector d) { return alone[d] == kNone; })) {
      own = rest.size() > 2 ? cutter.cut(rest) : std::vector{cutter.edge_on(rest)};
      if (own == std::vector{kNone}) {
        own = {model.num_errors() + new_edges.add(rest)};
        new_labels.resize(new_edges.rows().size(), model.labels[error] ^ model.labels[last]);
      }
    }
    const bool is_left_out = own.empty() && !is_whole;
    errors_left_out.add_row(is_left_out ? model.detectors[error] : Row());
    allowance -= is_left_out ? projection.probability(error) : 0;
    lead_of_edges += (tuning.cut_share - (own.size() > 1)) * projection.probability(error);
    if (own.empty()) continue;
    if (last != kNone) own.push_back(last);
    large.add_row(own);
    cut.push_back(error);
  }
  cover_the_noise = allowance >= 0 && lead_of_edges >= 0;
  if (!cover_the_noise) {
    cut = {};
    return;
  }

  detectors = std::move(rests);
  usual.words.resize((size() + new_labels.size()) / 64 + 1);
  for (uint32_t i = 0; i < new_labels.size(); ++i) {
    usual.set(size());
    detectors.add_row(new_edges.rows()[i]);
    labels.push_back(new_labels[i]);
  }
  std::ranges::copy_if(alone, std::back_inserter(heralds), [](Error e) { return e != kNone; });
  places.resize(cut.empty() ? 0 : model.num_errors(), kNone);
  for (uint32_t place = 0; place < cut.size(); ++place) places[cut[place]] = place;
  pieces = std::move(large);
  pieces.transpose_into(size(), wholes);
  errors_left_out.transpose_into(model.num_detectors(), left_out);
}

}  // namespace sinter_peel
