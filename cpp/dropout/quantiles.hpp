// Quantiles of a distribution whose mass is spread evenly within each step of a grid.
#pragma once

#include <cmath>
#include <cstddef>
#include <span>

namespace baldur::dropout {

// In steps from the grid's lower edge. The `probabilities` rise; one that the mass never reaches gets NaN.
inline void quantiles(std::span<const double> mass, std::span<const double> probabilities, double* found) {
  std::size_t step = 0;
  double below = 0;
  for (const double probability : probabilities) {
    while (step < mass.size() && below + mass[step] < probability) below += mass[step++];
    *found++ = step < mass.size() ? static_cast<double>(step) + (probability - below) / mass[step] : NAN;
  }
}

}  // namespace baldur::dropout
