// The mixed models' Python module: arrays in, arrays out, with the GIL released in between.

#include "common.hpp"
#include "mixed/fit.hpp"

using namespace baldur::bindings;
namespace mixed = baldur::mixed;

namespace {

using Ints = ArrayOf<std::int64_t>;

// The two records are RemlWork and Spans in statistics/mixed_model.py.
py::tuple fit(const py::object& work, const py::object& spans, std::size_t threads, const py::object& tick) {
  const Array values(work.attr("values")), design(work.attr("matrix")), weights(work.attr("weights"));
  const Ints feature_labels(work.attr("feature_labels")), sample_labels(work.attr("sample_labels")),
      tests(work.attr("tests")), starts(spans.attr("starts")), sizes(spans.attr("sizes"));
  const mixed::Model model{
      length(design), length(design, 1), length(weights),      length(sample_labels, 1),
      design.data(),  weights.data(),    sample_labels.data(), {tests.data(), length(tests)}};
  const std::size_t count = length(starts);
  const std::int64_t *start = starts.data(), *size = sizes.data(), *labels = feature_labels.data();
  bool agree = length(values, 1) == model.samples && length(sample_labels) == model.samples &&
               length(weights, 1) == model.columns && length(feature_labels, 1) == model.terms &&
               feature_labels.shape(0) == values.shape(0) && length(sizes) == count &&
               std::reduce(model.tests.begin(), model.tests.end()) == weights.shape(0);
  for (const std::int64_t contrasts : model.tests) agree &= contrasts >= 0;
  for (std::size_t i = 0; agree && i < count; ++i)
    agree = start[i] >= 0 && size[i] >= 0 && size[i] <= values.shape(0) - start[i];
  require_shapes(agree);

  Array estimate = nan_array({count, model.contrasts}), error = nan_array({count, model.contrasts}),
        df = nan_array({count, model.contrasts}), variances = nan_array({count, model.terms + 1});
  Ints outcomes(count);
  const auto rows_of = [](Array& array) {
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
  run_tasks(count, threads, tick, task);
  return py::make_tuple(estimate, error, df, variances, outcomes);
}

}  // namespace

PYBIND11_MODULE(_mixed, module) { module.def("fit", fit); }
