// The _exact module: quadrature for Baldur's posterior and for LGMR. Arrays in, arrays out, GIL released.
#include <cstdint>

#include "common.hpp"
#include "exact/posterior.hpp"

using namespace baldur::bindings;
using namespace baldur::exact;

namespace {

// A multiple of kBlock. It must not depend on the threads, as it sets the order of LGMR's sums.
constexpr std::size_t kFeaturesPerTask = 128;

Layout make_layout(const Array& x, const std::vector<bool>& centred, const Array& contrasts,
                   const std::vector<double>& xi, double fixed_variance) {
  check_shape(x, {length(x), centred.size()});
  check_shape(contrasts, {xi.size(), centred.size()});
  return {length(x), x.data(),      centred, {contrasts.data(), contrasts.data() + contrasts.size()},
          xi,        fixed_variance};
}

// Calls use(posterior, feature) for every feature that has a posterior.
template <class Use>
void for_each_posterior(const Layout& layout, const Array& y, const Array& u, const Array& alpha,
                        const Array& beta, std::size_t threads, const Isa& isa, Use use) {
  const std::size_t count = length(y), n = layout.n_samples();
  for (const Array* matrix : {&y, &u}) check_shape(*matrix, {count, n});
  for (const Array* column : {&alpha, &beta}) check_shape(*column, {count});
  const Kernels& kernels = kernels_for<Kernels>(isa);
  const std::size_t tasks = (count + kFeaturesPerTask - 1) / kFeaturesPerTask;
  run_tasks(tasks, threads, {}, [&](std::size_t task, baldur::parallel::Worker& worker) {
    Posterior posterior(layout, kernels);
    for (std::size_t i = task * kFeaturesPerTask; i < std::min(count, (task + 1) * kFeaturesPerTask); ++i) {
      worker.checkpoint();
      if (posterior.fit(y.data() + i * n, u.data() + i * n, alpha.data()[i], beta.data()[i]))
        use(posterior, i);
    }
  });
}

Array summarise(const Layout& layout, const Array& y, const Array& u, const Array& alpha, const Array& beta,
                bool sigma_quantiles, std::size_t threads, const Isa& isa) {
  Array result = nan_array({length(y), layout.n_contrasts(), sizeof(Summary) / sizeof(double)});
  auto* summaries = reinterpret_cast<Summary*>(result.mutable_data());
  for_each_posterior(layout, y, u, alpha, beta, threads, isa, [&](Posterior& posterior, std::size_t i) {
    posterior.summarise(sigma_quantiles, summaries + i * layout.n_contrasts());
  });
  return result;
}

std::pair<Array, Array> draw(const Layout& layout, const Array& y, const Array& u, const Array& alpha,
                             const Array& beta, const std::vector<std::uint64_t>& keys, std::size_t draws,
                             std::uint64_t seed, std::size_t threads, const Isa& isa) {
  check_shape(alpha, {keys.size()});
  const std::vector<std::size_t> shape = {keys.size(), layout.n_contrasts(), draws};
  Array lfc = nan_array(shape), sigma = nan_array(shape);
  double *lfcs = lfc.mutable_data(), *sigmas = sigma.mutable_data();
  for_each_posterior(layout, y, u, alpha, beta, threads, isa, [&](Posterior& posterior, std::size_t i) {
    baldur::nuts::Random random(seed, keys[i], 0);
    const std::size_t offset = i * draws * layout.n_contrasts();
    posterior.draw(random, draws, lfcs + offset, sigmas + offset);
  });
  return {lfc, sigma};
}

std::pair<Array, Array> lgmr(const Array& points, const Array& point_weights, const Array& x, const Array& sd,
                             const Array& nodes, const Array& node_weights, std::size_t threads,
                             const Isa& isa) {
  const std::size_t count = length(x), n_points = length(points), n_nodes = padded(length(nodes));
  const std::size_t tasks = (count + kFeaturesPerTask - 1) / kFeaturesPerTask;
  check_shape(points, {n_points, sizeof(LgmrPoint) / sizeof(double)});
  check_shape(point_weights, {n_points});
  for (const Array* column : {&x, &sd}) check_shape(*column, {count});
  for (const Array* column : {&nodes, &node_weights}) check_shape(*column, {n_nodes});
  const Kernels& kernels = kernels_for<Kernels>(isa);
  Array sums = nan_array({tasks, n_points, kLgmrSums}), theta = nan_array({count});
  double *all_sums = sums.mutable_data(), *all_theta = theta.mutable_data();
  const auto task = [&](std::size_t index, baldur::parallel::Worker& worker) {
    const std::size_t first = index * kFeaturesPerTask, size = std::min(kFeaturesPerTask, count - first);
    double xs[kFeaturesPerTask], sds[kFeaturesPerTask], present[kFeaturesPerTask],
        thetas[kFeaturesPerTask] = {};
    for (std::size_t i = 0; i < kFeaturesPerTask; ++i) {
      const std::size_t source = first + std::min(i, size - 1);
      xs[i] = x.data()[source], sds[i] = sd.data()[source], present[i] = i < size;
    }
    const LgmrData data{padded(size), xs, sds, present, n_nodes, nodes.data(), node_weights.data()};
    for (std::size_t p = 0; p < n_points; ++p) {
      worker.checkpoint();
      kernels.lgmr(data, reinterpret_cast<const LgmrPoint*>(points.data())[p], point_weights.data()[p],
                   all_sums + (index * n_points + p) * kLgmrSums, thetas);
    }
    std::copy_n(thetas, size, all_theta + first);
  };
  run_tasks(tasks, threads, {}, task);
  return {sums, theta};
}

Array normal_cdf(const Array& x) {
  static const Kernels& kernels = kernels_for<Kernels>({});
  Array cdf(std::vector(x.shape(), x.shape() + x.ndim()));
  kernels.normal_cdf(static_cast<std::size_t>(x.size()), x.data(), cdf.mutable_data());
  return cdf;
}

}  // namespace

PYBIND11_MODULE(_exact, module) {
  py::class_<Layout>(module, "Layout")
      .def(py::init(&make_layout))
      .def("summarise", summarise)
      .def("draw", draw);
  module.def("lgmr", lgmr);
  module.def("normal_cdf", normal_cdf);
  module.def("instruction_sets", [] {
    std::vector<std::string> names;
    for (const auto& entry : baldur::simd::available_kernels<Kernels>()) names.push_back(entry.first);
    return names;
  });
}
