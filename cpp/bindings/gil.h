#pragma once

#include <pybind11/pybind11.h>

#include "base/interrupt.h"

namespace sinter_peel {

// Use this, never pybind11's gil_scoped_release, which aborts the process if the interpreter
// exits meanwhile.
class ReleasedGil {
 public:
  ReleasedGil() : state_(PyEval_SaveThread()) {}
  ReleasedGil(const ReleasedGil&) = delete;
  ~ReleasedGil();

 private:
  PyThreadState* state_;
};

// Call once, with the GIL.
void track_main_thread();

// Python runs signal handlers on the main thread only. A `StopSignal` passes Ctrl-C on to others.
void bind_stop_signal(pybind11::module_& module);

// Runs Python's signal handlers, and throws what they raise. Off the main thread, throws if the
// thread's `StopSignal` is set.
void check_signals();

// Returns `work(interrupt)`, run without the GIL. Ctrl-C raises KeyboardInterrupt from it.
template <typename Work>
auto without_gil(Work work) {
  const ReleasedGil released;
  Interrupt interrupt(check_signals);
  return work(interrupt);
}

}  // namespace sinter_peel
