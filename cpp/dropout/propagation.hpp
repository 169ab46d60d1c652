// The coefficients given σ, by expectation propagation, for one σ in each lane.
//
// The gaps that share a row of the design are stood in for by a Gaussian factor, chosen so that the row's
// intensity has the mean and variance that the true factor gives. Under a design of conditions alone the rows
// are independent, and that is exact.
#pragma once

#include <cmath>
#include <vector>

#include "gaps.hpp"
#include "kernels.hpp"

namespace baldur::dropout {
inline namespace BALDUR_ISA {

class Propagation {
 public:
  Propagation(const Model& model, const Feature& feature)
      : feature_(feature), size_(model.columns), mean_(size_), covariance_(size_ * size_), column_(size_) {
    constexpr std::size_t usual_nodes = 64;
    std::vector<std::size_t> gaps;
    for (std::size_t sample = 0; sample < feature.detection.size(); ++sample)
      if (std::isfinite(feature.detection[sample])) gaps.push_back(sample);
    sites_.reserve(gaps.size());
    terms_.reserve(usual_nodes);
    std::vector<double> detection;
    for (std::size_t row = 0; row < model.rows.size() / size_; ++row) {
      detection.clear();
      for (const std::size_t gap : gaps)
        if (static_cast<std::size_t>(model.row_of_sample[gap]) == row)
          detection.push_back(feature.detection[gap]);
      if (detection.empty()) continue;
      const Values weights = model.rows.subspan(row * size_, size_);
      // Each factor is of the distance from here, which keeps its numbers small.
      const double origin = dot(weights, feature.centre);
      for (double& probit : detection) probit += model.slope * origin;
      sites_.push_back({weights, Gaps(detection, model.slope, model.at_random)});
    }
  }

  // The log chance of the gaps.
  Vec fit(Vec sigma) {
    constexpr int most_sweeps = 12;
    std::ranges::fill(mean_, Vec{});
    for (std::size_t i = 0; i < covariance_.size(); ++i)
      covariance_[i] = sigma * sigma * feature_.covariance[i];
    for (Site& site : sites_)
      site.precision = site.shift = site.log_scale = site.third = site.other_variance = Vec{};
    log_mass_ = Vec{};
    for (int sweep = 0; sweep < most_sweeps; ++sweep) {
      bool settled = true;
      for (Site& site : sites_) settled &= update(site);
      if (settled) break;
    }
    Vec total = log_mass_;
    for (Site& site : sites_) {
      total += site.log_scale;
      site.variance = project(site.weights);
    }
    return total;
  }

  // Each row's skew reaches a contrast through the contrast's regression on that row.
  Moments<Vec> contrast(Values weights) {
    Moments<Vec> moments{dot(weights, feature_.centre) + dot(weights, mean_), project(weights), Vec{}};
    for (const Site& site : sites_) {
      const Vec regression = dot(site.weights, column_) / site.variance;
      moments.third += site.third * regression * regression * regression;
    }
    return moments;
  }

 private:
  // The factor is exp(log_scale + shift·x − precision·x²/2). It was fitted against the rest's normal curve.
  struct Site {
    Values weights;
    Gaps gaps;
    Vec precision{}, shift{}, log_scale{}, third{}, variance{}, other_mean{}, other_variance{};
  };

  template <class Range>
  static typename Range::value_type dot(Values a, const Range& b) {
    typename Range::value_type sum{};
    for (std::size_t i = 0; i < a.size(); ++i) sum += a[i] * b[i];
    return sum;
  }

  // The variance of a weighted sum. Leaves its covariance with each coefficient in column_.
  Vec project(Values weights) {
    std::ranges::fill(column_, Vec{});
    for (std::size_t i = 0; i < size_; ++i) {
      if (weights[i] == 0) continue;
      for (std::size_t j = 0; j < size_; ++j) column_[j] += weights[i] * covariance_[i * size_ + j];
    }
    return dot(weights, column_);
  }

  // The log of such a factor's mean, without its scale, under a normal curve.
  static Vec log_expected(Vec mean, Vec variance, Vec precision, Vec shift) {
    const Vec gain = 1 + precision * variance;
    return 0.5 * ((shift * (shift * variance + 2 * mean) - precision * mean * mean) / gain - simd::log(gain));
  }

  // Whether the factor still fitted in every lane. Where it did, it is left as it is.
  bool update(Site& site) {
    constexpr double tolerance = 0.01;
    const Vec mean = dot(site.weights, mean_), variance = project(site.weights);
    const Vec other_variance = variance / (1 - site.precision * variance);
    const Vec other_mean = other_variance * (mean / variance - site.shift);
    const Mask proper = (other_variance > 0) & simd::is_finite(other_variance + mean + log_mass_);
    const Mask mean_fits = simd::abs(other_mean - site.other_mean) < tolerance * simd::sqrt(other_variance);
    const Mask variance_fits =
        simd::abs(other_variance - site.other_variance) < 2 * tolerance * other_variance;
    const Mask stale = proper & !(mean_fits & variance_fits);
    if (!any(stale)) return true;
    const auto set = [&](Vec& target, Vec value) { target = select(stale, value, target); };

    set(site.other_mean, other_mean);
    set(site.other_variance, other_variance);
    const auto [log_mass, tilted] = site.gaps.tilt(other_mean, other_variance, stale, terms_);
    const Vec precision = 1 / tilted.variance - 1 / variance;
    const Vec shift = tilted.mean / tilted.variance - mean / variance;
    set(log_mass_, log_mass_ + log_expected(mean, variance, precision, shift));
    set(site.precision, site.precision + precision);
    set(site.shift, site.shift + shift);
    set(site.log_scale, log_mass - log_expected(other_mean, other_variance, site.precision, site.shift));
    set(site.third, tilted.third);

    const Vec moved = only(stale, tilted.mean - mean), widened = only(stale, tilted.variance - variance);
    for (Vec& entry : column_) entry = only(stale, entry / variance);
    for (std::size_t i = 0; i < size_; ++i) {
      if (!any(column_[i] != 0)) continue;
      mean_[i] += column_[i] * moved;
      for (std::size_t j = 0; j < size_; ++j) covariance_[i * size_ + j] += column_[i] * column_[j] * widened;
    }
    return false;
  }

  const Feature& feature_;
  std::size_t size_;
  std::vector<Vec> mean_;  // relative to the centre
  std::vector<Vec> covariance_, column_, terms_;
  std::vector<Site> sites_;
  Vec log_mass_{};
};

}  // namespace BALDUR_ISA
}  // namespace baldur::dropout
