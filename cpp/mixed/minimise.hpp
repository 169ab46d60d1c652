// Minimises a smooth function of a few arguments that is even in each, such as a criterion of sds.
#pragma once

#include <functional>

#include "linalg/matrix.hpp"

namespace baldur::mixed {

using Objective = std::function<double(const Vector&)>;

// Arguments stay in [0, upper_bound]. They should be scaled so that the function bends over about one unit.
inline constexpr double upper_bound = 10;
inline constexpr double difference_step = 1e-3;
// Below this, a second derivative is the rounding of its differences.
inline constexpr double least_curvature = 1e-6;

struct Minimum {
  Vector at;
  Eigensystem hessian;  // Zero along an argument that is held at the upper bound.
  bool converged = false;
  bool unbounded = false;  // Still falling steeply at the upper bound.
};

// A local minimum that no single argument's move to a few other values improves on.
Minimum minimise(const Objective& objective, Vector start);

}  // namespace baldur::mixed
