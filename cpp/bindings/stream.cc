#include "decoder/stream.h"

#include <pybind11/functional.h>
#include <pybind11/stl.h>

#include "bindings/pack.h"
#include "decoder/decoder.h"

namespace sinter_peel {
namespace {

using namespace py::literals;

template <typename T>
py::bytes bytes_of(const std::vector<T>& items) {
  return {reinterpret_cast<const char*>(items.data()), items.size() * sizeof(T)};
}

// From bytes, or from an array of them.
template <typename T>
std::vector<T> vector_of(const py::object& packed) {
  const std::string bytes = py::memoryview(packed).attr("tobytes")().cast<std::string>();
  std::vector<T> items((bytes.size() + sizeof(T) - 1) / sizeof(T));
  std::ranges::copy(bytes, reinterpret_cast<char*>(items.data()));
  return items;
}

template <typename T>
T get(py::handle owner, const char* name) {
  return owner.attr(name).cast<T>();
}

py::tuple tuple_of(Changes changes) {
  return py::make_tuple(std::vector(changes.errors.begin(), changes.errors.end()),
                        std::vector(changes.probabilities.begin(), changes.probabilities.end()));
}

// Python's windows as the core's. It is touched only with the GIL, by one thread at a time.
struct Windows {
  Window& of(py::handle handle) {
    if (const auto found = known.find(handle.ptr()); found != known.end()) return found->second;
    const auto window = py::reinterpret_borrow<py::object>(handle);
    const auto effect_bytes = get<uint32_t>(window, "effect_bytes");
    Decoder* core = in_core ? get<Decoder*>(window, "core") : nullptr;
    const auto decode = [=, this](Shots shots, Changes changes, uint8_t* effects) {
      if (core) return decode_in_core(*core, shots, changes, effects);
      const py::bytes events(reinterpret_cast<const char*>(shots.bytes),
                             shots.count * shots.bytes_per_shot);
      const auto rows =
          window.attr("decode")(events, shots.count, *tuple_of(changes)).cast<Array<uint8_t>>();
      std::copy_n(rows.data(),
                  std::min(static_cast<size_t>(rows.size()), shots.count * effect_bytes), effects);
      return 0.0;
    };
    const auto find_sources = [window] { return to_vector(get<Array<Error>>(window, "sources")); };
    return known[handle.ptr()] = {get<uint32_t>(window, "size"),
                                  get<uint32_t>(window, "advance"),
                                  effect_bytes,
                                  vector_of<uint64_t>(window.attr("used")),
                                  vector_of<uint64_t>(window.attr("expected")),
                                  vector_of<uint8_t>(window.attr("expected_flips")),
                                  get<bool>(window, "has_surprises"),
                                  get<std::array<uint32_t, 3>>(window, "place"),
                                  decode,
                                  find_sources};
  }

  double decode_in_core(Decoder& core, Shots shot, Changes changes, uint8_t* effect) {
    Stage stage;
    Evidence evidence;
    without_gil([&](Interrupt& interrupt) {
      const size_t starts[] = {0, changes.errors.size()};
      const ChangesByShot own{starts, changes};
      core.decode({.shots = shot,
                   .stages = &stage,
                   .predictions = effect,
                   .evidence = &evidence,
                   .reviews = false,
                   .priors = starts[1] == 0 ? nullptr : &own},
                  interrupt);
    });
    ++counts[static_cast<size_t>(stage)];
    return evidence.first_doubt + evidence.met_odds + evidence.known_odds;
  }

  Stream::Schedule schedule_of(py::handle schedule) {
    std::vector<Window*> windows;
    for (py::handle window : schedule.attr("sample_windows")) windows.push_back(&of(window));
    const auto [window, commit, num_rounds] = get<std::array<uint64_t, 3>>(schedule, "counts");
    return {window,
            commit,
            num_rounds,
            get<std::vector<uint32_t>>(schedule, "sample_sizes"),
            windows,
            get<Stream::Folds>(schedule, "round_folds"),
            get<Stream::Folds>(schedule, "detector_folds"),
            vector_of<uint8_t>(schedule.attr("first_flips")),
            get<uint64_t>(schedule, "tail"),
            get<decltype(Stream::Schedule::find_sample)>(schedule, "table_in_order")};
  }

  const bool in_core;  // Whether a lone shot goes straight to a window's core, if it has one.
  std::map<PyObject*, Window> known{};
  std::array<uint64_t, kStageNames.size()> counts{};  // Of those. Engines count the others.
};

class BoundStream : public Windows, public Stream {
 public:
  // Without `num_shots`, it is a lone stream that takes pushes.
  BoundStream(py::handle schedule, size_t num_remembered, std::optional<size_t> num_shots)
      : Windows{!num_shots},
        Stream(schedule_of(schedule), num_shots.value_or(1), num_remembered),
        positions_(get<Array<int64_t>>(schedule, "positions")) {}

  // False if the round is one too many, or is no plain array of the right size and values.
  bool push_round(py::handle events, py::handle reweighted, bool is_packed) {
    const uint32_t size = next_size();
    if (size == 0 || !py::isinstance<py::array>(events)) return false;
    const auto array = py::reinterpret_borrow<py::array>(events);
    const char kind = array.dtype().kind();
    round_.resize((size + 7) / 8);
    if (array.ndim() != 1 ||
        static_cast<size_t>(array.shape(0)) != (is_packed ? round_.size() : size) ||
        array.itemsize() != 1 || (kind != 'u' && (is_packed || kind != 'b')) ||
        (!is_packed && !pack(array, uint8_t{1}, round_.data())))
      return false;
    for (py::ssize_t i = 0; is_packed && i < array.size(); ++i)
      round_[static_cast<size_t>(i)] = *static_cast<const uint8_t*>(array.data(i));
    push({round_.data(), 1, round_.size()}, priors_of(reweighted, false));
    return true;
  }

  void finish_shots(const Array<uint8_t>& rest, py::handle reweighted, uint64_t num_windows,
                    py::handle last) {
    finish(view_shots(rest, 8 * static_cast<uint32_t>(rest.shape(1))), priors_of(reweighted, true),
           num_windows, of(last));
  }

  py::list records() const {
    py::list list;
    for (const auto& [number, start, events, priors, doubt] :
         std::span(state().records).first(state().num_recorded))
      list.append(py::make_tuple(number, start, bytes_of(events), priors, doubt));
    return list;
  }

  py::dict save() const {
    const State& now = state();
    return py::dict("num_pushed"_a = now.num_pushed, "num_windows"_a = now.num_windows,
                    "num_committed"_a = now.num_committed, "num_waiting"_a = now.num_waiting,
                    "events"_a = bytes_of(now.events), "flips"_a = bytes_of(now.flips),
                    "pending"_a = Priors(now.pending.begin(), now.pending.end()),
                    "records"_a = records());
  }

  void load(const py::dict& saved) {
    const auto number = [&](const char* name) { return saved[name].cast<uint64_t>(); };
    State loaded{number("num_pushed"), number("num_windows"), number("num_committed"),
                 number("num_waiting")};
    loaded.events = vector_of<uint64_t>(saved["events"]);
    loaded.flips = vector_of<uint8_t>(saved["flips"]);
    for (const auto& [detectors, p] : saved["pending"].cast<Priors>())
      loaded.pending[detectors] = p;
    using Saved = std::vector<std::tuple<uint64_t, uint64_t, py::bytes, Priors, double>>;
    for (const auto& [window, start, events, priors, doubt] : saved["records"].cast<Saved>())
      loaded.records.push_back({window, start, vector_of<uint64_t>(events), priors, doubt});
    restore(loaded);
  }

 private:
  Priors priors_of(py::handle reweighted, bool round_is_last) {
    Priors priors;
    if (reweighted.is_none()) return priors;
    const auto as_text = [](py::handle item) { return py::repr(item).cast<std::string>(); };
    if (!py::hasattr(reweighted, "items")) {
      throw py::type_error(
          "`reweighted` needs a dict from an error's detectors to its probability, such as {(17, "
          "161): 0.3}.");
    }
    for (py::handle item : reweighted.attr("items")()) {
      const auto [key, value] = item.cast<std::pair<py::object, py::object>>();
      const double p = PyFloat_AsDouble(value.ptr());
      if (!(p >= 0 && p <= 1)) {
        const bool is_number = !PyErr_Occurred();
        PyErr_Clear();
        const std::string message = "`reweighted` gives the error " + as_text(key) +
                                    " the probability " + as_text(value) +
                                    ", but needs a number from 0 to 1.";
        if (!is_number) throw py::type_error(message);
        throw py::value_error(message);
      }
      std::vector<uint64_t>& detectors = priors.emplace_back(std::vector<uint64_t>(), p).first;
      if (!read_key(key, detectors)) {
        throw py::type_error("`reweighted` has the key " + as_text(key) +
                             ", but needs a tuple of the indices of an error's detectors.");
      }
      const Stream::Refusal refusal = check(detectors, round_is_last);
      if (refusal == Stream::Refusal::kUnknown) {
        throw py::value_error("`reweighted` names " + as_text(key) +
                              ", but no error of the model fires just those detectors. Give all of "
                              "them, by their indices in the whole experiment.");
      }
      if (refusal == Stream::Refusal::kCommitted) {
        throw py::value_error(
            "`reweighted` names the error " + as_text(key) +
            ", which is already committed. Give it with an earlier round, or use a longer window.");
      }
    }
    return priors;
  }

  bool read_key(const py::object& key, std::vector<uint64_t>& detectors) const {
    if (!PyTuple_Check(key.ptr()) && !PyFrozenSet_Check(key.ptr())) return false;
    detectors.reserve(py::len(key));
    for (py::handle item : py::tuple(key)) {
      const Py_ssize_t index = PyNumber_AsSsize_t(item.ptr(), nullptr);
      if (index == -1 && PyErr_Occurred()) return PyErr_Clear(), false;
      const bool is_moved = index >= 0 && index < positions_.shape(0);
      detectors.push_back(static_cast<uint64_t>(is_moved ? positions_.at(index) : index));
    }
    std::ranges::sort(detectors);
    return true;
  }

  // Each detector's place in the order of the rounds. Empty if that is their own order.
  const Array<int64_t> positions_;
  std::vector<uint8_t> round_;
};

}  // namespace

void bind_stream(py::module_& module) {
  using Self = BoundStream;
  py::class_<Self>(module, "Stream")
      .def(py::init<py::handle, size_t, std::optional<size_t>>(), "schedule"_a, "num_remembered"_a,
           "num_shots"_a = py::none())
      .def("push", &Self::push_round)
      .def("finish", &Self::finish_shots)
      .def("reset", &Self::reset)
      .def("records", &Self::records)
      .def("changes",
           [](Self& self, py::handle window, uint64_t start, const Priors& priors) {
             return tuple_of(self.changes_in(self.of(window), start, priors));
           })
      .def("save", &Self::save)
      .def("restore", &Self::load)
      .def_readonly("counts", &Self::counts)
      .def_property_readonly("next_size", &Self::next_size)
      .def_property_readonly("flips", [](Self& self) { return bytes_of(self.state().flips); })
      .def_property_readonly("num_pushed", [](Self& self) { return self.state().num_pushed; })
      .def_property_readonly("num_windows", [](Self& self) { return self.state().num_windows; });
}

}  // namespace sinter_peel
