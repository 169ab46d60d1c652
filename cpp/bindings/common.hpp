// What the modules share: arrays, and the work queue with Ctrl-C and an optional progress callback.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <algorithm>
#include <cmath>
#include <optional>
#include <span>

#include "parallel/work_queue.hpp"
#include "simd/dispatch.hpp"

namespace py = pybind11;

namespace baldur::bindings {

template <class T>
using ArrayOf = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Array = ArrayOf<double>;

inline std::size_t length(const py::array& array, py::ssize_t axis = 0) {
  return static_cast<std::size_t>(array.shape(axis));
}

template <class T>
std::span<const T> all(const ArrayOf<T>& array) {
  return {array.data(), static_cast<std::size_t>(array.size())};
}

inline void require_shapes(bool agree) {
  if (!agree) throw py::value_error("The arrays' shapes do not fit together");
}

inline void check_shape(const py::array& array, std::vector<std::size_t> shape) {
  require_shapes(shape == std::vector<std::size_t>(array.shape(), array.shape() + array.ndim()));
}

inline Array nan_array(std::vector<std::size_t> shape) {
  Array array(shape);
  std::fill_n(array.mutable_data(), array.size(), NAN);
  return array;
}

// The name of an instruction set, or none for the fastest.
using Isa = std::optional<std::string>;

template <class Kernels>
const Kernels& kernels_for(const Isa& isa) {
  const auto available = simd::available_kernels<Kernels>();
  for (const auto& [name, kernels] : available) {
    if (isa == name) return *kernels;
  }
  if (isa) throw py::value_error("This CPU has no instruction set " + *isa);
  return *available.back().second;
}

// For use while the GIL is released. `tick` is None or takes the number of finished items; it must outlive
// the poll.
inline parallel::Poll python_poll(py::handle tick) {
  return [=](std::size_t done) {
    const py::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    if (tick && !tick.is_none()) tick(done);
  };
}

// Runs task(index, worker) for each index below `count`, with the GIL released.
template <class Task>
void run_tasks(std::size_t count, std::size_t threads, py::handle tick, const Task& task) {
  const py::gil_scoped_release released;
  parallel::for_each(count, threads, python_poll(tick), task);
}

}  // namespace baldur::bindings
