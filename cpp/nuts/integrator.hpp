// The leapfrog integrator, which divides a step where the posterior is too stiff for it.
//
// That is the rule of WALNUTS (Bou-Rabee, Carpenter, Kleppe and Liu 2025): take the fewest halvings that
// keep the energy steady, and go on only if the way back would take as many. A step that needs none costs
// nothing more than a plain one.
#pragma once

#include <algorithm>
#include <cmath>

#include "metric.hpp"

namespace baldur::nuts {

template <std::size_t Size>
struct Particle {
  explicit Particle(std::size_t dimension)
      : point(dimension), momentum(zeros<Size>(dimension)), force(momentum) {}

  void take(Particle& spent) {
    point.take(spent.point);
    take_over(momentum, spent.momentum);
    take_over(force, spent.force);
    kinetic = spent.kinetic;
  }

  void measure_kinetic() {
    double squares = 0;
    for (const double component : momentum) squares += component * component;
    kinetic = 0.5 * squares;
  }

  double energy() const { return kinetic - point.log_density; }

  Point<Size> point;
  Coordinates<Size> momentum, force;
  double kinetic = 0;
};

enum class Crossing { whole, divided, one_way };

template <Density Target, std::size_t Size>
class Integrator {
 public:
  explicit Integrator(Target& target) : target_(target), ahead_(target.dimension()), back_(ahead_) {}

  // Moves `particle` by one step, backwards in time if `step` is negative. A trajectory must not use the end
  // of a `one_way` crossing.
  Crossing cross(Particle<Size>& particle, const Metric& metric, double step, bool may_divide) {
    leapfrog(particle, ahead_, metric, step);
    const bool divides = may_divide && is_unsteady(std::abs(ahead_.energy() - particle.energy()));
    const Crossing crossing = divides ? divide(particle, metric, step) : Crossing::whole;
    particle.take(ahead_);
    return crossing;
  }

  int gradients = 0;

 private:
  // Beyond a quarter of the step, the user is better served by a divergence that shows the cause.
  static constexpr int most_parts = 4;

  // A rejected point is no matter of step size, and stays a divergence.
  static bool is_unsteady(double energy_range) {
    constexpr double steady_range = 2;
    return energy_range > steady_range && std::isfinite(energy_range);
  }

  [[gnu::noinline]] Crossing divide(const Particle<Size>& start, const Metric& metric, double step) {
    int parts = 2;
    while (is_unsteady(in_parts(start, ahead_, metric, step, parts)) && parts < most_parts) parts *= 2;
    for (int fewer = 1; fewer < parts && std::isfinite(ahead_.energy()); fewer *= 2) {
      if (!is_unsteady(in_parts(ahead_, back_, metric, -step, fewer))) return Crossing::one_way;
    }
    return Crossing::divided;
  }

  // Gives the range of the energy on the way, which is the same in both directions.
  double in_parts(const Particle<Size>& start, Particle<Size>& end, const Metric& metric, double step,
                  int parts) {
    double lowest = start.energy(), highest = lowest;
    for (int part = 0; part < parts; ++part) {
      leapfrog(part == 0 ? start : end, end, metric, step / parts);
      if (!std::isfinite(end.energy())) return NAN;
      lowest = std::min(lowest, end.energy());
      highest = std::max(highest, end.energy());
      if (parts < most_parts && is_unsteady(highest - lowest)) break;
    }
    return highest - lowest;
  }

  // The force carries over, so a step takes one gradient. `from` may be `to`.
  [[gnu::always_inline]] void leapfrog(const Particle<Size>& from, Particle<Size>& to, const Metric& metric,
                                       double step) {
    auto& [point, momentum, force, kinetic] = to;
    const std::size_t dimension = momentum.size();
    const double half_step = 0.5 * step;
    for (std::size_t i = 0; i < dimension; ++i) momentum[i] = from.momentum[i] + half_step * from.force[i];
    auto& velocity = force;  // the old force is spent
    metric.to_velocity(momentum, velocity);
    for (std::size_t i = 0; i < dimension; ++i)
      point.position[i] = from.point.position[i] + step * velocity[i];
    point.log_density = target_.evaluate(point.position.data(), point.gradient.data());
    ++gradients;
    metric.to_force(point.gradient, force);
    for (std::size_t i = 0; i < dimension; ++i) momentum[i] += half_step * force[i];
    to.measure_kinetic();
  }

  Target& target_;
  Particle<Size> ahead_, back_;
};

}  // namespace baldur::nuts
