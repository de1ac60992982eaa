#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <vector>

#include "base/packed_shots.h"
#include "bindings/gil.h"
#include "model/error_table.h"

namespace sinter_peel {

namespace py = pybind11;

template <typename T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

template <typename T>
std::vector<T> to_vector(const Array<T>& array) {
  return {array.data(), array.data() + array.size()};
}

template <typename T>
Array<T> to_array(const std::vector<T>& items) {
  // NumPy's own copy would release the GIL, which only `without_gil` does safely.
  Array<T> array(static_cast<py::ssize_t>(items.size()));
  std::ranges::copy(items, array.mutable_data());
  return array;
}

inline void check_errors(const SparseRows& sets, uint32_t num_errors) {
  uint32_t beyond = 0;  // With no early exit, the loop becomes vector code.
  for (Error error : sets.items) beyond |= uint32_t{error >= num_errors};
  if (beyond) throw std::out_of_range("A set has an error that the model lacks.");
}

// Throws std::invalid_argument unless `shots` has a row of packed bits for each shot.
Shots view_shots(const Array<uint8_t>& shots, uint32_t num_detectors);

void bind_error_table(py::module_& module);
void bind_decoder(py::module_& module);
void bind_projection(py::module_& module);
void bind_paper(py::module_& module);
void bind_one_shot(py::module_& module);
void bind_priors(py::module_& module);
void bind_sampling(py::module_& module);
void bind_stream(py::module_& module);

}  // namespace sinter_peel
