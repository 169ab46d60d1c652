// A contrast's posterior as a mixture of two-piece normal curves, each with given first three moments.
// Each lane has a mixture of its own, and all have the same weights.
#pragma once

#include <numbers>
#include <vector>

#include "gaps.hpp"

namespace baldur::dropout {
inline namespace BALDUR_ISA {

class Mixture {
 public:
  explicit Mixture(std::size_t pieces) { pieces_.reserve(pieces); }

  void clear() {
    pieces_.clear();
    mass_ = 0;
    first_ = second_ = Vec{};
  }

  void add(double weight, const Moments<Vec>& moments) {
    mass_ += weight;
    first_ += weight * moments.mean;
    second_ += weight * (moments.variance + moments.mean * moments.mean);
    if (weight < negligible) return;
    // With sds `left` and `right` = left + gap, in units of the whole sd, the skew is
    // √(2/π)·gap·(1 + (6/π − 2)·gap²). The clamp keeps both pieces, just short of a half-normal curve.
    using std::numbers::inv_pi;
    constexpr double half_mean = 2 * simd::kNormalPeak;
    const Vec sd = simd::sqrt(moments.variance);
    const Vec skew = simd::clamp(moments.third / (moments.variance * sd), -0.98, 0.98);
    Vec gap = skew;
    for (int i = 0; i < 6; ++i) gap = skew / (half_mean * (1 + (6 * inv_pi - 2) * gap * gap));
    const Vec middle = simd::sqrt(1 - (0.75 - 2 * inv_pi) * gap * gap);
    const Vec left = (middle - gap / 2) * sd, right = (middle + gap / 2) * sd;
    pieces_.push_back(
        {weight, 2 * weight / (left + right), moments.mean - half_mean * gap * sd, left, right});
  }

  Vec mean() const { return first_ / mass_; }
  Vec sd() const { return simd::sqrt(second_ / mass_ - mean() * mean()); }

  // Newton's method inside a bracket, which Cantelli's inequality gives.
  Vec quantile(Vec probability) const {
    constexpr int most_steps = 60;
    constexpr double tolerance = 1e-4;
    const Vec odds = simd::sqrt(probability / (1 - probability));
    Vec low = mean() - sd() / odds, high = mean() + sd() * odds, x = mean() + 4 * (probability - 0.5) * sd();
    for (int step = 0; step < most_steps; ++step) {
      Vec below{}, density{};
      double mass = 0;
      for (const auto& [weight, peak, mode, left, right] : pieces_) {
        const Vec side = x < mode ? left : right, z = simd::abs(x - mode) / side;
        const Vec height = peak * simd::exp(-0.5 * z * z);
        const Vec tail = height * side * simd::scaled_normal_tail(z);
        below += x < mode ? tail : weight - tail;
        density += height * simd::kNormalPeak;
        mass += weight;
      }
      const Vec excess = below - probability * mass;
      const Mask searching = !(simd::abs(excess) < tolerance);
      if (!any(searching)) break;
      high = excess > 0 ? x : high;
      low = excess > 0 ? low : x;
      const Vec newton = x - excess / density;
      x = select(searching, select(Mask((newton > low) & (newton < high)), newton, (low + high) / 2), x);
    }
    return x;
  }

 private:
  // Of weights that sum to 1. Such a piece may matter to the sd, but not to a quantile.
  static constexpr double negligible = 1e-4;
  struct Piece {
    double weight;
    Vec peak, mode, left, right;
  };
  std::vector<Piece> pieces_;
  double mass_ = 0;
  Vec first_{}, second_{};
};

}  // namespace BALDUR_ISA
}  // namespace baldur::dropout
