#pragma once

#include <deque>

#include "decoder/cascade.h"
#include "decoder/verdicts.h"

namespace sinter_peel {

// A shot's answer in both bases.
struct JointVerdict {
  Stage stage;
  std::array<Row, 2> answers;
  std::array<int, 2> doubts;  // As in Verdict.
  bool has_both;              // If not, the answer of basis 1 was not needed, and is empty.
  Findings findings{};
};

class JointSink {
 public:
  virtual void finish(size_t shot, const JointVerdict& verdict) = 0;

  bool weighs_rivals = false;  // Whether findings need their odds.

 protected:
  ~JointSink() = default;
};

// One thread's correlated decoding. Each needed basis is decoded alone first. Only a shot whose
// answer is in doubt gets its other basis decoded too. That may bear the answer out, since most
// true faults have a half there. If not, the search runs on both bases.
class Correlator {
 public:
  Correlator(std::array<const Basis*, 2> bases, const Coupling& coupling, const Kernel& kernel);

  void decode(const Shots& shots, std::deque<Cascade>& cascades, std::array<bool, 2> needed,
              JointSink& sink, Interrupt& interrupt);

 private:
  bool is_in_doubt(const Shots& shots, size_t shot, size_t basis);
  void add_trouble(const std::array<Verdict, 2>& verdicts, size_t basis);
  Row find_doubtful(size_t basis, const Verdict& verdict, std::span<const int> support);

  const std::array<const Basis*, 2> bases_;
  std::array<TrustCheck, 2> trust_;
  Pairing pairing_;
  SpotSearch search_;
  std::array<Verdicts, 2> stores_;
  std::vector<int> support_;
  Selection doubtful_;
};

}  // namespace sinter_peel
