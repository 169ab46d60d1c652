// Sums over a lattice of log σ, with the coefficients integrated at each node.

#include "posterior.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

#include "mixture.hpp"
#include "propagation.hpp"

namespace baldur::dropout {
namespace {

// The lattice ends this far, in log density, below its best node.
constexpr double kDrop = 13;
constexpr int kLongestWalk = 2000;

// The density is concave in log σ, so damped Newton steps find its mode.
double mode_without_gaps(const Feature& feature) {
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
      : model_(model), feature_(feature), coefficients_(model, feature) {}

  bool place_nodes() {
    const double mode = mode_without_gaps(feature_);
    const double curvature = feature_.rate * std::exp(mode) + 2 * feature_.squares * std::exp(-2 * mode);
    // Under one posterior sd, at which the trapezoid rule is good to many digits.
    const double step = 0.9 / std::sqrt(curvature + 6);
    if (!std::isfinite(mode + step + visit(mode))) return false;
    for (int i = 1; i < kLongestWalk && visit(mode - i * step) > best_ - kDrop; ++i) {
    }
    // The variance weighs the right tail by σ².
    for (int i = 1; i < kLongestWalk && visit(mode + i * step) + 2 * i * step > best_ - kDrop; ++i) {
    }
    double mass = 0;
    for (double& weight : weights_) mass += weight = simd::exp(weight - best_);
    for (double& weight : weights_) weight /= mass;
    return std::isfinite(mass);
  }

  void summarise(double* summary) const {
    const std::size_t contrasts = feature_.xi.size();
    double sigma = 0;
    for (std::size_t i = 0; i < weights_.size(); ++i) sigma += weights_[i] * sigmas_[i];
    Mixture mixture;
    for (std::size_t c = 0; c < contrasts; ++c) {
      mixture.clear();
      for (std::size_t i = 0; i < weights_.size(); ++i) mixture.add(weights_[i], moments_[i * contrasts + c]);
      *summary++ = mixture.mean();
      *summary++ = mixture.sd();
      for (const double probability : {0.025, 0.5, 0.975}) *summary++ = mixture.quantile(probability);
      *summary++ = sigma * feature_.xi[c];
    }
  }

 private:
  double visit(double log_sigma) {
    const double sigma = std::exp(log_sigma);
    const double log_weight = feature_.power * log_sigma - feature_.rate * sigma -
                              0.5 * feature_.squares / (sigma * sigma) + coefficients_.fit(sigma);
    sigmas_.push_back(sigma);
    weights_.push_back(log_weight);
    best_ = std::max(best_, log_weight);
    for (std::size_t c = 0; c < feature_.xi.size(); ++c) {
      Moments moments{};
      if (feature_.tested[c] != 0)
        moments = coefficients_.contrast(model_.contrasts.subspan(c * model_.columns, model_.columns));
      const double noise = sigma * feature_.xi[c];
      moments.variance += noise * noise + feature_.doubt[c] * feature_.doubt[c];
      moments_.push_back(moments);
    }
    return log_weight;
  }

  const Model& model_;
  const Feature& feature_;
  Propagation coefficients_;
  double best_ = -HUGE_VAL;
  std::vector<double> sigmas_, weights_;  // the weights are logs until all nodes are placed
  std::vector<Moments> moments_;          // nodes × contrasts
};

}  // namespace

void summarise(const Model& model, const Feature& feature, double* summaries) {
  Integrator integrator(model, feature);
  if (integrator.place_nodes()) {
    integrator.summarise(summaries);
  } else {
    std::fill_n(summaries, feature.xi.size() * kSummaries, NAN);
  }
}

}  // namespace baldur::dropout
