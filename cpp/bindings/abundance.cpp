// The Python module for the joint method: arrays in, arrays out, with the GIL released in between.

#include "abundance/kernels.hpp"
#include "abundance/posterior.hpp"
#include "common.hpp"

using namespace baldur::bindings;
namespace abundance = baldur::abundance;

namespace {

using Ints = ArrayOf<std::int64_t>;

// The record is Search in methods/joint/additive.py.
py::tuple fit_proteins(const py::object& search) {
  const py::object curve = search.attr("curve");
  const Array y(search.attr("y")), variance(search.attr("variance")),
      effect_precision(search.attr("effect_precision")), intercepts(curve.attr("intercepts"));
  const Array at_random(search.attr("at_random"));
  const Ints edges(search.attr("edges")), levels(search.attr("levels"));
  Array offsets(search.attr("offsets").attr("copy")()), abundances(search.attr("abundance").attr("copy")());
  const std::size_t rows = length(y), samples = length(y, 1), units = length(abundances);
  const std::size_t factors = length(levels);
  check_shape(variance, {rows, samples});
  check_shape(at_random, {rows, samples});
  check_shape(effect_precision, {rows, factors});
  check_shape(intercepts, {samples});
  check_shape(levels, {factors, samples});
  check_shape(edges, {units + 1});
  check_shape(offsets, {rows});
  check_shape(abundances, {units, samples});
  const std::span<const std::int64_t> edge(edges.data(), units + 1), level(levels.data(), factors * samples);
  require_shapes(samples > 0 && edge.front() == 0 && edge.back() == y.shape(0) &&
                 std::ranges::adjacent_find(edge, std::greater_equal{}) == edge.end() &&
                 std::ranges::all_of(level, [](std::int64_t one) { return one >= 0; }));

  const auto number = [](const py::object& record, const char* name) {
    return record.attr(name).cast<double>();
  };
  const abundance::Model model{samples,
                               factors,
                               levels.data(),
                               number(search, "tail_df"),
                               number(search, "offset_precision"),
                               intercepts.data(),
                               number(curve, "slope"),
                               number(curve, "feature_sd"),
                               number(search, "tolerance"),
                               search.attr("most_steps").cast<std::size_t>()};
  Array residuals({rows, samples}), weights({rows, samples});
  ArrayOf<bool> converged(static_cast<py::ssize_t>(units));
  const auto task = [&, offset = offsets.mutable_data(), value = abundances.mutable_data(),
                     residual = residuals.mutable_data(), weight = weights.mutable_data(),
                     outcome = converged.mutable_data()](std::size_t i, baldur::parallel::Worker&) {
    const auto row = static_cast<std::size_t>(edge[i]), count = static_cast<std::size_t>(edge[i + 1]) - row;
    const std::size_t cell = row * samples;
    outcome[i] = abundance::fit(
        model,
        {count, y.data() + cell, variance.data() + cell, at_random.data() + cell,
         effect_precision.data() + row * factors},
        {{offset + row, count}, {value + i * samples, samples}, residual + cell, weight + cell});
  };
  run_tasks(units, 1, {}, task);
  return py::make_tuple(offsets, abundances, residuals, weights, converged);
}

// The record is Likelihood in methods/joint/likelihood.py.
py::tuple evaluate_units(const py::object& likelihood, const Array& shifts, const Ints& rows,
                         const Array& fitted, const Isa& isa) {
  const py::object curve = likelihood.attr("detection").attr("curve");
  const Array value(likelihood.attr("value")), weight(likelihood.attr("weight")),
      gap_weight(likelihood.attr("gap_weight")), empty_precision(likelihood.attr("empty_precision")),
      variance(likelihood.attr("variance")), lost(likelihood.attr("lost")),
      log_weights(likelihood.attr("log_weights")), total(likelihood.attr("total")),
      at_random(likelihood.attr("at_random")), intercepts(curve.attr("intercepts"));
  const ArrayOf<bool> empty(likelihood.attr("empty"));
  const Ints cell_of_sample(likelihood.attr("cell_of_sample"));
  const std::size_t units = length(empty), samples = length(empty, 1), cells = length(lost, 1),
                    count = length(rows);
  for (const Array* matrix : {&value, &weight, &gap_weight, &empty_precision, &variance})
    check_shape(*matrix, {units, samples});
  for (const Array* column : {&total, &at_random}) check_shape(*column, {units});
  check_shape(empty, {units, samples});
  check_shape(lost, {units, cells});
  check_shape(log_weights, {units, abundance::kShifts});
  check_shape(shifts, {abundance::kShifts});
  check_shape(intercepts, {samples});
  check_shape(cell_of_sample, {samples});
  check_shape(rows, {count});
  check_shape(fitted, {count, samples});
  require_shapes(
      std::ranges::all_of(all(rows), [&](std::int64_t row) { return row >= 0 && row < empty.shape(0); }));

  const abundance::Likelihood of{samples,
                                 cells,
                                 cell_of_sample.data(),
                                 intercepts.data(),
                                 curve.attr("slope").cast<double>(),
                                 shifts.data(),
                                 empty.data(),
                                 value.data(),
                                 weight.data(),
                                 gap_weight.data(),
                                 empty_precision.data(),
                                 variance.data(),
                                 lost.data(),
                                 log_weights.data(),
                                 total.data(),
                                 at_random.data()};
  const auto& kernels = kernels_for<abundance::Kernels>(isa);
  Array deviance(rows.shape(0)), gap_deviance(rows.shape(0)), penalty(rows.shape(0));
  Array score({count, samples}), curvature({count, samples});
  const abundance::Evaluation to{deviance.mutable_data(), gap_deviance.mutable_data(), penalty.mutable_data(),
                                 score.mutable_data(), curvature.mutable_data()};
  {
    const py::gil_scoped_release released;
    kernels.evaluate(of, all(rows), fitted.data(), to);
  }
  return py::make_tuple(deviance, gap_deviance, penalty, score, curvature);
}

// The two records are Changes and Components in methods/joint/prior.py.
py::tuple mixture_of_changes(const py::object& changes, const py::object& components, double min_lfc,
                             const Isa& isa) {
  const Array size(changes.attr("size")), se(changes.attr("se")), df(changes.attr("df"));
  const ArrayOf<bool> open_ended(changes.attr("open_ended")), partly_absent(changes.attr("partly_absent"));
  const Array points(components.attr("points")), small_sds(components.attr("small_sds")),
      negligible(components.attr("negligible")), peaks(components.attr("peaks")),
      peak_sds(components.attr("peak_sds"));
  const std::size_t units = length(size), small = length(small_sds), normals = small + length(peaks);
  for (const Array* column : {&size, &se, &df, &negligible}) check_shape(*column, {units});
  for (const auto* column : {&open_ended, &partly_absent}) check_shape(*column, {units});
  for (const Array* column : {&peaks, &peak_sds}) check_shape(*column, {length(peaks)});
  check_shape(small_sds, {small, units});
  require_shapes(points.size() > 0);

  const auto& kernels = kernels_for<abundance::Kernels>(isa);
  const std::size_t rows = all(points).size() + normals + 2;
  Array likelihood({rows, units}), changed({rows, units}), beyond({min_lfc == 0 ? 0 : normals, units});
  const abundance::Mixture to{likelihood.mutable_data(), changed.mutable_data(), beyond.mutable_data()};
  {
    const py::gil_scoped_release released;
    kernels.mixture(
        {units, size.data(), se.data(), df.data(), open_ended.data(), partly_absent.data()},
        {all(points), small, small_sds.data(), negligible.data(), all(peaks), peak_sds.data(), min_lfc}, to);
  }
  return py::make_tuple(likelihood, changed, beyond);
}

Array scaled_products(const Array& likelihood, const Array& scale, const Isa& isa) {
  const std::size_t components = length(likelihood);
  check_shape(likelihood, {components, all(scale).size()});
  Array products({components, components});
  kernels_for<abundance::Kernels>(isa).scaled_products(components, likelihood.data(), all(scale),
                                                       products.mutable_data());
  return products;
}

}  // namespace

PYBIND11_MODULE(_abundance, module) {
  module.def("fit", fit_proteins);
  module.def("evaluate", evaluate_units);
  module.def("mixture", mixture_of_changes);
  module.def("scaled_products", scaled_products);
}
