#pragma once

#include <memory>

#include "decoder/basis.h"
#include "decoder/stage.h"

namespace sinter_peel {

// The cheap stages that every shot meets first. An instance holds one thread's scratch.
class EarlyStages {
 public:
  virtual ~EarlyStages() = default;

  // Returns the stage that explained the syndrome, or kDeferred to pass the shot on. With no
  // `rival` to rule out, any valid answer will do.
  virtual Stage solve(const BitSet& syndrome, std::optional<TrustRule::Rival> rival,
                      Interrupt& interrupt) = 0;

  // Of the latest shot, if it was not passed on.
  virtual Row answer() const = 0;

  // After a shot was passed on: whether answer() is a draft that is right in most places. If so,
  // adds the detectors of its doubtful faults to `trouble`.
  virtual bool report_draft(std::vector<Detector>& /*trouble*/) { return false; }
};

// Null if the options or the model leave no early stages.
std::unique_ptr<EarlyStages> make_early_stages(const Basis& basis, const Options& options);

}  // namespace sinter_peel
