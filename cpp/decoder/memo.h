#pragma once

#include "decoder/request.h"

namespace sinter_peel {

// Remembers the results of shots with few events. On a small or quiet model the same ones come
// again and again. A shot is known by a hash, so two are confused once in 2^64.
class Memo {
 public:
  static constexpr double kMostUsualErrors = 4;  // In a busier model, too few shots come twice.

  // Before each batch. The edition and the row sizes are those of the model.
  void begin(const Request& request, uint64_t edition, size_t prediction_bytes,
             size_t correction_bytes);

  uint64_t key_of(const Shots& shots, size_t shot) const;  // 0 if it is not worth keeping.
  bool recall(uint64_t key, size_t shot);                  // Writes its results, if it is known.
  void keep(uint64_t key, size_t shot);

 private:
  static constexpr size_t kMostEvents = 24, kMostSlots = 1 << 15, kMostBytes = 1 << 21;

  // One of the request's arrays of results.
  struct Output {
    uint8_t* rows;
    size_t row_bytes;
  };

  std::vector<Output> outputs_;
  // When the weights or the outputs change, a new salt forgets every key at no cost.
  uint64_t terms_ = 0, salt_ = 0;
  size_t row_bytes_ = 0, num_seen_ = 0, mask_ = 0;
  std::vector<uint64_t> keys_;
  std::vector<uint8_t> rows_;
};

}  // namespace sinter_peel
