#pragma once

#include "base/packed_shots.h"
#include "model/changes.h"
#include "policy/shot.h"

namespace sinter_peel {

// A batch, and where its results go. Each has a row for each shot, and only `stages` is needed.
struct Request {
  Shots shots;
  Stage* stages;
  uint8_t* predictions = nullptr;  // Bit-packed observable flips.
  Evidence* evidence = nullptr;    // For a confidence.
  bool reviews = true;             // If not, the evidence is only what the prediction has left.
  uint8_t* corrections = nullptr;  // A 0 or 1 for each error. Not with evidence or priors.
  // Each shot's own, in place of some of the table's. Such a batch has the decoder to itself, and
  // leaves it with the table's.
  const ChangesByShot* priors = nullptr;
};

}  // namespace sinter_peel
