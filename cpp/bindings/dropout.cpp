// The Python module of the dropout model's integrals: arrays in, arrays out, with the GIL released in
// between.

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include "dropout/posterior.hpp"
#include "python_poll.hpp"

namespace py = pybind11;
using namespace baldur::dropout;

namespace {

using Array = py::array_t<double, py::array::c_style | py::array::forcecast>;

Values all(const Array& array) { return {array.data(), static_cast<std::size_t>(array.size())}; }

// The two records are KernelModel and Inputs in methods/baldur/dropout/model.py.
py::tuple integrate(const py::object& shared, const py::object& features, std::size_t threads,
                    const py::object& tick) {
  const Array cell_of_sample(shared.attr("cell_of_sample")), contrasts(shared.attr("contrasts")),
      spreads(shared.attr("spreads")), log_shares(shared.attr("log_shares"));
  const Array information(features.attr("information")), score(features.attr("score")),
      detection(features.attr("detection")), squares(features.attr("squares")), count(features.attr("count")),
      log_sigma_mean(features.attr("log_sigma_mean"));
  const auto narrow = shared.attr("narrow").cast<std::size_t>();
  const auto number = [&](const char* name) { return shared.attr(name).cast<double>(); };
  const auto k = static_cast<std::size_t>(score.shape(1)), c = static_cast<std::size_t>(contrasts.shape(0));
  const std::size_t f = all(count).size(), n = all(cell_of_sample).size(), t = all(spreads).size();
  const auto has = [](const Array& array, std::size_t size) { return all(array).size() == size; };
  if (!(k > 0 && narrow < t && has(contrasts, c * k) && has(log_shares, t) && has(information, f * k * k) &&
        has(score, f * k) && has(detection, f * n) && has(squares, f) && has(log_sigma_mean, f))) {
    throw py::value_error("the arrays' shapes do not agree");
  }
  const Model model{
      k,      all(cell_of_sample), all(contrasts),         all(spreads),    all(log_shares),
      narrow, number("level_sd"),  number("log_sigma_sd"), number("slope"), number("at_random")};
  Array summaries({f, c, kSummaries}), sigma(count.size()), scalars({f, t, kScalars}), centres({f, t, k}),
      covariances({f, t, k, k});
  const Answer to{summaries.mutable_data(), sigma.mutable_data(), scalars.mutable_data(),
                  centres.mutable_data(), covariances.mutable_data()};
  {
    const auto poll = baldur::bindings::python_poll(tick);
    const py::gil_scoped_release released;
    baldur::parallel::for_each(f, threads, poll, [&](std::size_t i, baldur::parallel::Worker&) {
      summarise(model,
                {all(information).subspan(i * k * k, k * k), all(score).subspan(i * k, k),
                 all(detection).subspan(i * n, n), all(squares)[i], all(count)[i], all(log_sigma_mean)[i]},
                {to.summaries + i * c * kSummaries, to.sigma + i, to.scalars + i * t * kScalars,
                 to.centres + i * t * k, to.covariances + i * t * k * k});
    });
  }
  return py::make_tuple(summaries, sigma, scalars, centres, covariances);
}

}  // namespace

PYBIND11_MODULE(_dropout, module) { module.def("integrate", integrate); }
