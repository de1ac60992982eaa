#pragma once

#include <vector>

#include "model/fault_model.h"

namespace sinter_peel {

// An answer in the making: the faults taken so far, and the detectors that they leave unexplained.
class Draft {
 public:
  explicit Draft(const FaultModel& model)
      : residual(model.num_detectors() + 64),  // Peeling reads up to a word past the end.
        model_(model),
        places_(model.num_faults(), kNone),
        owners_(model.num_detectors()) {}

  void start(const BitSet& syndrome) {
    for (Fault fault : faults_) places_[fault] = kNone;
    faults_.clear();
    std::ranges::copy(syndrome.words, residual.words.begin());
    num_lone_ = 0;
    shot_ += kNextShot;
    if (shot_ == 0) {
      std::ranges::fill(owners_, uint64_t{0});
      shot_ = kNextShot;
    }
  }

  // Takes a fault whose detectors are all unexplained, before any other kind is taken. Its
  // detectors are `centre` plus each of `offsets`, which may repeat.
  template <typename Offsets>
  void take_lone(Fault fault, Detector centre, const Offsets& offsets) {
    uint64_t *words = residual.words.data(), *owners = owners_.data();
    const uint64_t owner = shot_ | fault;
    for (uint32_t offset : offsets) {
      const Detector d = centre + offset;
      words[d / 64] &= ~(uint64_t{1} << (d % 64));
      owners[d] = owner;
    }
    places_[fault] = num_lone_++;
    faults_.push_back(fault);
  }

  void take(Fault fault) {
    for (Detector d : model_.detectors[fault]) {
      if (const Fault other = owner(d); other != kNone) stop_being_lone(other);
      residual.flip(d);
      owners_[d] = shot_ | fault;
    }
    places_[fault] = static_cast<uint32_t>(faults_.size());
    faults_.push_back(fault);
  }
  void take_back(Fault fault) {
    stop_being_lone(fault);
    swap_places(fault, faults_.back());
    faults_.pop_back();
    places_[fault] = kNone;
    for (Detector d : model_.detectors[fault]) residual.flip(d);
  }
  void toggle(Fault fault) { is_taken(fault) ? take_back(fault) : take(fault); }

  const std::vector<Fault>& faults() const { return faults_; }
  // So many of the first faults are known to share no detector with another.
  size_t num_lone() const { return num_lone_; }
  bool is_taken(Fault fault) const { return places_[fault] != kNone; }

  // The fault on `d` that was taken last, or kNone if that has been taken back or there is none.
  Fault owner(Detector d) const {
    const auto fault = static_cast<Fault>(owners_[d]);
    return (owners_[d] ^ shot_) < kNextShot && is_taken(fault) ? fault : kNone;
  }

  BitSet residual;

 private:
  static constexpr uint64_t kNextShot = uint64_t{1} << 32;

  void swap_places(Fault a, Fault b) {
    std::swap(faults_[places_[a]], faults_[places_[b]]);
    std::swap(places_[a], places_[b]);
  }
  void stop_being_lone(Fault fault) {
    if (places_[fault] < num_lone_) swap_places(fault, faults_[--num_lone_]);
  }

  const FaultModel& model_;
  std::vector<Fault> faults_;
  uint32_t num_lone_ = 0;
  std::vector<uint32_t> places_;  // By fault: where faults_ has it, or kNone.
  std::vector<uint64_t> owners_;  // A shot's number above a fault, so they need no clearing.
  uint64_t shot_ = 0;
};

}  // namespace sinter_peel
