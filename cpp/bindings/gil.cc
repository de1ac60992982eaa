#include "bindings/gil.h"

#include <atomic>
#include <memory>
#include <stdexcept>
#include <thread>

namespace sinter_peel {
namespace {

namespace py = pybind11;

std::atomic<unsigned long> main_thread{0};

struct StopSignal {
  std::atomic<bool> is_set{false};
};

thread_local std::shared_ptr<const StopSignal> stop_signal;

int note_main_thread(void*) {
  main_thread = PyThread_get_thread_ident();
  return 0;
}

}  // namespace

ReleasedGil::~ReleasedGil() {
  try {
    PyEval_RestoreThread(state_);
  } catch (...) {
    // The interpreter is exiting, and ends this thread by unwinding it. That would free Python's
    // objects without the GIL, so the thread waits here for the process to end.
    while (true) std::this_thread::sleep_for(std::chrono::hours(1));
  }
}

void track_main_thread() {
  // Pending calls run on the main thread, whichever thread imports the module.
  Py_AddPendingCall(note_main_thread, nullptr);
  const py::module_ os = py::module_::import("os");
  if (!py::hasattr(os, "register_at_fork")) return;
  const py::cpp_function in_child([] { note_main_thread(nullptr); });
  os.attr("register_at_fork")(py::arg("after_in_child") = in_child);
}

void bind_stop_signal(py::module_& module) {
  py::class_<StopSignal, std::shared_ptr<StopSignal>>(module, "StopSignal")
      .def(py::init())
      .def("set", [](StopSignal& self) { self.is_set = true; })
      .def("bind_this_thread", [](const std::shared_ptr<StopSignal>& self) { stop_signal = self; });
}

void check_signals() {
  if (stop_signal && stop_signal->is_set) throw std::runtime_error("The batch was abandoned.");
  if (PyThread_get_thread_ident() != main_thread) return;
  const py::gil_scoped_acquire gil;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

}  // namespace sinter_peel
