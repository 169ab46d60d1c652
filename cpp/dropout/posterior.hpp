// The posterior that stan/dropout.stan defines, without sampling.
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

// Writes C × kSummaries numbers, which are NaN if there is no posterior.
void summarise(const Model& model, const Feature& feature, double* summaries);

}  // namespace baldur::dropout
