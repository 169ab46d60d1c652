// Sums over a lattice of log σ, with the coefficients integrated at each node.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "mixture.hpp"
#include "propagation.hpp"

namespace baldur::dropout {
inline namespace BALDUR_ISA {

// The lattice ends this far, in log density, below its best node.
inline constexpr double kDrop = 13;
inline constexpr std::size_t kLongestWalk = 2000, kUsualNodes = 32;

// The density is concave in log σ, so damped Newton steps find its mode.
inline double mode_without_gaps(const Feature& feature) {
  double t = 0.5 * std::log(feature.squares / (1 + std::abs(feature.power)));
  for (int i = 0; i < 200; ++i) {
    const double down = feature.rate * std::exp(t), up = feature.squares * std::exp(-2 * t);
    const double step = std::clamp((feature.power - down + up) / (down + 2 * up), -1.0, 1.0);
    t += step;
    if (!(std::abs(step) > 1e-9)) break;
  }
  return t;
}

class Integrator {
 public:
  Integrator(const Model& model, const Feature& feature)
      : model_(model), feature_(feature), coefficients_(model, feature), contrasts_(feature.xi.size()) {
    sigmas_.reserve(kUsualNodes);
    weights_.reserve(kUsualNodes);
    moments_.reserve(kUsualNodes * contrasts_.size());
  }

  bool place_nodes() {
    const double mode = mode_without_gaps(feature_);
    const double curvature = feature_.rate * std::exp(mode) + 2 * feature_.squares * std::exp(-2 * mode);
    // Under one posterior sd, at which the trapezoid rule is good to many digits.
    const double step = 0.9 / std::sqrt(curvature + 6);
    walk(mode, -step, 0, 0);
    if (!std::isfinite(mode + step + weights_[0])) return false;
    // The variance weighs the right tail by σ².
    walk(mode, step, 1, 2);
    double mass = 0;
    for (double& weight : weights_) mass += weight = simd::exp(weight - best_);
    for (double& weight : weights_) weight /= mass;
    return std::isfinite(mass);
  }

  // Each lane finds one quantile of one contrast.
  void summarise(double* summaries) const {
    constexpr double probabilities[] = {0.025, 0.5, 0.975};
    constexpr std::size_t each = std::size(probabilities);
    const std::size_t contrasts = feature_.xi.size(), count = contrasts * each;
    double sigma = 0;
    for (std::size_t i = 0; i < weights_.size(); ++i) sigma += weights_[i] * sigmas_[i];
    Mixture mixture(weights_.size());
    for (std::size_t first = 0; first < count; first += kLanes) {
      const auto position = [&](std::size_t lane) { return std::min(first + lane, count - 1); };
      mixture.clear();
      for (std::size_t i = 0; i < weights_.size(); ++i) {
        const auto of_node = [&](double Moments<double>::* moment) {
          return by_lane<Vec>(
              [&](std::size_t lane) { return moments_[i * contrasts + position(lane) / each].*moment; });
        };
        mixture.add(weights_[i], {of_node(&Moments<double>::mean), of_node(&Moments<double>::variance),
                                  of_node(&Moments<double>::third)});
      }
      const Vec mean = mixture.mean(), sd = mixture.sd();
      const Vec quantile = mixture.quantile(
          by_lane<Vec>([&](std::size_t lane) { return probabilities[position(lane) % each]; }));
      for (std::size_t lane = 0; lane < kLanes; ++lane) {
        const std::size_t c = position(lane) / each;
        double* summary = summaries + c * kSummaries;
        summary[0] = lane_of(mean, lane);
        summary[1] = lane_of(sd, lane);
        summary[2 + position(lane) % each] = lane_of(quantile, lane);
        summary[2 + each] = sigma * feature_.xi[c];
      }
    }
  }

 private:
  // Adds the nodes mode + i·step from i = `first` on, until the density times σ^`power` has dropped. A node
  // is fitted in each lane, and those past the end are thrown away.
  void walk(double mode, double step, std::size_t first, double power) {
    for (; first < kLongestWalk; first += kLanes) {
      const Vec distance = counting_from(first) * step, log_sigma = mode + distance;
      const Vec sigma = by_lane<Vec>([&](std::size_t lane) { return std::exp(lane_of(log_sigma, lane)); });
      const Vec log_weight = feature_.power * log_sigma - feature_.rate * sigma -
                             0.5 * feature_.squares / (sigma * sigma) + fit(sigma);
      for (std::size_t lane = 0; lane < kLanes && first + lane < kLongestWalk; ++lane) {
        sigmas_.push_back(lane_of(sigma, lane));
        weights_.push_back(lane_of(log_weight, lane));
        for (const auto& [mean, variance, third] : contrasts_)
          moments_.push_back({lane_of(mean, lane), lane_of(variance, lane), lane_of(third, lane)});
        best_ = std::max(best_, weights_.back());
        if (!(weights_.back() + power * lane_of(distance, lane) > best_ - kDrop)) return;
      }
    }
  }

  // The log chance of the gaps. Leaves the decision variables' moments in contrasts_.
  Vec fit(Vec sigma) {
    const Vec log_chance = coefficients_.fit(sigma);
    for (std::size_t c = 0; c < contrasts_.size(); ++c) {
      contrasts_[c] = Moments<Vec>{};
      if (feature_.tested[c] != 0)
        contrasts_[c] = coefficients_.contrast(model_.contrasts.subspan(c * model_.columns, model_.columns));
      const Vec noise = sigma * feature_.xi[c];
      contrasts_[c].variance += noise * noise + feature_.doubt[c] * feature_.doubt[c];
    }
    return log_chance;
  }

  const Model& model_;
  const Feature& feature_;
  Propagation coefficients_;
  std::vector<Moments<Vec>> contrasts_;
  double best_ = -HUGE_VAL;
  std::vector<double> sigmas_, weights_;  // the weights are logs until all nodes are placed
  std::vector<Moments<double>> moments_;  // nodes × contrasts
};

inline void summarise(const Model& model, const Feature& feature, double* summaries) {
  Integrator integrator(model, feature);
  if (integrator.place_nodes()) {
    integrator.summarise(summaries);
  } else {
    std::fill_n(summaries, feature.xi.size() * kSummaries, NAN);
  }
}

}  // namespace BALDUR_ISA
}  // namespace baldur::dropout
