// The joint method's vectorised loops, built once per instruction set and chosen for the CPU at run time. The
// width of the registers never changes a bit.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace baldur::abundance {

// Of the quadrature over ν.
inline constexpr std::size_t kShifts = 9;

// The arrays of Likelihood in methods/joint/likelihood.py, and its detection curves.
struct Likelihood {
  std::size_t samples, cells;
  const std::int64_t* cell_of_sample;
  const double* intercepts;
  double slope;
  const double* shifts;  // kShifts values of ν.
  // Units × samples.
  const bool* empty;
  const double *value, *weight, *gap_weight, *empty_precision, *variance;
  const double* lost;         // Units × cells.
  const double* log_weights;  // Units × kShifts.
  const double *total, *at_random;
};

// Each has a row for each unit that was asked for.
struct Evaluation {
  double *deviance, *gap_deviance;
  double* penalty;            // For the empty samples' distance from the unit's level.
  double *score, *curvature;  // With a column for each sample.
};

// The arrays of Changes in methods/joint/prior.py.
struct Changes {
  std::size_t count;
  const double *size, *se, *df;
  const bool *open_ended, *partly_absent;
};

// The prior's components. In this order they are the points, the small changes, the peaks, and absence that
// makes a rise or a fall.
struct Components {
  std::span<const double> points;  // The first is no change.
  std::size_t small;
  const double* small_sds;   // Small × units.
  const double* negligible;  // For each unit, the size below which a small change counts as none.
  std::span<const double> peaks;
  const double* peak_sds;
  double min_lfc;
};

// Each is components × units.
struct Mixture {
  double *likelihood, *changed;
  double* beyond;  // The chance of exceeding min_lfc, for the normal components alone, and only if it is set.
};

struct Kernels {
  // `fitted` has a row for each of the `units`.
  void (*evaluate)(const Likelihood&, std::span<const std::int64_t> units, const double* fitted,
                   const Evaluation&);
  void (*mixture)(const Changes&, const Components&, const Mixture&);
  // Components × components: the sum over units of r·rᵀ, where r is the unit's `likelihood` times its
  // `scale`.
  void (*scaled_products)(std::size_t components, const double* likelihood, std::span<const double> scale,
                          double* products);

  static const Kernels scalar, baseline, avx2, avx512;
};

}  // namespace baldur::abundance
