#pragma once

#include "base/overlay.h"
#include "base/row_set.h"
#include "decoder/window.h"

namespace sinter_peel {

// New probabilities for errors that are not yet committed, in the order in which they came.
struct Pending {
  struct Entry {
    uint64_t first;  // The error's lowest detector, in the whole experiment.
    double probability;
  };

  void add(std::span<const uint64_t> detectors, double probability);  // They are ascending.
  void truncate(size_t size);
  void drop_those_before(uint64_t detector);

  std::vector<Entry> entries;
  SparseRows offsets;  // By entry: each of its detectors, less the first.
};

// Finds the sample's errors by their detectors, and turns pending changes into a window's.
class Catalogue {
 public:
  explicit Catalogue(std::shared_ptr<const ErrorTable> sample);

  // The errors with just these detectors, given the place in the sample of the first.
  Row find(uint64_t first, Row offsets);

  // `start` is the window's first detector, in the whole experiment.
  Changes changes_in(const Window& window, uint64_t start, const Pending& pending);

 private:
  void set(Row errors, double probability, const Window::Sources& sources);

  const std::shared_ptr<const ErrorTable> sample_;
  RowSet sets_;
  SparseRows errors_of_set_;
  std::vector<double> probabilities_;
  Overlay overlay_;
  std::vector<Detector> key_;
  std::vector<Error> changed_;
  std::vector<double> changed_probabilities_;
};

}  // namespace sinter_peel
