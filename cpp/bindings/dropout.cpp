// The dropout model's Python module: arrays in, arrays out, with the GIL released in between.

#include "common.hpp"
#include "dropout/kernels.hpp"
#include "dropout/quantiles.hpp"

using namespace baldur::bindings;
namespace dropout = baldur::dropout;

namespace {

// The two records are Inputs and KernelFeatures in methods/baldur/dropout/.
Array integrate(const py::object& shared, const py::object& features, std::size_t threads,
                const py::object& tick, const Isa& isa) {
  const Array rows(shared.attr("rows")), row_of_sample(shared.attr("row_of_sample")),
      contrasts(shared.attr("contrasts"));
  const Array centre(features.attr("centre")), covariance(features.attr("covariance")),
      detection(features.attr("detection")), xi(features.attr("xi")), doubt(features.attr("doubt")),
      tested(features.attr("tested")), power(features.attr("power")), rate(features.attr("rate")),
      squares(features.attr("squares"));
  const auto k = length(rows, 1), c = length(contrasts);
  const std::size_t f = all(power).size(), n = all(row_of_sample).size();
  const auto has = [](const Array& array, std::size_t size) { return all(array).size() == size; };
  const auto is_row = [&](double row) { return row >= 0 && row < static_cast<double>(rows.shape(0)); };
  require_shapes(k > 0 && std::ranges::all_of(all(row_of_sample), is_row) && has(contrasts, c * k) &&
                 has(centre, f * k) && has(covariance, f * k * k) && has(detection, f * n) &&
                 has(xi, f * c) && has(doubt, f * c) && has(tested, f * c) && has(rate, f) &&
                 has(squares, f));
  const auto number = [&](const char* name) { return shared.attr(name).cast<double>(); };
  const dropout::Model model{
      k, all(rows), all(row_of_sample), all(contrasts), number("slope"), number("at_random")};
  const auto& kernels = kernels_for<dropout::Kernels>(isa);
  Array summaries({f, c, dropout::kSummaries});
  double* const to = summaries.mutable_data();
  run_tasks(f, threads, tick, [&](std::size_t i, baldur::parallel::Worker&) {
    const auto own = [&](const Array& array, std::size_t size) { return all(array).subspan(i * size, size); };
    kernels.summarise(model,
                      {own(centre, k), own(covariance, k * k), own(detection, n), own(xi, c), own(doubt, c),
                       own(tested, c), all(power)[i], all(rate)[i], all(squares)[i]},
                      to + i * c * dropout::kSummaries);
  });
  return summaries;
}

// Calls fill(index, row, the result's row) for each of the `rows`. The result has a column for each of the
// `points`.
template <class Fill>
Array at_each_point(const Array& rows, const Array& points, const Fill& fill) {
  const std::size_t count = length(rows), width = length(rows, 1), columns = length(points);
  check_shape(rows, {count, width});
  check_shape(points, {columns});
  Array result({count, columns});
  double* const to = result.mutable_data();
  run_tasks(count, 1, {}, [&](std::size_t i, baldur::parallel::Worker&) {
    fill(i, all(rows).subspan(i * width, width), to + i * columns);
  });
  return result;
}

Array log_pattern_chance(const Array& probits, const ArrayOf<bool>& missing, const Array& shifts,
                         double at_random, const Isa& isa) {
  const auto& kernels = kernels_for<dropout::Kernels>(isa);
  check_shape(missing, {length(probits), length(probits, 1)});
  return at_each_point(probits, shifts, [&](std::size_t i, dropout::Values own, double* to) {
    kernels.log_pattern_chance(own, missing.data() + i * own.size(), all(shifts), at_random, to);
  });
}

Array chance_of_gaps(const Array& probits, const Array& shifts, double at_random, const Isa& isa) {
  const auto& kernels = kernels_for<dropout::Kernels>(isa);
  return at_each_point(probits, shifts, [&](std::size_t, dropout::Values own, double* to) {
    kernels.chance_of_gaps(own, all(shifts), at_random, to);
  });
}

Array quantiles_on_grid(const Array& mass, const Array& probabilities) {
  return at_each_point(mass, probabilities, [&](std::size_t, dropout::Values own, double* to) {
    dropout::quantiles(own, all(probabilities), to);
  });
}

}  // namespace

PYBIND11_MODULE(_dropout, module) {
  module.def("integrate", integrate);
  module.def("log_pattern_chance", log_pattern_chance);
  module.def("chance_of_gaps", chance_of_gaps);
  module.def("quantiles", quantiles_on_grid);
}
