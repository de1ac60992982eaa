#include "model/copies.h"

#include <algorithm>
#include <bit>

#include "base/row_set.h"

namespace sinter_peel {
namespace {

constexpr size_t kLongestShape = 64, kMostCopies = 1 << 16;
constexpr size_t kTriesPerFault = 1 << 15, kMostTries = 1 << 29;
// A copy with much less likely faults would matter little, and barring those prunes the search.
constexpr int kLeeway = kWeightPerNat / 2;

// Lays a shape down fault by fault, each beside an earlier one, and backs up where none fits.
class Copier {
 public:
  Copier(const FaultModel& model, Interrupt& interrupt)
      : model_(model),
        interrupt_(interrupt),
        holders_(model.num_detectors()),
        tries_left_(std::min(kMostTries, kTriesPerFault * model.num_faults())) {}

  const SparseRows& copies() const { return copies_.rows(); }

  void add(Row original) {
    if (copies_.find(original) != kNone) return;
    copies_.add(original);
    if (original.size() > kLongestShape || !learn(original)) return;
    for (Fault fault = 0; fault < model_.num_faults(); ++fault) try_next(fault);
  }

 private:
  struct Place {
    uint64_t contacts;
    int most_weight;
    size_t neighbour;  // An earlier place with which it shares a detector.
  };

  // A hash of which of the faults laid so far hold each of this one's detectors.
  uint64_t contacts(Fault fault) const {
    uint64_t hash = 0;
    for (Detector d : model_.detectors[fault]) hash += scramble(holders_[d] + 1);
    return hash;
  }

  void toggle_last() {
    for (Detector d : model_.detectors[laid_.back()])
      holders_[d] ^= uint64_t{1} << (laid_.size() - 1);
  }
  void lay(Fault fault) {
    laid_.push_back(fault);
    toggle_last();
  }
  void lift() {
    toggle_last();
    laid_.pop_back();
  }

  // The fault with the most contacts goes next, or else the likeliest, since it has the fewest
  // rivals. False if the error is not connected.
  bool learn(Row original) {
    shape_.clear();
    std::vector<Fault> left(original.begin(), original.end());
    while (!left.empty()) {
      const auto next = std::ranges::max_element(left, {}, [&](Fault fault) {
        const auto is_held = [&](Detector d) { return holders_[d] != 0; };
        return std::pair(std::ranges::count_if(model_.detectors[fault], is_held),
                         -model_.weights[fault]);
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

  void try_next(Fault fault) {
    if (tries_left_ == 0 || copies().size() >= kMostCopies) return;
    --tries_left_;
    const Place& place = shape_[laid_.size()];
    if (model_.weights[fault] > place.most_weight || contacts(fault) != place.contacts) return;
    if (std::ranges::find(laid_, fault) != laid_.end()) return;
    lay(fault);
    if (laid_.size() < shape_.size()) {
      try_beside(laid_[shape_[laid_.size()].neighbour]);
    } else if (model_.label_of(laid_) != 0) {
      sorted_ = laid_;
      std::ranges::sort(sorted_);
      copies_.add(sorted_);
    }
    lift();
  }

  void try_beside(Fault neighbour) {
    const Row own = model_.detectors[neighbour];
    for (Detector d : own) {
      interrupt_.spend(4 * model_.faults[d].size());
      for (Fault fault : model_.faults[d]) {
        // A fault that shares several detectors is tried at the first of them only.
        if (*std::ranges::find_first_of(model_.detectors[fault], own) == d) try_next(fault);
      }
    }
  }

  const FaultModel& model_;
  Interrupt& interrupt_;
  std::vector<uint64_t> holders_;  // By detector: a bit for each fault laid on it.
  std::vector<Place> shape_;
  std::vector<Fault> laid_, sorted_;
  RowSet copies_;
  size_t tries_left_;
};

}  // namespace

SparseRows with_copies(const FaultModel& model, const SparseRows& logical_errors,
                       Interrupt& interrupt) {
  Copier copier(model, interrupt);
  for (size_t i = 0; i < logical_errors.size(); ++i) copier.add(logical_errors[i]);
  return copier.copies();
}

}  // namespace sinter_peel
