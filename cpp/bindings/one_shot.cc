// One unpacked syndrome in and one correction out. On a small code, checking, packing and casting
// with NumPy would cost several times as much as decoding.
#include <bit>
#include <cstring>

#include "bindings/bindings.h"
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

// `one` is the number 1 in the array's dtype. False if an entry is neither that nor all zero bits.
template <typename Word>
bool pack(const py::array& syndrome, Word one, uint8_t* packed) {
  const auto* entries = static_cast<const char*>(syndrome.data());
  const py::ssize_t size = syndrome.shape(0), stride = syndrome.strides(0);
  py::ssize_t i = 0;
  if (sizeof(Word) == 1 && stride == 1) {
    for (; i + 8 <= size; i += 8) {
      uint64_t eight;
      std::memcpy(&eight, entries + i, 8);
      if ((eight & ~uint64_t{0x0101010101010101}) != 0) return false;
      // The product gathers each byte's lowest bit in the top byte.
      packed[i / 8] = static_cast<uint8_t>((eight * 0x0102040810204080) >> 56);
    }
  }
  for (; i < size; ++i) {
    if (i % 8 == 0) packed[i / 8] = 0;
    Word entry;
    std::memcpy(&entry, entries + i * stride, sizeof(Word));
    if (entry == 0) continue;
    if (entry != one) return false;
    packed[i / 8] |= static_cast<uint8_t>(1 << (i % 8));
  }
  return true;
}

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

template <typename Word>
py::object correct_as(Decoder& decoder, const py::array& syndrome, Word one) {
  const size_t width = (decoder.table().num_detectors + 7) / 8, size = decoder.table().num_faults();
  const Buffer shot(width), bits(size);
  if (!pack(syndrome, one, shot.data)) return py::none();
  Stage stage;
  without_gil([&](Interrupt& interrupt) {
    decoder.correct({shot.data, 1, width}, bits.data, &stage, interrupt);
  });
  if (stage == Stage::kDeferred) return py::none();
  py::array correction(syndrome.dtype(), static_cast<py::ssize_t>(size));
  widen(bits.data, size, one, static_cast<Word*>(correction.mutable_data()));
  return py::make_tuple(static_cast<int>(stage), shot.object, bits.object, correction);
}

// Returns the stage, the packed shot, a byte for each fault, and the correction in the syndrome's
// dtype. Returns None for all that needs the general route: odd or bad input, or a deferred shot.
py::object correct_one(Decoder& decoder, py::handle input) {
  if (!py::isinstance<py::array>(input)) return py::none();
  const auto syndrome = py::reinterpret_borrow<py::array>(input);
  const py::dtype dtype = syndrome.dtype();
  if (syndrome.ndim() != 1 || dtype.byteorder() == '>' ||
      static_cast<size_t>(syndrome.shape(0)) != decoder.table().num_detectors) {
    return py::none();
  }
  const char kind = dtype.kind();
  const py::ssize_t bytes = dtype.itemsize();
  if (kind == 'b' || kind == 'i' || kind == 'u') {
    if (bytes == 1) return correct_as(decoder, syndrome, uint8_t{1});
    if (bytes == 2) return correct_as(decoder, syndrome, uint16_t{1});
    if (bytes == 4) return correct_as(decoder, syndrome, uint32_t{1});
    if (bytes == 8) return correct_as(decoder, syndrome, uint64_t{1});
  } else if (kind == 'f') {
    if (bytes == 4) return correct_as(decoder, syndrome, std::bit_cast<uint32_t>(1.0f));
    if (bytes == 8) return correct_as(decoder, syndrome, std::bit_cast<uint64_t>(1.0));
  }
  return py::none();
}

}  // namespace

void bind_one_shot(py::module_& module) { module.def("correct_one", &correct_one); }

}  // namespace sinter_peel
