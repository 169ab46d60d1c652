// The mixed models' Python module: arrays in, arrays out, with the GIL released in between.

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include "mixed/fit.hpp"
#include "python_poll.hpp"

namespace py = pybind11;
namespace mixed = baldur::mixed;

namespace {

using Floats = py::array_t<double, py::array::c_style | py::array::forcecast>;
using Ints = py::array_t<std::int64_t, py::array::c_style | py::array::forcecast>;

Floats missing(std::size_t rows, std::size_t columns) {
  Floats array({rows, columns});
  std::fill_n(array.mutable_data(), array.size(), NAN);
  return array;
}

// The two records are RemlWork and Spans in statistics/mixed_model.py.
py::tuple fit(const py::object& work, const py::object& spans, std::size_t threads, const py::object& tick) {
  const Floats values(work.attr("values")), design(work.attr("matrix")), weights(work.attr("weights"));
  const Ints feature_labels(work.attr("feature_labels")), sample_labels(work.attr("sample_labels")),
      tests(work.attr("tests")), starts(spans.attr("starts")), sizes(spans.attr("sizes"));
  const auto extent = [](const py::array& array, int axis) {
    return static_cast<std::size_t>(array.shape(axis));
  };
  const mixed::Model model{
      extent(design, 0), extent(design, 1), extent(weights, 0),   extent(sample_labels, 1),
      design.data(),     weights.data(),    sample_labels.data(), {tests.data(), extent(tests, 0)}};
  const std::size_t count = extent(starts, 0);
  const std::int64_t *start = starts.data(), *size = sizes.data(), *labels = feature_labels.data();
  bool agree = extent(values, 1) == model.samples && extent(sample_labels, 0) == model.samples &&
               extent(weights, 1) == model.columns && extent(feature_labels, 1) == model.terms &&
               feature_labels.shape(0) == values.shape(0) && extent(sizes, 0) == count &&
               std::reduce(model.tests.begin(), model.tests.end()) == weights.shape(0);
  for (const std::int64_t contrasts : model.tests) agree &= contrasts >= 0;
  for (std::size_t i = 0; agree && i < count; ++i)
    agree = start[i] >= 0 && size[i] >= 0 && size[i] <= values.shape(0) - start[i];
  if (!agree) throw std::invalid_argument("the arrays' shapes do not agree");

  Floats estimate = missing(count, model.contrasts), error = missing(count, model.contrasts),
         df = missing(count, model.contrasts), variances = missing(count, model.terms + 1);
  Ints outcomes(count);
  const auto rows_of = [](Floats& array) {
    return [data = array.mutable_data(), width = array.shape(1)](std::size_t row) {
      return std::span<double>(data + row * width, width);
    };
  };
  const auto task = [&, estimate = rows_of(estimate), error = rows_of(error), df = rows_of(df),
                     variances = rows_of(variances), outcome = outcomes.mutable_data(),
                     y = values.data()](std::size_t i, baldur::parallel::Worker& worker) {
    const mixed::Protein protein{static_cast<std::size_t>(size[i]), y + start[i] * model.samples,
                                 labels + start[i] * model.terms};
    const mixed::Answer answer{estimate(i), error(i), df(i), variances(i)};
    outcome[i] = static_cast<std::int64_t>(mixed::fit(model, protein, answer, worker));
  };
  {
    const auto poll = baldur::bindings::python_poll(tick);
    const py::gil_scoped_release released;
    baldur::parallel::for_each(count, threads, poll, task);
  }
  return py::make_tuple(estimate, error, df, variances, outcomes);
}

}  // namespace

PYBIND11_MODULE(_mixed, module) { module.def("fit", fit); }
