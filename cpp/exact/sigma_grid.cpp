// The nodes in log σ for one feature's posterior, found by branch and bound.
#include "exact/sigma_grid.hpp"

#include <algorithm>
#include <limits>
#include <numbers>

#include "exact/kernels.hpp"
#include "simd/simd.hpp"

namespace baldur::exact {
namespace {

// The first grid runs from log σ = −140 to 44.
constexpr double kLowest = -140, kFirstStep = 8;
constexpr std::size_t kFirstNodes = 24;
// Mass is ignored, and error accepted, this many nats below the peak.
constexpr double kDepth = 23;
// Rounding error swamps a density that needs more than this.
constexpr double kLeastStep = 1e-6;
constexpr std::size_t kMostNodes = 1 << 16;
// Simpson panels in each cell, for the distribution function.
constexpr std::size_t kPanels = 8;

}  // namespace

bool SigmaGrid::place(const Ridge& ridge) {
  step_ = kFirstStep;
  peak_ = -std::numeric_limits<double>::infinity();
  t_.clear();
  for (std::size_t i = 0; i < kFirstNodes; ++i) t_.push_back(kLowest + step_ * static_cast<double>(i));
  evaluate(ridge);
  nodes_.clear();
  for (std::size_t i = 0; i < kFirstNodes; ++i) nodes_.push_back(evaluated(i));
  nodes_.back().opens_cell = false;
  const double edge = std::max(nodes_.front().log_density, nodes_.back().log_density);
  while (!prune(ridge)) {
    if (step_ < kLeastStep || nodes_.size() > kMostNodes) return false;
    halve(ridge);
  }
  if (nodes_.empty() || !(edge < peak_ - kDepth)) return false;
  weigh();
  return true;
}

void SigmaGrid::evaluate(const Ridge& ridge) {
  const std::size_t count = padded(t_.size());
  t_.resize(count, t_.back());
  for (auto* column : {&sigmas_, &log_densities_, &misfits_}) column->resize(count);
  kernels_.sigma_curve(ridge, count, t_.data(), {sigmas_.data(), log_densities_.data(), misfits_.data()});
  for (std::size_t i = 0; i < count; ++i) {
    if (log_densities_[i] > peak_) peak_ = log_densities_[i], peak_at_ = t_[i];
  }
}

SigmaGrid::Node SigmaGrid::evaluated(std::size_t i) const {
  return {t_[i], sigmas_[i], log_densities_[i], misfits_[i], true};
}

// Drops the cells without mass, and says whether the step suits all the others.
bool SigmaGrid::prune(const Ridge& ridge) {
  // The misfit falls with σ and the determinant's term rises, so only these terms can pull the density down.
  const double fall = std::max(-ridge.power, 0.0) * step_;
  // Likewise they and the misfit bound the curvature; 8 more allows for what is averaged over σ.
  const double least_curvature = 0.5 * static_cast<double>(ridge.pattern.size) + 8;
  bool resolved = true, closes_cell = false;
  std::size_t kept = 0;
  for (std::size_t i = 0; i < nodes_.size(); ++i) {
    Node left = nodes_[i];
    if (left.opens_cell) {
      const Node& right = nodes_[i + 1];
      const double bend = (ridge.rate * right.sigma + 2 * left.misfit + least_curvature) * step_ * step_;
      const double rise = ridge.rate * (right.sigma - left.sigma);
      const double bound =
          std::min(right.log_density + fall + rise, std::max(left.log_density, right.log_density) + bend / 8);
      // The variance of D weighs the right tail by σ².
      const double spare = kDepth + bound - peak_ + 2 * std::max(right.t - peak_at_, 0.0);
      left.opens_cell = spare > 0;
      // The rule's relative error on a bell of this curvature is exp(−2π²/bend).
      if (spare * bend > 2 * std::numbers::pi * std::numbers::pi) resolved = false;
    }
    if (left.opens_cell || closes_cell) nodes_[kept++] = left;
    closes_cell = left.opens_cell;
  }
  nodes_.resize(kept);
  return resolved;
}

void SigmaGrid::halve(const Ridge& ridge) {
  step_ /= 2;
  t_.clear();
  for (const Node& node : nodes_) {
    if (node.opens_cell) t_.push_back(node.t + step_);
  }
  evaluate(ridge);
  next_.clear();
  std::size_t middle = 0;
  for (const Node& node : nodes_) {
    next_.push_back(node);
    if (node.opens_cell) next_.push_back(evaluated(middle++));
  }
  nodes_.swap(next_);
}

void SigmaGrid::weigh() {
  const std::size_t count = padded(nodes_.size());
  sigmas_.assign(count, nodes_.back().sigma);
  weights_.assign(count, 0);
  for (std::size_t i = 0; i < nodes_.size(); ++i) {
    sigmas_[i] = nodes_[i].sigma;
    weights_[i] = std::max(nodes_[i].log_density - peak_, -200.0);
  }
  kernels_.exponentiate(count, weights_.data());
  double total = 0;
  for (std::size_t i = 0; i < nodes_.size(); ++i) total += weights_[i];
  for (std::size_t i = 0; i < count; ++i) weights_[i] *= i < nodes_.size() ? 1 / total : 0;
}

// A partial integral does not converge exponentially, so this uses Simpson's rule on a finer grid.
void SigmaGrid::invert(const Ridge& ridge, std::span<double> probabilities) {
  constexpr std::size_t per_cell = 2 * kPanels + 1;
  const double width = step_ / kPanels;
  t_.clear();
  for (const Node& node : nodes_) {
    for (std::size_t i = 0; node.opens_cell && i < per_cell; ++i) {
      t_.push_back(node.t + width / 2 * static_cast<double>(i));
    }
  }
  const std::size_t panels = t_.size() / per_cell * kPanels;
  const auto first_point = [](std::size_t panel) { return panel / kPanels * per_cell + panel % kPanels * 2; };
  evaluate(ridge);
  std::vector<double>& density = log_densities_;
  for (double& value : density) value = std::max(value - peak_, -200.0);
  kernels_.exponentiate(density.size(), density.data());
  cumulative_.assign(1, 0);
  for (std::size_t panel = 0; panel < panels; ++panel) {
    const double* f = &density[first_point(panel)];
    cumulative_.push_back(cumulative_.back() + (f[0] + 4 * f[1] + f[2]) / 6);
  }
  for (double& value : probabilities) {
    const double target = value * cumulative_.back();
    const auto after = std::upper_bound(cumulative_.begin() + 1, cumulative_.end() - 1, target);
    const std::size_t panel = static_cast<std::size_t>(after - cumulative_.begin()) - 1;
    // Within the panel the density is the parabola f[0] + b·s + c·s², for s from 0 to 1.
    const double* f = &density[first_point(panel)];
    const double b = 4 * f[1] - 3 * f[0] - f[2], c = 2 * (f[0] + f[2]) - 4 * f[1];
    const double rest = target - cumulative_[panel];
    double s = 0.5;
    for (int step = 0; step < 4; ++step) {
      s = simd::clamp(s - (s * (f[0] + s * (b / 2 + s * c / 3)) - rest) / (f[0] + s * (b + s * c)), 0, 1);
    }
    value = simd::exp(t_[first_point(panel)] + s * width);
  }
  weigh();
}

}  // namespace baldur::exact
