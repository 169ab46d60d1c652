// The vectorised inner loops, built once per instruction set and chosen for the CPU at run time.
//
// They take plain pointers (see simd.hpp for why). Every array that they run along is padded to a multiple of
// kBlock, and sums go through kBlock partial sums, so the width of the registers never changes a bit.
#pragma once

#include <cstddef>

#include "simd/simd.hpp"

namespace baldur::exact {

using simd::kBlock;

inline std::size_t padded(std::size_t count) { return (count + kBlock - 1) / kBlock * kBlock; }

// Where the Cholesky factor of XᵀWX may be non-zero. Row k holds the entries starts[k] .. starts[k + 1] − 1,
// in order of their columns, and ends with its diagonal.
struct Pattern {
  std::size_t size;
  const std::size_t* starts;
  const std::size_t* columns;
};

// One feature, reduced to a ridge regression of r = y − Xm on X, whose penalty is σ²/v(σ).
struct Ridge {
  Pattern pattern;
  const double* gram;           // XᵀWX on the pattern
  const double* projection;     // XᵀWr
  const double* least_squares;  // b, a solution without the penalty
  double residual;              // the weighted sum of squares that b leaves
  double fixed_variance;        // v = fixed_variance + σ²; the caller scales X to make it so
  double power;                 // α − N
  double rate;                  // β
  std::size_t n_contrasts;
  const double* contrasts;  // C × K
  const double* xi;         // C
  double* scratch;          // kBlock × (entries + 3K), aligned to a block
};

// The posterior's parts at a list of log σ.
struct Curve {
  double* sigma;
  double* log_density;  // of log σ, up to a constant
  double* misfit;       // q
};

// A mixture of normals, by the weight, mean and reciprocal sd of each.
struct Mixture {
  std::size_t count;
  const double* weights;
  const double* means;
  const double* precisions;
};

struct Distribution {
  double cdf, density, slope;
};

struct LgmrPoint {
  double intercept, slope, latent_intercept, latent_slope, alpha;
};

// Features for LGMR, and a Gauss-Legendre rule on (0, 1). The padding has `present` 0, the rest 1.
struct LgmrData {
  std::size_t count;
  const double* x;
  const double* sd;
  const double* present;
  std::size_t n_nodes;
  const double* nodes;
  const double* weights;
};

// The sums over features: the log integral, its five derivatives, and the mean and variance of (f − sd)².
inline constexpr std::size_t kLgmrSums = 8;

struct Kernels {
  void (*sigma_curve)(const Ridge&, std::size_t count, const double* log_sigma, Curve);
  // Mean of D − cᵀm and sd of D given σ, each C × count. With `noise` (K × count standard normals), they
  // are instead given a draw of μ too.
  void (*conditionals)(const Ridge&, std::size_t count, const double* sigma, const double* noise,
                       double* means, double* sds);
  void (*exponentiate)(std::size_t count, double* values);
  void (*normal_cdf)(std::size_t count, const double* x, double* cdf);
  Distribution (*mixture_at)(const Mixture&, double x);
  // Adds weight × each feature's mean θ to `theta`.
  void (*lgmr)(const LgmrData&, const LgmrPoint&, double weight, double* sums, double* theta);

  static const Kernels scalar, baseline, avx2, avx512;
};

}  // namespace baldur::exact
