// LGMR's integral over θ, with its gradient and moments, for one feature in each lane.
//
// With f = exp(I − Sx) + κ·exp(θ(I_L − S_L·x)) and h = 1 + log(sd/f) − sd/f ≤ 0, it is ∫ exp(αh) dθ. The rule
// is laid over just the θ that matter, so a sharp peak (a large α) costs no more nodes than a broad one.
#pragma once

#include "exact/kernels.hpp"
#include "simd/block_sum.hpp"

namespace baldur::exact {
inline namespace BALDUR_ISA {

inline constexpr double kKappa = 0.001;
// The integrand is cut off where it has fallen by exp(−kThetaDepth).
inline constexpr double kThetaDepth = 20;

struct ThetaWindow {
  simd::Vec start, width;
  simd::Vec top;  // the greatest h
};

inline ThetaWindow theta_window(simd::Vec common, simd::Vec growth, simd::Vec sd, double alpha) {
  using namespace simd;
  const Vec at_zero = broadcast(kKappa), at_one = kKappa * exp(growth);
  const Vec least = min(at_zero, at_one), most = max(at_zero, at_one);
  const Vec best = sd / min(max(sd, common + least), common + most);
  const Vec top = 1.0 + log(best) - best;
  // The squared error weighs the tail by f², which takes 2 off the power at which it falls.
  const Vec depth = max(-top, Vec{}) + kThetaDepth / max(alpha - 2, 0.1);
  // h = −depth has one root in log(sd/f) on each side of 0. From outside, Newton's method stays outside.
  const Vec reach = sqrt(2.0 * depth);
  Vec roots[] = {-(depth + reach), log(1.0 + depth + reach)};
  for (int step = 0; step < 3; ++step) {
    for (Vec& root : roots) {
      const Vec excess = exp(root) - 1.0;
      root -= (excess - root - depth) / excess;
    }
  }
  for (Vec& root : roots) {
    const Vec latent = sd * exp(-root) - common;
    const Vec inside = clamp(log(max(latent, least) / kKappa) / growth, 0, 1);
    const Vec at_least = growth > 0.0 ? Vec{} : broadcast(1.0);
    root = latent <= least ? at_least : (latent >= most ? 1.0 - at_least : inside);
  }
  return {min(roots[0], roots[1]), max(abs(roots[0] - roots[1]), broadcast(1e-15)), top};
}

inline void lgmr(const LgmrData& data, const LgmrPoint& point, double weight, double* sums, double* theta) {
  using namespace simd;
  BlockSum totals[kLgmrSums];
  for (std::size_t i = 0; i < data.count; i += kLanes) {
    const Vec x = load(data.x + i), sd = load(data.sd + i);
    const Vec common = exp(point.intercept - point.slope * x);
    const Vec growth = clamp(point.latent_intercept - point.latent_slope * x, -150, 150);
    const ThetaWindow window = theta_window(common, growth, sd, point.alpha);
    Vec mass{}, by_common{}, by_growth{}, by_alpha{}, by_theta{}, error{}, error_squared{};
    // In stages over a few nodes, so that the processor overlaps their long chains of arithmetic.
    for (std::size_t first = 0; first < data.n_nodes; first += kBlock) {
      Vec at[kBlock], latent[kBlock], inverse[kBlock], h[kBlock];
      for (std::size_t j = 0; j < kBlock; ++j) {
        at[j] = window.start + window.width * data.nodes[first + j];
        latent[j] = kKappa * exp(at[j] * growth);
        inverse[j] = 1.0 / (common + latent[j]);
      }
      for (std::size_t j = 0; j < kBlock; ++j) h[j] = 1.0 + log(sd * inverse[j]) - sd * inverse[j];
      for (std::size_t j = 0; j < kBlock; ++j) {
        const Vec part = data.weights[first + j] * exp(point.alpha * (h[j] - window.top));
        const Vec miss = sd - (common + latent[j]), pull = part * miss * inverse[j] * inverse[j];
        const Vec squared = part * miss * miss;
        mass += part;
        by_common += pull;
        by_growth += pull * latent[j] * at[j];
        by_alpha += part * h[j];
        by_theta += part * at[j];
        error += squared;
        error_squared += squared * miss * miss;
      }
    }
    const Vec share = 1.0 / mass;
    by_common *= point.alpha * share * common;
    by_growth *= point.alpha * share;
    error *= share;
    const Vec terms[kLgmrSums] = {point.alpha * window.top + log(mass * window.width),
                                  by_common,
                                  -x * by_common,
                                  by_growth,
                                  -x * by_growth,
                                  by_alpha * share,
                                  error,
                                  error_squared * share - error * error};
    const Vec present = load(data.present + i);
    for (std::size_t k = 0; k < kLgmrSums; ++k) totals[k].add(i, present > 0.0 ? terms[k] : Vec{});
    store(theta + i, load(theta + i) + weight * by_theta * share);
  }
  for (std::size_t k = 0; k < kLgmrSums; ++k) sums[k] = totals[k].total();
}

}  // namespace BALDUR_ISA
}  // namespace baldur::exact
