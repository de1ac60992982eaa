// Copies a caller's probabilities. ldpc's setter takes a few nanoseconds for each, and NumPy's
// fixed costs alone would be a hundred times that on a small code.
#include <cstring>

#include "bindings/bindings.h"

namespace sinter_peel {
namespace {

// None if `read` fails or gives something that is no probability.
template <typename Read>
PyObject* copy_each(Py_ssize_t size, Read read) {
  PyObject* copy = PyBytes_FromStringAndSize(nullptr, size * Py_ssize_t{sizeof(double)});
  if (copy == nullptr) return nullptr;
  char* to = PyBytes_AS_STRING(copy);
  for (Py_ssize_t i = 0; i < size; ++i, to += sizeof(double)) {
    const double p = read(i);
    if (!(p >= 0 && p <= 1)) {
      Py_DECREF(copy);
      Py_RETURN_NONE;
    }
    std::memcpy(to, &p, sizeof p);
  }
  return copy;
}

double value_of(PyObject* item) {
  if (PyFloat_CheckExact(item) || PyFloat_Check(item)) return PyFloat_AS_DOUBLE(item);
  int overflow = 0;  // It gives -1.
  return PyLong_Check(item) ? static_cast<double>(PyLong_AsLongAndOverflow(item, &overflow)) : -1;
}

// A plain CPython function, since pybind11's dispatch takes longer than ldpc's whole call.
PyObject* copy_priors(PyObject*, PyObject* const* arguments, Py_ssize_t count) {
  if (count != 2) return PyErr_Format(PyExc_TypeError, "copy_priors takes values and a size.");
  PyObject* values = arguments[0];
  const Py_ssize_t size = PyLong_AsSsize_t(arguments[1]);
  if (size == -1 && PyErr_Occurred()) return nullptr;
  if (PyList_CheckExact(values) || PyTuple_CheckExact(values)) {
    if (PySequence_Fast_GET_SIZE(values) != size) Py_RETURN_NONE;
    PyObject** items = PySequence_Fast_ITEMS(values);
    return copy_each(size, [items](Py_ssize_t i) { return value_of(items[i]); });
  }
  if (!py::isinstance<py::array_t<double>>(values)) Py_RETURN_NONE;
  const auto array = py::reinterpret_borrow<py::array>(values);
  if (array.ndim() != 1 || array.shape()[0] != size) Py_RETURN_NONE;
  const auto* from = static_cast<const char*>(array.data());
  return copy_each(size, [from, stride = array.strides()[0]](Py_ssize_t i) {
    double p;
    std::memcpy(&p, from + i * stride, sizeof p);
    return p;
  });
}

}  // namespace

void bind_priors(py::module_& module) {
  py::dtype::of<double>();  // Loads NumPy's C interface now, where an exception can be caught.
  static PyMethodDef functions[] = {
      {"copy_priors", reinterpret_cast<PyCFunction>(reinterpret_cast<void (*)()>(copy_priors)),
       METH_FASTCALL, nullptr},
      {}};
  if (PyModule_AddFunctions(module.ptr(), functions) != 0) throw py::error_already_set();
}

}  // namespace sinter_peel
