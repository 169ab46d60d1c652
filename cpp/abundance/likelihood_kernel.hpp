// The likelihood of a unit's fitted values, with its derivatives: the second level of docs/joint.md.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

#include "kernels.hpp"
#include "simd/simd.hpp"

namespace baldur::abundance {
inline namespace BALDUR_ISA {

// The chance that a unit's empty samples are empty, integrated over ν.
class EmptySamples {
 public:
  explicit EmptySamples(const Likelihood& likelihood) : of_(likelihood) {
    for (auto* array : {&probit_, &log_chance_, &hazard_, &curvature_})
      array->resize(of_.samples * kShifts + simd::kLanes);
  }

  // Gives their deviance, and adds to each one's score and curvature.
  double evaluate(std::size_t unit, const double* fitted, double* score, double* curvature) {
    find(unit, fitted);
    at_each_node(of_.at_random[unit]);
    for (std::size_t cell = 0; cell < of_.cells; ++cell)
      if (const double lost = of_.lost[unit * of_.cells + cell]; lost > 0) allow_for_loss(cell, lost);

    Nodes posterior{};
    for (std::size_t i = 0; i < gaps_.size(); ++i)
      for (std::size_t n = 0; n < kShifts; ++n)
        posterior[n] += gaps_[i].weight * log_chance_[i * kShifts + n];
    for (std::size_t n = 0; n < kShifts; ++n) posterior[n] += of_.log_weights[unit * kShifts + n];
    const double peak = std::ranges::max(posterior);
    for (double& node : posterior) node = simd::exp(node - peak);
    double mass = 0;
    for (const double node : posterior) mass += node;

    for (std::size_t i = 0; i < gaps_.size(); ++i) {
      const auto [sample, weight, rate] = gaps_[i];
      double hazard = 0, bend = 0;
      for (std::size_t n = 0; n < kShifts; ++n) {
        hazard += posterior[n] * hazard_[i * kShifts + n];
        bend += posterior[n] * curvature_[i * kShifts + n];
      }
      const double factor = weight * rate / mass;
      score[sample] -= factor * hazard;
      curvature[sample] += factor * rate * bend;
    }
    return -2 * (peak + simd::log(mass));
  }

 private:
  using Nodes = std::array<double, kShifts>;
  struct Gap {
    std::size_t sample;
    double weight, rate;  // The last is that of its probit, by the log2 intensity.
  };

  // Each sample's own noise flattens its curve.
  void find(std::size_t unit, const double* fitted) {
    gaps_.clear();
    for (std::size_t j = 0, at = unit * of_.samples; j < of_.samples; ++j, ++at) {
      if (!of_.empty[at]) continue;
      const double flattening = 1 / std::sqrt(1 + of_.slope * of_.slope * of_.variance[at]);
      const double centre = of_.intercepts[j] + of_.slope * (of_.total[unit] + fitted[j]);
      double* __restrict probit = &probit_[gaps_.size() * kShifts];
      for (std::size_t n = 0; n < kShifts; ++n) probit[n] = (centre + of_.shifts[n]) * flattening;
      gaps_.push_back({j, of_.gap_weight[at], of_.slope * flattening});
    }
  }

  // The derivatives are by the probit. Where a gap can only be random its curvature turns negative, and
  // counts as 0.
  void at_each_node(double at_random) {
    using namespace simd;
    constexpr double least_chance = 1e-100;  // Keeps the logarithm finite.
    const std::size_t count = gaps_.size() * kShifts;
    // In stages, so that the processor overlaps the long chains of arithmetic.
    for (std::size_t i = 0; i < count; i += kLanes) {
      const Vec probit = clamp(load(&probit_[i]), -37, 37);
      store(&hazard_[i], unclamped_exp(-0.5 * probit * probit));
    }
    for (std::size_t i = 0; i < count; i += kLanes) {
      const Vec probit = load(&probit_[i]), tail = scaled_normal_tail(abs(probit)) * load(&hazard_[i]);
      store(&log_chance_[i], at_random + least_chance + (1 - at_random) * (probit > 0.0 ? tail : 1.0 - tail));
    }
    for (std::size_t i = 0; i < count; i += kLanes) {
      const Vec chance = load(&log_chance_[i]);
      const Vec hazard = (1 - at_random) * kNormalPeak * load(&hazard_[i]) / chance;
      store(&log_chance_[i], log(chance));
      store(&hazard_[i], hazard);
      store(&curvature_[i], max(hazard * (hazard - load(&probit_[i])), Vec{}));
    }
  }

  // An empty condition was either lost whole, or too faint in each sample. Its samples share the log chance
  // of either, and keep of their derivatives the chance that faintness was the cause.
  void allow_for_loss(std::size_t cell, double lost) {
    const auto for_each_member = [&](auto use) {
      for (std::size_t i = 0; i < gaps_.size(); ++i)
        if (static_cast<std::size_t>(of_.cell_of_sample[gaps_[i].sample]) == cell) use(i);
    };
    Nodes faint{}, either;
    double weights = 0;
    for_each_member([&](std::size_t i) {
      for (std::size_t n = 0; n < kShifts; ++n) faint[n] += gaps_[i].weight * log_chance_[i * kShifts + n];
      weights += gaps_[i].weight;
    });
    if (!(weights > 0)) return;
    for (std::size_t n = 0; n < kShifts; ++n) {
      faint[n] = (1 - lost) * simd::exp(faint[n]);
      either[n] = simd::log(faint[n] + lost) / weights;
      faint[n] /= faint[n] + lost;
    }
    for_each_member([&](std::size_t i) {
      for (std::size_t n = 0, at = i * kShifts; n < kShifts; ++n, ++at)
        log_chance_[at] = either[n], hazard_[at] *= faint[n], curvature_[at] *= faint[n];
    });
  }

  const Likelihood& of_;
  std::vector<Gap> gaps_;
  std::vector<double> probit_, log_chance_, hazard_, curvature_;  // Gaps × kShifts.
};

inline void evaluate(const Likelihood& of, std::span<const std::int64_t> units, const double* fitted,
                     const Evaluation& to) {
  EmptySamples empty(of);
  for (std::size_t row = 0; row < units.size(); ++row, fitted += of.samples) {
    const auto unit = static_cast<std::size_t>(units[row]);
    double *score = to.score + row * of.samples, *curvature = to.curvature + row * of.samples;
    double deviance = 0, penalty = 0;
    for (std::size_t j = 0, at = unit * of.samples; j < of.samples; ++j, ++at) {
      const double residual = of.value[at] - fitted[j];
      const double to_value = of.weight[at] * residual, to_level = of.empty_precision[at] * fitted[j];
      score[j] = to_value - to_level;
      curvature[j] = of.weight[at] + of.empty_precision[at];
      deviance += to_value * residual;
      penalty += to_level * fitted[j];
    }
    to.deviance[row] = deviance;
    to.penalty[row] = penalty;
    to.gap_deviance[row] = empty.evaluate(unit, fitted, score, curvature);
  }
}

}  // namespace BALDUR_ISA
}  // namespace baldur::abundance
