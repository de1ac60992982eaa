#pragma once

#include "policy/setup.h"
#include "solvers/osd.h"

namespace sinter_peel {

// Turns the corrections of a shot's bases into the caller's errors.
class Joiner {
 public:
  explicit Joiner(const Setup& setup);

  // False if no possible errors were found that do what the corrections do.
  bool join(const Shot& shot, std::vector<Error>& originals, Interrupt& interrupt);

 private:
  bool is_impossible(Error error) const;
  void replace_impossible(Interrupt& interrupt);

  const Setup& setup_;
  std::optional<Pairing> pairing_;
  Osd osd_;
  std::vector<Error> joined_, usable_;
  std::vector<Weight> ranks_;
  BitSet events_;
};

}  // namespace sinter_peel
