// The dropout model's kernels, built once per instruction set and chosen for the CPU at run time. The lanes
// never mix, so their number changes no bit.
#pragma once

#include <cstddef>
#include <span>

namespace baldur::dropout {

using Values = std::span<const double>;

// What all features share. There are N samples, K columns of the design and C contrasts.
struct Model {
  std::size_t columns;
  Values rows;           // the distinct rows of the design, each of K
  Values row_of_sample;  // N
  Values contrasts;      // C × K
  double slope, at_random;
};

// Before the gaps are weighed, the coefficients given σ are N(centre, σ²·covariance),
// and t = log σ has the log density power·t − rate·σ − squares / 2σ².
struct Feature {
  Values centre;      // K
  Values covariance;  // K × K
  Values detection;   // N: a gap's probit of being seen at an intensity of 0, and NaN for any other sample
  Values xi;          // C
  Values doubt;       // C: a further sd of the decision variable
  Values tested;      // C: 0 for a contrast that gets the decision variable's noise alone, and otherwise 1
  double power, rate, squares;
};

// The decision variable's mean, sd, and 2.5%, 50% and 97.5% quantiles; and the mean of σξ.
inline constexpr std::size_t kSummaries = 6;

struct Kernels {
  // The posterior that stan/dropout.stan defines, without sampling. Writes C × kSummaries numbers, which are
  // NaN if there is no posterior.
  void (*summarise)(const Model&, const Feature&, double* summaries);
  // For each of the `shifts` to a feature's `probits` of being seen, the log chance that just the `missing`
  // samples are gaps. A sample whose probit is not finite is left out.
  void (*log_pattern_chance)(Values probits, const bool* missing, Values shifts, double at_random,
                             double* log_chance);
  // Likewise, the chance that all samples are gaps.
  void (*chance_of_gaps)(Values probits, Values shifts, double at_random, double* chance);

  static const Kernels scalar, baseline, avx2, avx512;
};

}  // namespace baldur::dropout
