#include "model/copies.h"

#include <algorithm>
#include <bit>

#include "base/row_set.h"

namespace sinter_peel {
namespace {

constexpr size_t kLongestShape = 64, kMostCopies = 1 << 16;
constexpr size_t kTriesPerError = 1 << 15, kMostTries = 1 << 29;
// A copy with much less likely errors would matter little, and barring those prunes the search.
constexpr int kLeeway = kWeightPerNat / 2;

// Lays a shape down error by error, each beside an earlier one, and backs up where none fits.
class Copier {
 public:
  Copier(const ErrorModel& model, Interrupt& interrupt)
      : model_(model),
        interrupt_(interrupt),
        holders_(model.num_detectors()),
        tries_left_(std::min(kMostTries, kTriesPerError * model.num_errors())) {}

  const SparseRows& copies() const { return copies_.rows(); }

  void add(Row original) {
    if (copies_.find(original) != kNone) return;
    copies_.add(original);
    if (original.size() > kLongestShape || !learn(original)) return;
    for (Error error = 0; error < model_.num_errors(); ++error) try_next(error);
  }

 private:
  struct Place {
    uint64_t contacts;
    int most_weight;
    size_t neighbour;  // An earlier place with which it shares a detector.
  };

  // A hash of which of the errors laid so far hold each of this one's detectors.
  uint64_t contacts(Error error) const {
    uint64_t hash = 0;
    for (Detector d : model_.detectors[error]) hash += scramble(holders_[d] + 1);
    return hash;
  }

  void toggle_last() {
    for (Detector d : model_.detectors[laid_.back()])
      holders_[d] ^= uint64_t{1} << (laid_.size() - 1);
  }
  void lay(Error error) {
    laid_.push_back(error);
    toggle_last();
  }
  void lift() {
    toggle_last();
    laid_.pop_back();
  }

  // The error with the most contacts goes next, or else the likeliest, since it has the fewest
  // rivals. False if the error is not connected.
  bool learn(Row original) {
    shape_.clear();
    std::vector<Error> left(original.begin(), original.end());
    while (!left.empty()) {
      const auto next = std::ranges::max_element(left, {}, [&](Error error) {
        const auto is_held = [&](Detector d) { return holders_[d] != 0; };
        return std::pair(std::ranges::count_if(model_.detectors[error], is_held),
                         -model_.weights[error]);
      });
      uint64_t neighbours = 0;
      for (Detector d : model_.detectors[*next]) neighbours |= holders_[d];
      if (neighbours == 0 && !laid_.empty()) break;
      shape_.push_back({contacts(*next), model_.weights[*next] + kLeeway,
                        static_cast<size_t>(std::countr_zero(neighbours))});
      lay(*next);
      left.erase(next);
    }
    while (!laid_.empty()) lift();
    return left.empty();
  }

  void try_next(Error error) {
    if (tries_left_ == 0 || copies().size() >= kMostCopies) return;
    --tries_left_;
    const Place& place = shape_[laid_.size()];
    if (model_.weights[error] > place.most_weight || contacts(error) != place.contacts) return;
    if (std::ranges::find(laid_, error) != laid_.end()) return;
    lay(error);
    if (laid_.size() < shape_.size()) {
      try_beside(laid_[shape_[laid_.size()].neighbour]);
    } else if (model_.label_of(laid_) != 0) {
      sorted_ = laid_;
      std::ranges::sort(sorted_);
      copies_.add(sorted_);
    }
    lift();
  }

  void try_beside(Error neighbour) {
    const Row own = model_.detectors[neighbour];
    for (Detector d : own) {
      interrupt_.spend(4 * model_.errors[d].size());
      for (Error error : model_.errors[d]) {
        // An error that shares several detectors is tried at the first of them only.
        if (*std::ranges::find_first_of(model_.detectors[error], own) == d) try_next(error);
      }
    }
  }

  const ErrorModel& model_;
  Interrupt& interrupt_;
  std::vector<uint64_t> holders_;  // By detector: a bit for each error laid on it.
  std::vector<Place> shape_;
  std::vector<Error> laid_, sorted_;
  RowSet copies_;
  size_t tries_left_;
};

}  // namespace

SparseRows with_copies(const ErrorModel& model, const SparseRows& logical_errors,
                       Interrupt& interrupt) {
  Copier copier(model, interrupt);
  for (size_t i = 0; i < logical_errors.size(); ++i) copier.add(logical_errors[i]);
  return copier.copies();
}

}  // namespace sinter_peel
