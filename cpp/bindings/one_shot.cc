// One unpacked syndrome in and one correction out. On a small code, checking, packing and casting
// with NumPy would cost several times as much as decoding.
#include <pybind11/stl.h>

#include <bit>
#include <cstring>

#include "bindings/bindings.h"
#include "bindings/pack.h"
#include "decoder/decoder.h"

namespace sinter_peel {
namespace {

struct Buffer {
  explicit Buffer(size_t size)
      : object(static_cast<const char*>(nullptr), size),
        data(reinterpret_cast<uint8_t*>(PyBytes_AsString(object.ptr()))) {}

  py::bytes object;
  uint8_t* data;
};

template <typename Word>
void widen(const uint8_t* bits, size_t size, Word one, Word* out) {
  std::fill_n(out, size, Word{0});
  for (size_t i = 0; i < size; ++i) {
    const auto* next = static_cast<const uint8_t*>(std::memchr(bits + i, 1, size - i));
    if (next == nullptr) return;
    i = static_cast<size_t>(next - bits);
    out[i] = one;
  }
}

// Its members are touched only with the GIL.
class OneShot {
 public:
  OneShot(py::object core, py::list counts, py::bytes priors)
      : core_(std::move(core)),
        decoder_(core_.cast<Decoder&>()),
        counts_(std::move(counts)),
        priors_(std::move(priors)) {}

  void follow(const py::bytes& priors) {
    if (priors.is(priors_)) return;
    const std::string_view bytes = priors;
    std::vector<double> probabilities(bytes.size() / sizeof(double));
    std::copy_n(bytes.data(), probabilities.size() * sizeof(double),
                reinterpret_cast<char*>(probabilities.data()));
    // If threads overlap here, nobody knows whose priors won, so the next call sets them again.
    const bool is_first = num_begun_ == num_ended_;
    const uint64_t ticket = ++num_begun_;
    priors_ = py::none();
    try {
      without_gil([&](Interrupt&) { decoder_.set_probabilities(probabilities); });
    } catch (...) {
      ++num_ended_;
      throw;
    }
    ++num_ended_;
    if (is_first && ticket == num_begun_) priors_ = priors;
  }

  py::object correct(py::handle input, const py::bytes& priors) {
    if (!py::isinstance<py::array>(input)) return py::none();
    const auto syndrome = py::reinterpret_borrow<py::array>(input);
    follow(priors);
    const py::dtype dtype = syndrome.dtype();
    if (syndrome.ndim() != 1 || dtype.byteorder() == '>' ||
        static_cast<size_t>(syndrome.shape(0)) != decoder_.num_detectors()) {
      return py::none();
    }
    const char kind = dtype.kind();
    const py::ssize_t bytes = dtype.itemsize();
    if (kind == 'b' || kind == 'i' || kind == 'u') {
      if (bytes == 1) return correct_as(syndrome, dtype, uint8_t{1});
      if (bytes == 2) return correct_as(syndrome, dtype, uint16_t{1});
      if (bytes == 4) return correct_as(syndrome, dtype, uint32_t{1});
      if (bytes == 8) return correct_as(syndrome, dtype, uint64_t{1});
    } else if (kind == 'f') {
      if (bytes == 4) return correct_as(syndrome, dtype, std::bit_cast<uint32_t>(1.0f));
      if (bytes == 8) return correct_as(syndrome, dtype, std::bit_cast<uint64_t>(1.0));
    }
    return py::none();
  }

 private:
  template <typename Word>
  py::object correct_as(const py::array& syndrome, const py::dtype& dtype, Word one) {
    const size_t width = (decoder_.num_detectors() + 7) / 8, size = decoder_.num_errors();
    const Buffer packed(width), bits(size);
    if (!pack(syndrome, one, packed.data)) return py::none();
    const Shots shot{packed.data, 1, width};
    Stage stage;
    without_gil([&](Interrupt& interrupt) {
      decoder_.decode({.shots = shot, .stages = &stage, .corrections = bits.data}, interrupt);
    });
    if (stage == Stage::kDeferred) return py::none();
    py::array correction(dtype, {static_cast<py::ssize_t>(size)}, {dtype.itemsize()});
    widen(bits.data, size, one, static_cast<Word*>(correction.mutable_data()));
    const auto number = static_cast<size_t>(stage);
    counts_[number] = counts_[number].cast<int64_t>() + 1;
    return py::make_tuple(number, packed.object, bits.object, correction);
  }

  const py::object core_;
  Decoder& decoder_;
  py::list counts_;
  py::object priors_;  // Those that the decoder has, or None.
  uint64_t num_begun_ = 0, num_ended_ = 0;
};

// Threads each fill their rows of one array: copying there would take a third as long as decoding.
Array<uint8_t> correct_into(Decoder& decoder, const Array<uint8_t>& packed,
                            py::array_t<uint8_t, py::array::c_style> corrections) {
  const Shots shots = view_shots(packed, decoder.num_detectors());
  if (static_cast<size_t>(corrections.size()) != shots.count * decoder.num_errors()) {
    throw std::invalid_argument("`corrections` needs an entry for each shot and error.");
  }
  Array<uint8_t> stages(packed.shape(0));
  const Request request{.shots = shots,
                        .stages = reinterpret_cast<Stage*>(stages.mutable_data()),
                        .corrections = corrections.mutable_data()};
  without_gil([&](Interrupt& interrupt) { decoder.decode(request, interrupt); });
  return stages;
}

}  // namespace

void bind_one_shot(py::module_& module) {
  py::class_<OneShot>(module, "OneShot")
      .def(py::init<py::object, py::list, py::bytes>())
      .def("follow", &OneShot::follow)
      .def("correct", &OneShot::correct);
  module.def("correct_into", &correct_into, py::arg(), py::arg(), py::arg().noconvert());
}

}  // namespace sinter_peel
