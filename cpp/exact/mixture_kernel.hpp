// The weights and the distribution function of a mixture of normals, one component in each lane.
#pragma once

#include "exact/kernels.hpp"
#include "simd/block_sum.hpp"
#include "simd/masks.hpp"

namespace baldur::exact {
inline namespace BALDUR_ISA {

inline void exponentiate(std::size_t count, double* values) {
  for (std::size_t i = 0; i < count; i += simd::kLanes)
    simd::store(values + i, simd::exp(simd::load(values + i)));
}

inline void normal_cdf(std::size_t count, const double* x, double* cdf) {
  std::size_t i = 0;
  for (; i + simd::kLanes <= count; i += simd::kLanes)
    simd::store(cdf + i, simd::normal_cdf_on_grid(simd::load(x + i)));
  for (; i < count; ++i) cdf[i] = simd::normal_cdf(x[i]);
}

inline Distribution mixture_at(const Mixture& mixture, double x) {
  using namespace simd;
  BlockSum cdf, density, slope;
  for (std::size_t i = 0; i < mixture.count; i += kLanes) {
    const Vec weight = load(mixture.weights + i), precision = load(mixture.precisions + i);
    // Further out nothing changes but that the products turn subnormal, which is slow.
    const Vec z = clamp((x - load(mixture.means + i)) * precision, -20, 20);
    const Vec bell = weight * exp(-0.5 * z * z);
    const Vec tail = bell * scaled_normal_tail(abs(z));
    cdf.add(i, z < 0.0 ? tail : weight - tail);
    density.add(i, bell * precision);
    slope.add(i, bell * precision * precision * z);
  }
  return {cdf.total(), kNormalPeak * density.total(), -kNormalPeak * slope.total()};
}

}  // namespace BALDUR_ISA
}  // namespace baldur::exact
