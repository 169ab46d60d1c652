// What the sampler asks of a model, and the points that it visits.
#pragma once

#include <array>
#include <concepts>
#include <cstddef>
#include <span>
#include <type_traits>

#include "linalg/matrix.hpp"

namespace baldur::nuts {

// `evaluate(position, gradient)` gives the log density and writes its gradient. A value that is not finite
// rejects the point; an exception ends the chain.
template <class T>
concept Density = requires(T density, const double* position, double* gradient) {
  { density.dimension() } -> std::convertible_to<std::size_t>;
  { density.evaluate(position, gradient) } -> std::same_as<double>;
};

// The sampler is compiled for each small dimension, where loops would cost more than their arithmetic, and
// once for any other. All do the same operations in the same order.
inline constexpr std::size_t any_size = 0;

template <std::size_t Size>
using Coordinates = std::conditional_t<Size == any_size, Vector, std::array<double, Size>>;

template <std::size_t Size>
Coordinates<Size> zeros([[maybe_unused]] std::size_t dimension) {
  if constexpr (Size == any_size) {
    return Vector(dimension);
  } else {
    return {};
  }
}

// Leaves `spent` with any values.
template <class Values>
void take_over(Values& values, Values& spent) {
  if constexpr (std::same_as<Values, Vector>) {
    values.swap(spent);
  } else {
    values = spent;
  }
}

// What the sampler's callers see of a point.
struct PointView {
  std::span<const double> position, gradient;
};

template <std::size_t Size>
struct Point {
  explicit Point(std::size_t dimension) : position(zeros<Size>(dimension)), gradient(position) {}

  void take(Point& spent) {
    take_over(position, spent.position);
    take_over(gradient, spent.gradient);
    log_density = spent.log_density;
  }

  PointView view() const { return {position, gradient}; }

  Coordinates<Size> position, gradient;
  double log_density = 0;
};

}  // namespace baldur::nuts
