#pragma once

#include <deque>

#include "decoder/cascade.h"

namespace sinter_peel {

// Receives a shot's answer in both bases. An answer that was not needed may be empty.
class JointSink {
 public:
  virtual void finish(size_t shot, Stage stage, std::array<Row, 2> answers) = 0;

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
  // One basis's verdicts on a run of shots.
  class Store final : public AnswerSink {
   public:
    void reset(size_t num_shots);
    void finish(size_t shot, const Verdict& verdict) override;
    Verdict operator[](size_t shot) const;

   private:
    struct Entry {
      uint32_t row;  // The answer's. The unsettled detectors are in the next.
      int doubt;
      Stage stage;
    };
    SparseRows rows_;
    std::vector<Entry> entries_;
  };

  bool is_in_doubt(const Shots& shots, size_t shot, size_t basis);
  void add_trouble(const std::array<Verdict, 2>& verdicts, size_t basis);
  Row find_doubtful(size_t basis, const Verdict& verdict, std::span<const int> support);

  const std::array<const Basis*, 2> bases_;
  std::array<TrustCheck, 2> trust_;
  Pairing pairing_;
  SpotSearch search_;
  std::array<Store, 2> stores_;
  std::vector<int> support_;
  std::vector<size_t> doubtful_;
  std::vector<uint8_t> doubtful_bytes_;
};

}  // namespace sinter_peel
