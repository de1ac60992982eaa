// What both C interfaces do where they meet the core.
#pragma once

#if defined(_WIN32)
#define SINTER_PEEL_API __declspec(dllexport)
#else
#define SINTER_PEEL_API __attribute__((visibility("default")))
#endif

#include <cmath>
#include <cstdio>
#include <stdexcept>

#include "c_api/sinter_peel.h"
#include "decoder/decoder.h"

namespace sinter_peel {

inline thread_local char last_error[512];  // Fixed, since the failure may be that memory has ended.

// Gives the status that `work` returns, or turns its exception into a status and a message.
template <typename Work>
int guarded(Work work) noexcept {
  const auto fail = [](int status, const char* message) {
    std::snprintf(last_error, sizeof last_error, "%s", message);
    return status;
  };
  try {
    Interrupt never;
    return work(never);
  } catch (const std::invalid_argument& error) {
    return fail(SINTER_PEEL_BAD_ARGUMENT, error.what());
  } catch (const std::bad_alloc&) {
    return fail(SINTER_PEEL_FAILED, "Memory ended. Raise its limit, or use a smaller model.");
  } catch (const std::exception& error) {
    return fail(SINTER_PEEL_FAILED, error.what());
  }
}

// An empty array may be null.
inline void check_pointer(const void* pointer, const char* name, uint64_t size = 1) {
  if (!pointer && size > 0)
    throw std::invalid_argument(std::string("`") + name + "` is null, but needs an address.");
}

inline void check_size(const char* name, uint64_t size, uint64_t needed) {
  if (size == needed) return;
  throw std::invalid_argument(std::string("`") + name + "` is " + std::to_string(size) +
                              ", but needs to be " + std::to_string(needed) + ".");
}

inline Options with_effort(double effort) {
  if (!(effort > 0 && std::isfinite(effort)))
    throw std::invalid_argument("`effort` needs to be positive and finite. The default is 1.");
  Options options;
  options.effort = effort;
  return options;
}

}  // namespace sinter_peel
