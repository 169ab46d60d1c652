// The sampler's Python module: JSON in, arrays out, with the GIL released in between.

#include <pybind11/stl.h>

#include "bridgestan/batch.hpp"
#include "common.hpp"

using namespace baldur::bindings;
namespace bs = baldur::bridgestan;

namespace {

// A Stan message may quote bytes that are not UTF-8.
py::object as_text(const std::string& message) {
  return py::bytes(message).attr("decode")("utf-8", "replace");
}

py::object to_python(bs::Posterior& posterior, const bs::Request& request) {
  if (!posterior.failure.empty()) return as_text(posterior.failure);
  double* cells = posterior.values.get();
  const py::capsule owner(cells, [](void* memory) { delete[] static_cast<double*>(memory); });
  posterior.values.release();
  const std::array shape{posterior.rows, request.chains, static_cast<std::size_t>(request.settings.draws)};
  bs::ChainReport all;
  for (const auto& chain : posterior.chains) {
    all.gradients += chain.gradients;
    all.incomplete_draws += chain.incomplete_draws;
    if (all.first_failure.empty()) all.first_failure = chain.first_failure;
  }
  return py::make_tuple(posterior.columns, py::array_t<double>(shape, cells, owner), all.gradients,
                        all.incomplete_draws, as_text(all.first_failure));
}

py::list sample(const bs::Library& library, std::vector<std::string> datasets,
                std::vector<std::uint64_t> keys, std::optional<std::vector<std::string>> variables,
                const py::object& settings, std::uint64_t seed, std::size_t threads, const py::object& tick) {
  if (keys.size() != datasets.size()) throw std::invalid_argument("each dataset needs one key");
  const bs::Request request{.datasets = std::move(datasets),
                            .keys = std::move(keys),
                            .variables = std::move(variables),
                            .settings = {.warmup = settings.attr("warmup").cast<int>(),
                                         .draws = settings.attr("draws").cast<int>(),
                                         .max_depth = settings.attr("max_depth").cast<int>(),
                                         .target_acceptance = settings.attr("target_accept").cast<double>()},
                            .chains = settings.attr("chains").cast<std::size_t>(),
                            .threads = threads,
                            .seed = seed};
  std::vector<bs::Posterior> posteriors;
  {
    const auto poll = python_poll(tick, request.tasks_per_dataset());
    const py::gil_scoped_release released;
    posteriors = bs::sample_batch(library, request, poll);
  }
  py::list results;
  for (auto& posterior : posteriors) results.append(to_python(posterior, request));
  return results;
}

py::object describe(const bs::Library& library, const std::string& data) {
  try {
    const bs::Model model(library, data, 0);
    return py::make_tuple(as_text(model.info()), model.names());
  } catch (const std::runtime_error& failure) {
    return as_text(failure.what());
  }
}

}  // namespace

PYBIND11_MODULE(_nuts, module) {
  module.attr("STATISTICS") = py::tuple(py::cast(bs::statistic_names));
  py::class_<bs::Library>(module, "Library", py::module_local())
      .def(py::init<const std::string&>())
      .def("describe", describe)
      .def("sample", sample);
}
