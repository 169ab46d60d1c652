// REML for one protein, and Satterthwaite's degrees of freedom for its contrasts.
#pragma once

#include "observations.hpp"
#include "parallel/work_queue.hpp"

namespace baldur::mixed {

// Python's statistics/mixed_model.py lists these in the same order.
enum class Outcome { fitted, no_df, no_variance, not_converged };

// Where a protein's results go. Whatever cannot be had is left as it was.
struct Answer {
  // For each contrast. Those of a joint test are first rotated to be uncorrelated.
  std::span<double> estimate, standard_error, df;
  std::span<double> variances;  // For each random term, then the residual.
};

Outcome fit(const Model& model, const Protein& protein, const Answer& answer, parallel::Worker& worker);

}  // namespace baldur::mixed
