// What gaps that share a row of the design say about its intensity.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <vector>

#include "chances.hpp"

namespace baldur::dropout {
inline namespace BALDUR_ISA {

template <class Real>
struct Moments {
  Real mean, variance, third;
};

// A normal curve times the chance of the gaps.
struct Tilted {
  Vec log_mass;
  Moments<Vec> moments;
};

BALDUR_INLINE Vec counting_from(std::size_t first) {
  return static_cast<double>(first) +
         by_lane<Vec>([](std::size_t lane) { return static_cast<double>(lane); });
}

// The log chance of the gaps, tabulated over slope·μ. It is flat beyond both ends of the table.
class Gaps {
 public:
  Gaps(const std::vector<double>& detection, double slope, double at_random) : slope_(slope) {
    constexpr double flat_beyond = 5.5, table_step = 0.1, most_steps = 4000;
    const auto [least, most] = std::ranges::minmax(detection);
    const double length = most - least + 2 * flat_beyond;
    last_ = std::min(most_steps, std::ceil(length / table_step));
    start_ = -most - flat_beyond;
    per_unit_ = last_ / length;
    table_.resize(static_cast<std::size_t>(last_) + 2);
    for (std::size_t i = 0; i < table_.size(); i += kLanes) {
      const Vec offset = counting_from(i) / per_unit_;
      LogProduct product;
      for (const double probit : detection) product.multiply(gap_chance(probit + start_ + offset, at_random));
      simd::store_up_to(table_.size() - i, &table_[i], product.value());
    }
    for (std::size_t i = 1; i < table_.size(); ++i)
      steepest_ = std::max(steepest_, (table_[i - 1] - table_[i]) * per_unit_ * slope);
    // A product of many probit curves rises faster than one does, but only by the root of their log.
    sharpness_ = slope * std::sqrt(1 + 2 * std::log(static_cast<double>(detection.size())));
  }

  // By the trapezoid rule, whose error falls exponentially with the step for a smooth integrand.
  // The lanes that are not `wanted` get meaningless numbers. `terms` is room to work in.
  Tilted tilt(Vec mean, Vec variance, Mask wanted, std::vector<Vec>& terms) const {
    constexpr double reach = 4.5, spacing = 1.2, most_nodes = 2000;
    const Vec sd = simd::sqrt(variance);
    // Gaps only pull downwards: by no more than their steepest slope, or than they can gain.
    const Vec pull = simd::min(steepest_ * sd, simd::sqrt(-2 * simd::min(log_chance(mean), Vec{})));
    const Vec step = simd::max(spacing / simd::sqrt(1 + sharpness_ * sharpness_ * variance),
                               (2 * reach + pull) / most_nodes);
    const Vec below = (reach + pull) / step,
              end = select(wanted, reach + step / 2, simd::broadcast(-HUGE_VAL));
    const Vec first = -by_lane<Vec>([&](std::size_t lane) { return std::ceil(lane_of(below, lane)); }) * step;
    terms.clear();
    Vec top = simd::broadcast(-HUGE_VAL);
    for (Vec z = first; any(z < end); z += step) {
      terms.push_back(log_chance(mean + sd * z) - 0.5 * z * z);
      top = z < end ? simd::max(top, terms.back()) : top;
    }
    Vec mass{}, one{}, two{}, three{}, z = first;
    for (const Vec term : terms) {
      const Vec weight = z < end ? simd::exp(term - top) : Vec{};
      mass += weight;
      one += weight * z;
      two += weight * z * z;
      three += weight * z * z * z;
      z += step;
    }
    one /= mass, two /= mass, three /= mass;
    return {top + simd::log(mass * step * simd::kNormalPeak),
            {mean + sd * one, variance * (two - one * one),
             variance * sd * (three - 3 * one * two + 2 * one * one * one)}};
  }

 private:
  Vec log_chance(Vec mean) const {
    // In this order a NaN becomes 0, and so a valid index.
    const Vec position =
        simd::min(simd::broadcast(last_), simd::max(Vec{}, (slope_ * mean - start_) * per_unit_));
    const auto index = [&](std::size_t lane) { return static_cast<int>(lane_of(position, lane)); };
    const Vec whole = by_lane<Vec>([&](std::size_t lane) { return static_cast<double>(index(lane)); });
    const Vec before = by_lane<Vec>([&](std::size_t lane) { return table_[index(lane)]; });
    const Vec after = by_lane<Vec>([&](std::size_t lane) { return table_[index(lane) + 1]; });
    return before + (position - whole) * (after - before);
  }

  double slope_, start_, per_unit_, last_, sharpness_, steepest_ = 0;
  std::vector<double> table_;
};

}  // namespace BALDUR_ISA
}  // namespace baldur::dropout
