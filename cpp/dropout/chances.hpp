// The chance of a pattern of values and gaps under the detection curves, for one shift of them in each lane.
#pragma once

#include <cmath>

#include "kernels.hpp"
#include "simd/masks.hpp"

namespace baldur::dropout {
inline namespace BALDUR_ISA {

using simd::any, simd::by_lane, simd::kLanes, simd::lane_of, simd::only, simd::select, simd::Vec;
using Mask = simd::MaskOf<Vec>;

// `probit` is that of being seen.
BALDUR_INLINE Vec gap_chance(Vec probit, double at_random) {
  return at_random + (1 - at_random) * simd::normal_cdf_on_grid(-probit);
}

// The log of a product of chances, at the cost of one logarithm for many.
class LogProduct {
 public:
  BALDUR_INLINE void multiply(Vec chance) {
    if (const Mask underflows = product_ * chance < 1e-290; any(underflows)) {
      sum_ += only(underflows, simd::log(product_));
      product_ = select(underflows, simd::broadcast(1), product_);
    }
    product_ *= chance;
  }
  BALDUR_INLINE Vec value() const { return sum_ + simd::log(product_); }

 private:
  Vec sum_{}, product_ = simd::broadcast(1);
};

inline void log_pattern_chance(Values probits, const bool* missing, Values shifts, double at_random,
                               double* log_chance) {
  for (std::size_t i = 0; i < shifts.size(); i += kLanes) {
    const Vec shift = simd::load_up_to(shifts.size() - i, &shifts[i]);
    LogProduct product;
    for (std::size_t sample = 0; sample < probits.size(); ++sample) {
      if (!std::isfinite(probits[sample])) continue;
      const Vec probit = probits[sample] + shift;
      product.multiply(missing[sample] ? gap_chance(probit, at_random)
                                       : (1 - at_random) * simd::normal_cdf_on_grid(probit));
    }
    simd::store_up_to(shifts.size() - i, log_chance + i, product.value());
  }
}

inline void chance_of_gaps(Values probits, Values shifts, double at_random, double* chance) {
  for (std::size_t i = 0; i < shifts.size(); i += kLanes) {
    const Vec shift = simd::load_up_to(shifts.size() - i, &shifts[i]);
    Vec product = simd::broadcast(1);
    for (const double probit : probits)
      if (std::isfinite(probit)) product *= gap_chance(probit + shift, at_random);
    simd::store_up_to(shifts.size() - i, chance + i, product);
  }
}

}  // namespace BALDUR_ISA
}  // namespace baldur::dropout
