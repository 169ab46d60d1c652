// Overrelaxation of the kinetic energy between transitions.
//
// A trajectory keeps its energy, so scale parameters mix only as fast as new momenta change it. An
// independent momentum changes it least where that is needed most. This step instead answers a low kinetic
// energy with a high one, and the reverse (the idea of Adler 1981 and Neal 1998), and leaves its Gamma(d/2)
// distribution intact.
#pragma once

#include <cmath>
#include <cstddef>

#include "random.hpp"

namespace baldur::nuts {

// The cube root of a gamma variable is nearly normal (Wilson and Hilferty 1931). An antithetic autoregression
// proposes on that scale, and a Metropolis test makes it exact.
class KineticOverrelaxation {
 public:
  explicit KineticOverrelaxation(std::size_t dimension)
      : shape_(0.5 * static_cast<double>(dimension)),
        centre_(std::cbrt(shape_) * (1 - 1 / (9 * shape_))),
        width_(std::cbrt(shape_) / std::sqrt(9 * shape_)),
        tail_start_(std::pow(centre_ + 3 * width_, 3)) {}

  // The next kinetic energy, given the one at the last draw.
  double next(double kinetic, Random& random) const {
    if (kinetic > tail_start_) kinetic = within_the_tail(kinetic, random);
    const double root = std::cbrt(kinetic), score = (root - centre_) / width_;
    const double new_score = correlation * score + std::sqrt(1 - correlation * correlation) * random.normal();
    const double new_root = centre_ + width_ * new_score, proposed = new_root * new_root * new_root;
    if (!(new_root > 0)) return kinetic;
    const double log_ratio = (3 * shape_ - 1) * std::log(new_root / root) - (proposed - kinetic) +
                             0.5 * (new_score * new_score - score * score);
    return log_ratio >= 0 || random.uniform() < std::exp(log_ratio) ? proposed : kinetic;
  }

 private:
  // Far out the normal approximation fails, and a chain that began too hot would stay so. An independence
  // sampler on the tail alone brings it back at once.
  double within_the_tail(double kinetic, Random& random) const {
    const double rate = 1 - (shape_ - 1) / tail_start_;
    const double proposed = tail_start_ - std::log(1 - random.uniform()) / rate;
    const double log_ratio = (shape_ - 1) * std::log(proposed / kinetic) - (1 - rate) * (proposed - kinetic);
    return random.uniform() < std::exp(log_ratio) ? proposed : kinetic;
  }

  // Short of -1, so that the step is random by itself.
  static constexpr double correlation = -0.95;

  double shape_, centre_, width_, tail_start_;
};

}  // namespace baldur::nuts
