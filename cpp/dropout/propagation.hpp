// The coefficients given σ, by expectation propagation.
//
// The gaps that share a row of the design are stood in for by a Gaussian factor, chosen so that the row's
// intensity has the mean and variance that the true factor gives. Under a design of conditions alone the rows
// are independent, and that is exact.
#pragma once

#include <cmath>
#include <vector>

#include "gaps.hpp"
#include "posterior.hpp"

namespace baldur::dropout {

class Propagation {
 public:
  Propagation(const Model& model, const Feature& feature)
      : feature_(feature), size_(model.columns), mean_(size_), covariance_(size_ * size_), column_(size_) {
    std::vector<std::vector<double>> detection(model.rows.size() / size_);
    for (std::size_t sample = 0; sample < feature.detection.size(); ++sample) {
      if (std::isfinite(feature.detection[sample]))
        detection[static_cast<std::size_t>(model.row_of_sample[sample])].push_back(feature.detection[sample]);
    }
    for (std::size_t row = 0; row < detection.size(); ++row) {
      if (detection[row].empty()) continue;
      const Values weights = model.rows.subspan(row * size_, size_);
      // Each factor is of the distance from here, which keeps its numbers small.
      const double origin = dot(weights, feature.centre);
      for (double& probit : detection[row]) probit += model.slope * origin;
      sites_.push_back({weights, Gaps(detection[row], model.slope, model.at_random)});
    }
  }

  // The log chance of the gaps.
  double fit(double sigma) {
    constexpr int most_sweeps = 12;
    std::ranges::fill(mean_, 0.0);
    for (std::size_t i = 0; i < covariance_.size(); ++i)
      covariance_[i] = sigma * sigma * feature_.covariance[i];
    for (Site& site : sites_)
      site.precision = site.shift = site.log_scale = site.third = site.other_variance = 0;
    log_mass_ = 0;
    for (int sweep = 0; sweep < most_sweeps; ++sweep) {
      bool settled = true;
      for (Site& site : sites_) settled &= update(site);
      if (settled) break;
    }
    double total = log_mass_;
    for (Site& site : sites_) {
      total += site.log_scale;
      site.variance = project(site.weights);
    }
    return total;
  }

  // Each row's skew reaches a contrast through the contrast's regression on that row.
  Moments contrast(Values weights) {
    Moments moments{0, dot(weights, feature_.centre) + dot(weights, mean_), project(weights), 0};
    for (const Site& site : sites_) {
      const double regression = dot(site.weights, column_) / site.variance;
      moments.third += site.third * regression * regression * regression;
    }
    return moments;
  }

 private:
  // The factor is exp(log_scale + shift·x − precision·x²/2). It was fitted against the rest's normal curve.
  struct Site {
    Values weights;
    Gaps gaps;
    double precision = 0, shift = 0, log_scale = 0, third = 0, variance = 0, other_mean = 0,
           other_variance = 0;
  };

  static double dot(Values a, Values b) {
    double sum = 0;
    for (std::size_t i = 0; i < a.size(); ++i) sum += a[i] * b[i];
    return sum;
  }

  // The variance of a weighted sum. Leaves its covariance with each coefficient in column_.
  double project(Values weights) {
    std::ranges::fill(column_, 0.0);
    for (std::size_t i = 0; i < size_; ++i) {
      if (weights[i] == 0) continue;
      for (std::size_t j = 0; j < size_; ++j) column_[j] += weights[i] * covariance_[i * size_ + j];
    }
    return dot(weights, column_);
  }

  // The log of such a factor's mean, without its scale, under a normal curve.
  static double log_expected(double mean, double variance, double precision, double shift) {
    const double gain = 1 + precision * variance;
    return 0.5 * ((shift * (shift * variance + 2 * mean) - precision * mean * mean) / gain - simd::log(gain));
  }

  // Whether the factor still fitted, and was left as it is.
  bool update(Site& site) {
    constexpr double tolerance = 0.01;
    const double mean = dot(site.weights, mean_), variance = project(site.weights);
    const double other_variance = variance / (1 - site.precision * variance);
    if (!(other_variance > 0 && std::isfinite(other_variance + mean + log_mass_))) return true;
    const double other_mean = other_variance * (mean / variance - site.shift);
    if (std::abs(other_mean - site.other_mean) < tolerance * std::sqrt(other_variance) &&
        std::abs(other_variance - site.other_variance) < 2 * tolerance * other_variance) {
      return true;
    }
    site.other_mean = other_mean, site.other_variance = other_variance;
    const Moments tilted = site.gaps.tilt(other_mean, other_variance);
    const double precision = 1 / tilted.variance - 1 / variance;
    const double shift = tilted.mean / tilted.variance - mean / variance;
    log_mass_ += log_expected(mean, variance, precision, shift);
    site.precision += precision;
    site.shift += shift;
    site.log_scale = tilted.log_mass - log_expected(other_mean, other_variance, site.precision, site.shift);
    site.third = tilted.third;

    const double moved = tilted.mean - mean, widened = tilted.variance - variance;
    for (double& entry : column_) entry /= variance;
    for (std::size_t i = 0; i < size_; ++i) {
      if (column_[i] == 0) continue;
      mean_[i] += column_[i] * moved;
      for (std::size_t j = 0; j < size_; ++j) covariance_[i * size_ + j] += column_[i] * column_[j] * widened;
    }
    return false;
  }

  const Feature& feature_;
  std::size_t size_;
  std::vector<double> mean_;  // relative to the centre
  std::vector<double> covariance_, column_;
  std::vector<Site> sites_;
  double log_mass_ = 0;
};

}  // namespace baldur::dropout
