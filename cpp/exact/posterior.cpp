// One feature's posterior of the fold changes, as a mixture of normals over the nodes in σ.
#include "exact/posterior.hpp"

#include <algorithm>
#include <cmath>

#include "exact/kernels.hpp"

namespace baldur::exact {
namespace {

double weighted_sum(const std::vector<double>& weights, const double* values) {
  double sum = 0;
  for (double weight : weights) sum += weight * *values++;
  return sum;
}

}  // namespace

bool Posterior::fit(const double* y, const double* u, double alpha, double beta) {
  const auto positive = [](double value) { return value > 0 && std::isfinite(value); };
  const std::size_t count = layout_.n_samples();
  if (!positive(alpha) || !positive(beta) || !std::all_of(u, u + count, positive)) return false;
  ridge_ = &regression_.reduce(y, u, alpha, beta);
  return std::isfinite(ridge_->residual) && grid_.place(*ridge_);
}

void Posterior::condition_on(const std::vector<double>& sigmas, const double* noise) {
  means_.resize(layout_.n_contrasts() * sigmas.size());
  sds_.resize(means_.size());
  kernels_.conditionals(*ridge_, sigmas.size(), sigmas.data(), noise, means_.data(), sds_.data());
}

void Posterior::summarise(bool sigma_quantiles, Summary* summaries) {
  const std::vector<double>& weights = grid_.weights();
  const std::size_t count = weights.size();
  const double mean_sigma = weighted_sum(weights, grid_.sigmas().data());
  condition_on(grid_.sigmas(), nullptr);
  double low = -1.97, middle = 0, high = 1.97;
  for (std::size_t c = 0; c < layout_.n_contrasts(); ++c) {
    double *means = &means_[c * count], *sds = &sds_[c * count];
    const double mean = layout_.scales_with_sigma() ? means[0] : weighted_sum(weights, means);
    double variance = 0;
    for (std::size_t i = 0; i < count; ++i) {
      variance += weights[i] * (sds[i] * sds[i] + (means[i] - mean) * (means[i] - mean));
    }
    const double sd = std::sqrt(variance);
    // If D scales with σ it is symmetric, and has one shape for all contrasts.
    if (c == 0 || !layout_.scales_with_sigma()) {
      for (std::size_t i = 0; i < count; ++i) means[i] = (means[i] - mean) / sd, sds[i] = sd / sds[i];
      const Mixture standardised{count, weights.data(), means, sds};
      low = quantile(standardised, 0.025, low);
      middle = layout_.scales_with_sigma() ? 0 : quantile(standardised, 0.5, 0);
      high = layout_.scales_with_sigma() ? -low : quantile(standardised, 0.975, -low);
    }
    Summary& summary = summaries[c];
    summary.lfc = regression_.prior_contrast(c) + mean;
    summary.lfc_sd = sd;
    summary.lfc_025 = summary.lfc + sd * low;
    summary.lfc_50 = summary.lfc + sd * middle;
    summary.lfc_975 = summary.lfc + sd * high;
    summary.sigma = mean_sigma * layout_.xi(c);
  }
  if (!sigma_quantiles) return;
  double quantiles[] = {0.025, 0.5, 0.975};
  grid_.invert(*ridge_, quantiles);
  for (std::size_t c = 0; c < layout_.n_contrasts(); ++c) {
    summaries[c].sigma_025 = quantiles[0] * layout_.xi(c);
    summaries[c].sigma_50 = quantiles[1] * layout_.xi(c);
    summaries[c].sigma_975 = quantiles[2] * layout_.xi(c);
  }
}

// Halley's method inside a bracket, for a mixture with mean 0 and variance 1.
double Posterior::quantile(const Mixture& mixture, double probability, double start) const {
  // By Cantelli's inequality no 2.5% tail begins further out.
  double below = -6.3, above = 6.3, x = start;
  for (int iteration = 0; iteration < 200; ++iteration) {
    const Distribution at = kernels_.mixture_at(mixture, x);
    const double excess = at.cdf - probability, newton = excess / at.density;
    const double correction = newton * at.slope / (2 * at.density);
    const double next = x - newton / (1 - std::clamp(correction, -0.5, 0.5));
    // The step cubes the error.
    if (std::abs(excess) < 1e-5 && std::abs(correction) < 1e-4 && std::abs(newton) < 1e-4) return next;
    (excess < 0 ? below : above) = x;
    // Every fourth step bisects, so that steps cannot bounce between two modes for ever.
    x = next > below && next < above && iteration % 4 != 3 ? next : (below + above) / 2;
  }
  return x;
}

void Posterior::draw(nuts::Random& random, std::size_t draws, double* lfc, double* sigma) {
  const std::size_t count = padded(draws), n_contrasts = layout_.n_contrasts();
  drawn_sigmas_.resize(count);
  for (double& value : drawn_sigmas_) value = random.uniform();
  grid_.invert(*ridge_, drawn_sigmas_);
  noise_.resize(layout_.n_columns() * count);
  for (double& value : noise_) value = random.normal();
  condition_on(drawn_sigmas_, noise_.data());
  for (std::size_t c = 0; c < n_contrasts; ++c) {
    const double centre = regression_.prior_contrast(c);
    for (std::size_t i = 0; i < draws; ++i) {
      lfc[c * draws + i] = centre + means_[c * count + i] + sds_[c * count + i] * random.normal();
      sigma[c * draws + i] = drawn_sigmas_[i] * layout_.xi(c);
    }
  }
}

}  // namespace baldur::exact
