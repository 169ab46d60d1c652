// Each unit's likelihood under each of the prior's components, for one unit in each lane: the third level of
// docs/joint.md.
#pragma once

#include <algorithm>
#include <vector>

#include "kernels.hpp"
#include "simd/block_sum.hpp"
#include "simd/masks.hpp"

namespace baldur::abundance {
inline namespace BALDUR_ISA {

using simd::Vec;

// The posterior of a change within one component, in the direction of the estimate.
struct Student {
  Vec centre, squared_scale, df;

  // By the deviate of normal_deviance in statistics/student.py.
  BALDUR_INLINE Vec chance_above(Vec distance) const {
    const Vec deviate = simd::sqrt((df - 0.5) * simd::log1p(distance * distance / (squared_scale * df)));
    return simd::normal_cdf(distance < 0.0 ? -deviate : deviate);
  }
};

// An estimate, whose error has a Student distribution.
struct Estimate {
  Vec size, noise, df;

  // Under a normal prior, and relative to the density at the estimate itself.
  BALDUR_INLINE Vec log_density(double mean, Vec sd) const {
    return -(df + 1) / 2 * simd::log1p(misfit(mean, sd)) - simd::log((noise + sd * sd) / noise) / 2;
  }

  BALDUR_INLINE Student posterior(double mean, Vec sd) const {
    const Vec shrinkage = sd * sd / (noise + sd * sd), centre = mean + shrinkage * (size - mean);
    const Vec squared_scale = shrinkage * noise * (1 + misfit(mean, sd)) * (df / (df + 1));
    return {size < 0.0 ? -centre : centre, squared_scale + 1e-200, df + 1};
  }

  BALDUR_INLINE Vec misfit(double mean, Vec sd) const {
    return (size - mean) * (size - mean) / ((noise + sd * sd) * df);
  }
};

inline void mixture(const Changes& changes, const Components& components, const Mixture& to) {
  using namespace simd;
  constexpr double most_df = 1e6;
  struct Normal {
    double mean;
    Vec sd, negligible;
  };
  const std::size_t count = changes.count, points = components.points.size();
  const std::size_t normals = components.small + components.peaks.size();
  const Vec min_lfc = broadcast(components.min_lfc);
  std::vector<Normal> priors(normals);
  std::vector<Student> posteriors(normals);
  std::vector<Vec> logs(points + normals);
  for (std::size_t k = 0; k < components.peaks.size(); ++k)
    priors[components.small + k] = {components.peaks[k], broadcast(components.peak_sds[k]), min_lfc};

  for (std::size_t first = 0; first < count; first += kLanes) {
    const std::size_t left = count - first;
    const auto read = [&](const double* values) { return load_up_to(left, values + first); };
    const auto marked = [&](const bool* mask) {
      return by_lane<Vec>(
          [&](std::size_t lane) { return mask[std::min(first + lane, count - 1)] ? 1.0 : 0.0; });
    };
    const auto write = [&](double* matrix, std::size_t row, Vec values) {
      store_up_to(left, matrix + row * count + first, values);
    };
    const Vec se = read(changes.se);
    const Estimate estimate{read(changes.size), se * se, min(read(changes.df), broadcast(most_df))};
    const Vec open_ended = marked(changes.open_ended), partly_absent = marked(changes.partly_absent);
    for (std::size_t k = 0; k < components.small; ++k)
      priors[k] = {0, read(components.small_sds + k * count), max(read(components.negligible), min_lfc)};

    for (std::size_t k = 0; k < points; ++k) logs[k] = estimate.log_density(components.points[k], Vec{});
    for (std::size_t k = 0; k < normals; ++k) {
      const Vec own = estimate.log_density(priors[k].mean, priors[k].sd);
      // An ordinary change would not single out some conditions of a side, so their gaps speak for absence
      // alone.
      logs[points + k] = partly_absent > 0.0 ? min(own, logs[0]) : own;
    }
    Vec highest = logs[0];
    for (const Vec own : logs) highest = max(highest, own);
    // Absence has a likelihood of 1 on the scale of the logs.
    highest *= 1 - open_ended;
    std::vector<Vec>& likelihoods = logs;
    for (Vec& own : likelihoods) own = own - highest < -kLargestExponent ? Vec{} : exp(own - highest);

    for (std::size_t k = 0; k < likelihoods.size(); ++k) write(to.likelihood, k, likelihoods[k]);
    for (std::size_t k = 0; k < points; ++k) write(to.changed, k, Vec{});
    for (std::size_t k = 0; k < normals; ++k)
      posteriors[k] = estimate.posterior(priors[k].mean, priors[k].sd);
    for (std::size_t k = 0; k < normals; ++k) {
      const Student& own = posteriors[k];
      write(to.changed, points + k,
            likelihoods[points + k] * own.chance_above(own.centre - priors[k].negligible));
      if (components.min_lfc == 0) continue;
      const Vec beyond = own.chance_above(own.centre - min_lfc) + own.chance_above(-own.centre - min_lfc);
      write(to.beyond, k, min(beyond, broadcast(1)));
    }
    for (double* matrix : {to.likelihood, to.changed}) {
      write(matrix, points + normals, estimate.size > 0.0 ? open_ended : Vec{});
      write(matrix, points + normals + 1, estimate.size < 0.0 ? open_ended : Vec{});
    }
  }
}

// BLAS is slow for so few rows, and would need the scaled matrix in memory.
inline void scaled_products(std::size_t components, const double* likelihood, std::span<const double> scale,
                            double* products) {
  using namespace simd;
  // So many units' numbers stay in the processor's first cache.
  constexpr std::size_t units = 16 * kBlock;
  struct alignas(sizeof(Vec)) Row {
    double at[units];
  };
  std::vector<Row> scaled(components);
  std::vector<BlockSum> sums(components * components);
  for (std::size_t first = 0; first < scale.size(); first += units) {
    const std::size_t count = std::min(units, scale.size() - first);
    for (std::size_t k = 0; k < components; ++k) {
      const double* own = likelihood + k * scale.size() + first;
      for (std::size_t i = 0; i < count; ++i) scaled[k].at[i] = own[i] * scale[first + i];
      std::fill(scaled[k].at + count, scaled[k].at + units, 0.0);
      for (std::size_t j = 0; j <= k; ++j) {
        for (std::size_t lane = 0; lane < kBlock; lane += kLanes) {
          Vec sum{};
          for (std::size_t i = 0; i < units; i += kBlock)
            sum += load(scaled[k].at + lane + i) * load(scaled[j].at + lane + i);
          sums[k * components + j].add(lane, sum);
        }
      }
    }
  }
  for (std::size_t k = 0; k < components; ++k)
    for (std::size_t j = 0; j <= k; ++j)
      products[k * components + j] = products[j * components + k] = sums[k * components + j].total();
}

}  // namespace BALDUR_ISA
}  // namespace baldur::abundance
