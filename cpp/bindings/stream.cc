#include "decoder/stream.h"

#include <pybind11/stl.h>

#include "bindings/pack.h"
#include "decoder/decoder.h"

namespace sinter_peel {
namespace {

using Folds = std::vector<std::array<uint64_t, 3>>;

std::vector<Fold> folds_of(const Folds& rows) {
  std::vector<Fold> folds;
  for (const auto& [start, period, extra] : rows) folds.push_back({start, period, extra});
  return folds;
}

std::vector<uint8_t> vector_of(std::string_view bytes) { return {bytes.begin(), bytes.end()}; }

py::bytes bytes_of(const void* data, size_t size) { return {static_cast<const char*>(data), size}; }

BitSet bit_set_of(std::string_view bytes) {
  BitSet bits(8 * bytes.size());
  std::ranges::copy(bytes, reinterpret_cast<char*>(bits.words.data()));
  return bits;
}

struct BoundWindow : Window {
  py::object core;
  Decoder* decoder;  // Null if Python decodes the window.
};

py::tuple tuple_of(const Stream::Record& record) {
  return py::make_tuple(record.number, bytes_of(record.events.data(), record.events.size()),
                        record.errors, record.probabilities);
}

// Its members are touched only with the GIL, and by one thread at a time.
class BoundStream final : StreamHost {
 public:
  // `windows` are Python's, each of which has a BoundWindow. `positions` has each detector's place
  // in the order of the rounds, if that is not their own.
  BoundStream(Stream::Schedule schedule, py::list windows, py::function sample,
              py::object positions)
      : windows_(std::move(windows)),
        sample_(std::move(sample)),
        stream_(with_windows(std::move(schedule)), *this) {
    if (!positions.is_none()) positions_ = positions.cast<std::vector<uint64_t>>();
  }

  // False if the round is one too many, or is no plain array of the right size and values.
  bool push(py::handle events, py::handle reweighted, bool is_packed) {
    if (stream_.is_full() || !read(events, stream_.next_size(), is_packed)) return false;
    stream_.forget_staged();
    if (!reweighted.is_none()) stage(reweighted, false);
    stream_.push(round_.data());
    return true;
  }

  // The shot's flips, and the last window's record.
  py::tuple close(py::handle last, py::handle events, uint32_t size, py::handle reweighted) {
    auto& window = last.attr("compiled").cast<BoundWindow&>();
    if (!read(events, size, true) || window.size != stream_.state().num_waiting + size)
      throw std::invalid_argument("The last window must read all that is left.");
    stream_.forget_staged();
    if (!reweighted.is_none()) stage(reweighted, true);
    last_ = last;
    Stream::Record record;
    const std::vector<uint8_t> flips = stream_.close(window, round_.data(), size, record);
    return py::make_tuple(bytes_of(flips.data(), flips.size()), tuple_of(record));
  }

  py::list records() const {
    py::list list;
    for (const Stream::Record& record : stream_.state().records) {
      if (record.number != Stream::kNever) list.append(tuple_of(record));
    }
    return list;
  }

  py::dict save() {
    using namespace py::literals;
    stream_.forget_staged();
    const Stream::State& state = stream_.state();
    py::list pending;
    for (uint32_t i = 0; i < state.pending.entries.size(); ++i) {
      const auto [first, probability] = state.pending.entries[i];
      py::list detectors;
      for (uint32_t offset : state.pending.offsets[i]) detectors.append(first + offset);
      pending.append(py::make_tuple(detectors, probability));
    }
    return py::dict("num_pushed"_a = state.num_pushed, "num_windows"_a = state.num_windows,
                    "num_committed"_a = state.num_committed, "num_waiting"_a = state.num_waiting,
                    "events"_a = bytes_of(state.events.words.data(), 8 * state.events.words.size()),
                    "flips"_a = flips(), "pending"_a = pending, "records"_a = records());
  }

  void restore(const py::dict& saved) {
    const auto number = [&](const char* name) { return saved[name].cast<uint64_t>(); };
    Stream::State state{number("num_pushed"),
                        number("num_windows"),
                        number("num_committed"),
                        saved["num_waiting"].cast<uint32_t>(),
                        bit_set_of(saved["events"].cast<std::string>()),
                        vector_of(saved["flips"].cast<std::string>()),
                        {},
                        {}};
    const Stream::Schedule& schedule = stream_.schedule();
    if (state.flips.size() != schedule.first_flips.size() ||
        state.num_pushed > schedule.num_rounds ||
        unfold(schedule.window_folds, state.num_windows) >= schedule.windows.size())
      throw std::invalid_argument("This pickled stream does not fit its model.");
    for (const auto& [detectors, p] :
         saved["pending"].cast<std::vector<std::pair<std::vector<uint64_t>, double>>>()) {
      if (!detectors.empty()) state.pending.add(detectors, p);
    }
    using Saved = std::tuple<uint64_t, std::string, std::vector<Error>, std::vector<double>>;
    for (const auto& [window, events, errors, probabilities] :
         saved["records"].cast<std::vector<Saved>>())
      state.records.push_back({window, vector_of(events), errors, probabilities});
    stream_.restore(std::move(state));
  }

  py::bytes flips() const {
    return bytes_of(stream_.state().flips.data(), stream_.state().flips.size());
  }
  Stream& stream() { return stream_; }

  std::array<uint64_t, kStageNames.size()> counts{};  // Of the windows that the core decoded.

 private:
  Stream::Schedule with_windows(Stream::Schedule schedule) const {
    for (py::handle window : windows_)
      schedule.windows.push_back(&window.attr("compiled").cast<BoundWindow&>());
    return schedule;
  }

  bool read(py::handle events, uint32_t size, bool is_packed) {
    if (!py::isinstance<py::array>(events)) return false;
    const auto array = py::reinterpret_borrow<py::array>(events);
    round_.resize((size + 7) / 8);
    const char kind = array.dtype().kind();
    if (array.ndim() != 1 ||
        static_cast<size_t>(array.shape(0)) != (is_packed ? round_.size() : size) ||
        array.itemsize() != 1 || (kind != 'u' && (is_packed || kind != 'b')))
      return false;
    if (!is_packed) return pack(array, uint8_t{1}, round_.data());
    const auto* bytes = static_cast<const uint8_t*>(array.data());
    const py::ssize_t stride = array.strides(0);
    for (size_t i = 0; i < round_.size(); ++i)
      round_[i] = bytes[static_cast<py::ssize_t>(i) * stride];
    return true;
  }

  void stage(py::handle reweighted, bool round_is_last) {
    const auto as_text = [](py::handle item) { return py::repr(item).cast<std::string>(); };
    for (const auto& [borrowed_key, borrowed_value] : reweighted.cast<py::dict>()) {
      const auto key = py::reinterpret_borrow<py::object>(borrowed_key);
      const auto value = py::reinterpret_borrow<py::object>(borrowed_value);
      const double p = PyFloat_AsDouble(value.ptr());
      if (!(p >= 0 && p <= 1)) {
        const bool is_number = !PyErr_Occurred();
        PyErr_Clear();
        const std::string message = "`reweighted` gives the fault " + as_text(key) +
                                    " the probability " + as_text(value) +
                                    ", but needs a number from 0 to 1.";
        if (!is_number) throw py::type_error(message);
        throw py::value_error(message);
      }
      if (!read_key(key)) {
        throw py::type_error("`reweighted` has the key " + as_text(key) +
                             ", but needs a tuple of the indices of a fault's detectors.");
      }
      const Stream::Refusal refusal = stream_.stage(key_, p, round_is_last);
      if (refusal == Stream::Refusal::kUnknown) {
        throw py::value_error("`reweighted` names " + as_text(key) +
                              ", but no fault of the model fires just those detectors. Give all of "
                              "them, by their indices in the whole experiment.");
      }
      if (refusal == Stream::Refusal::kCommitted) {
        throw py::value_error(
            "`reweighted` names the fault " + as_text(key) +
            ", which is already committed. Give it with an earlier round, or use a longer window.");
      }
    }
  }

  bool read_key(const py::object& key) {
    constexpr uint64_t kUnknown = uint64_t{1} << 63;
    if (!PyTuple_Check(key.ptr()) && !PyFrozenSet_Check(key.ptr())) return false;
    key_.clear();
    for (py::handle item : py::tuple(key)) {
      const Py_ssize_t index = PyNumber_AsSsize_t(item.ptr(), nullptr);
      if (index == -1 && PyErr_Occurred()) return PyErr_Clear(), false;
      const auto d = static_cast<uint64_t>(index);
      if (positions_.empty()) {
        key_.push_back(index < 0 ? kUnknown : d);
      } else {
        key_.push_back(d < positions_.size() ? positions_[d] : kUnknown);
      }
    }
    std::ranges::sort(key_);
    return true;
  }

  py::handle in_python(const Window& window) const {
    const Stream::Schedule& schedule = stream_.schedule();
    const size_t index = unfold(schedule.window_folds, stream_.state().num_windows);
    return schedule.windows[index] == &window ? py::handle(windows_[index]) : last_;
  }

  void decode(const Window& window, const uint8_t* events, Changes changes,
              uint8_t* effect) override {
    const Shots shot{events, 1, (window.size + size_t{7}) / 8};
    Decoder* decoder = static_cast<const BoundWindow&>(window).decoder;
    if (!decoder) {
      const auto bytes =
          in_python(window)
              .attr("decode_one")(
                  bytes_of(events, shot.bytes_per_shot),
                  std::vector(changes.errors.begin(), changes.errors.end()),
                  std::vector(changes.probabilities.begin(), changes.probabilities.end()))
              .cast<std::string>();
      std::copy_n(bytes.begin(), std::min<size_t>(bytes.size(), window.effect_bytes), effect);
      return;
    }
    Stage stage;
    without_gil([&](Interrupt& interrupt) {
      const size_t starts[] = {0, changes.errors.size()};
      const ChangesByShot own{starts, changes};
      decoder->decode({.shots = shot,
                       .stages = &stage,
                       .predictions = effect,
                       .priors = starts[1] == 0 ? nullptr : &own},
                      interrupt);
    });
    ++counts[static_cast<size_t>(stage)];
  }

  SparseRows sources(const Window& window) override {
    const py::object matrix = in_python(window).attr("sources")();
    return {to_vector(matrix.attr("indptr").cast<Array<uint32_t>>()),
            to_vector(matrix.attr("indices").cast<Array<uint32_t>>())};
  }

  std::shared_ptr<const ErrorTable> sample() override {
    return sample_().cast<std::shared_ptr<ErrorTable>>();
  }

  const py::list windows_;
  const py::function sample_;
  py::handle last_;  // During close().
  Stream stream_;
  std::vector<uint64_t> positions_, key_;
  std::vector<uint8_t> round_;
};

}  // namespace

void bind_stream(py::module_& module) {
  using namespace py::literals;

  py::class_<BoundWindow>(module, "Window")
      .def(py::init([](const py::object& core, uint32_t size, uint32_t advance,
                       uint32_t effect_bytes, const std::array<std::string, 3>& masks,
                       bool has_surprises, std::array<uint32_t, 3> place) {
             const auto& [used, expected, expected_flips] = masks;
             return BoundWindow{
                 {size, advance, effect_bytes, bit_set_of(used), bit_set_of(expected),
                  vector_of(expected_flips), has_surprises, place[0], place[1], place[2]},
                 core,
                 core.is_none() ? nullptr : &core.cast<Decoder&>()};
           }),
           "core"_a, "size"_a, "advance"_a, "effect_bytes"_a, "masks"_a, "has_surprises"_a,
           "place"_a);

  py::class_<BoundStream>(module, "Stream")
      .def(py::init([](std::array<uint64_t, 3> counts, std::vector<uint32_t> round_sizes,
                       py::list windows, const std::array<Folds, 3>& folds,
                       const std::string& first_flips, size_t num_remembered, uint32_t tail,
                       py::function sample, py::object positions) {
             return std::make_unique<BoundStream>(Stream::Schedule{counts[0],
                                                                   counts[1],
                                                                   counts[2],
                                                                   std::move(round_sizes),
                                                                   {},
                                                                   folds_of(folds[0]),
                                                                   folds_of(folds[1]),
                                                                   folds_of(folds[2]),
                                                                   vector_of(first_flips),
                                                                   num_remembered,
                                                                   tail},
                                                  std::move(windows), std::move(sample),
                                                  std::move(positions));
           }),
           "counts"_a, "round_sizes"_a, "windows"_a, "folds"_a, "first_flips"_a, "num_remembered"_a,
           "tail"_a, "sample"_a, "positions"_a)
      .def("push", &BoundStream::push)
      .def("close", &BoundStream::close)
      .def("reset", [](BoundStream& self) { self.stream().reset(); })
      .def("records", &BoundStream::records)
      .def("save", &BoundStream::save)
      .def("restore", &BoundStream::restore)
      .def_readonly("counts", &BoundStream::counts)
      .def_property_readonly("flips", &BoundStream::flips)
      .def_property_readonly(
          "next_size",
          [](BoundStream& self) { return self.stream().is_full() ? 0 : self.stream().next_size(); })
      .def_property_readonly("num_pushed",
                             [](BoundStream& self) { return self.stream().state().num_pushed; })
      .def_property_readonly("num_windows",
                             [](BoundStream& self) { return self.stream().state().num_windows; });
}

}  // namespace sinter_peel
