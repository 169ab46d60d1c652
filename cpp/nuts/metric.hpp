// The Euclidean metric, held as a factor F of the posterior's covariance F F'.
//
// Momenta live in the whitened space, where they are standard normal. Kinetic energy and U-turns are then
// plain dot products, and only the two maps below depend on the metric.
#pragma once

#include <utility>

#include "density.hpp"

namespace baldur::nuts {

class Metric {
 public:
  explicit Metric(Vector scales) : scales_(std::move(scales)) {}

  // `scales` is the diagonal estimate that the factor refines, by as much as `narrowing` in one direction.
  Metric(Vector scales, Matrix factor, double narrowing)
      : scales_(std::move(scales)),
        factor_(std::move(factor)),
        transposed_(factor_.transposed()),
        narrowing_(narrowing) {}

  const Vector& scales() const { return scales_; }

  // The root mean square of the scales' log ratios.
  double distance_to(const Metric& other) const {
    double squares = 0;
    for (std::size_t i = 0; i < scales_.size(); ++i)
      squares += std::pow(std::log(scales_[i] / other.scales_[i]), 2);
    return std::sqrt(squares / static_cast<double>(scales_.size()));
  }

  // About how far the log of the right step size may differ. The narrowest direction decides it.
  double step_change_from(const Metric& other) const {
    return std::hypot(distance_to(other), std::log(narrowing_ / other.narrowing_));
  }

  // F × momentum
  template <class Values>
  void to_velocity(const Values& momentum, Values& velocity) const {
    apply(transposed_, momentum, velocity);
  }

  // F' × gradient
  template <class Values>
  void to_force(const Values& gradient, Values& force) const {
    apply(factor_, gradient, force);
  }

 private:
  template <class Values>
  void apply(const Matrix& matrix, const Values& vector, Values& result) const {
    if (vector.size() > 1 && matrix.rows > 0) {
      return matrix.transposed_times(vector.data(), result.data(), vector.size());
    }
    for (std::size_t i = 0; i < vector.size(); ++i) result[i] = scales_[i] * vector[i];
  }

  Vector scales_;
  Matrix factor_, transposed_;
  double narrowing_ = 1;
};

}  // namespace baldur::nuts
