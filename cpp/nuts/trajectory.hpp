// One NUTS transition with multinomial sampling (Hoffman and Gelman 2014; Betancourt 2017, appendix A).
#pragma once

#include <algorithm>
#include <cmath>

#include "kinetic_energy.hpp"
#include "random.hpp"
#include "segment.hpp"

namespace baldur::nuts {

struct Transition {
  double log_density = 0, energy = 0, step_size = 0;
  double acceptance = 0;  // the mean Metropolis probability over the trajectory
  double outside = 0;     // the share of the trajectory that the density rejected
  int depth = 0;
  int steps = 0;  // every gradient, those of divided steps included
  bool divergent = false, divided = false;
};

// Owns every buffer that a transition needs, so that sampling allocates nothing.
template <Density Target, std::size_t Size>
class Trajectory {
 public:
  Trajectory(Target& target, Random& random, int max_depth)
      : integrator_(target),
        random_(random),
        forward_(target.dimension()),
        backward_(forward_),
        whole_(target.dimension()),
        spares_(static_cast<std::size_t>(max_depth), whole_),
        overrelaxation_(target.dimension()) {}

  // Moves `point` to the next draw. `max_depth` may not exceed the constructor's.
  Transition advance(Point<Size>& point, const Metric& metric, double step_size, int max_depth) {
    launch(point, metric, relaxes_ && kinetic_ > 0 ? overrelaxation_.next(kinetic_, random_) : 0);
    backward_ = forward_;
    whole_.start_at(forward_, 1);
    bool faces_forward = true;
    for (bool goes_on = true; goes_on && report_.depth < max_depth;) {
      const bool forward = random_.coin();
      if (forward != faces_forward) whole_.reverse();
      faces_forward = forward;
      Segment<Size>& extension = spares_[static_cast<std::size_t>(report_.depth)];
      if (!grow(extension, report_.depth, forward ? forward_ : backward_, forward ? step_size : -step_size))
        break;
      ++report_.depth;
      // Biased towards the new half, which moves the chain further.
      goes_on = whole_.append(extension, random_.uniform() * whole_.weight < extension.weight,
                              report_.depth >= shallowest_turn);
    }
    point.take(whole_.proposal);
    kinetic_ = whole_.kinetic;
    report_.log_density = point.log_density;
    report_.energy = kinetic_ - point.log_density;
    report_.step_size = step_size;
    report_.acceptance /= points_;
    report_.steps = integrator_.gradients;
    return report_;
  }

  // Not while the chain is falling towards the bulk, when any step changes the energy a great deal.
  void start_dividing_steps() { divides_ = true; }

  // Only for a chain that has arrived: one still descending must shed its kinetic energy, which is then far
  // from its distribution, and an independent momentum does that at once.
  void start_overrelaxing() {
    relaxes_ = forward_.momentum.size() >= 3;  // with fewer, it slows the chain down
    kinetic_ = 0;
  }

  // The Metropolis probability of a single step from `point` with a fresh momentum.
  double try_step(const Point<Size>& point, const Metric& metric, double step_size) {
    launch(point, metric, 0);
    step(whole_, forward_, step_size, false);
    return report_.acceptance;
  }

 private:
  // In few dimensions two neighbouring points often straddle a turning point by chance. Stopping there would
  // cost a one-parameter model most of its effective draws, so U-turns count from four points on.
  static constexpr int shallowest_turn = 2;
  static constexpr double divergent_energy_error = 1000;  // as in Stan
  static constexpr double largest_log_weight = 600;       // keeps sums of weights finite on a steep descent

  // In a random direction, with the given kinetic energy or, if that is zero, an independent one.
  void launch(const Point<Size>& point, const Metric& metric, double kinetic) {
    metric_ = &metric;
    report_ = {};
    points_ = integrator_.gradients = 0;
    forward_.point = point;
    for (double& component : forward_.momentum) component = random_.normal();
    forward_.measure_kinetic();
    if (kinetic > 0) {
      const double stretch = std::sqrt(kinetic / forward_.kinetic);
      for (double& component : forward_.momentum) component *= stretch;
      forward_.kinetic = kinetic;
    }
    metric.to_force(point.gradient, forward_.force);
    start_energy_ = forward_.energy();
  }

  // Fills `segment` with 2^depth further points. Gives false if they diverge or turn among themselves.
  bool grow(Segment<Size>& segment, int depth, Particle<Size>& edge, double step_size) {
    if (depth == 0) return step(segment, edge, step_size, divides_);
    Segment<Size>& second = spares_[static_cast<std::size_t>(depth - 1)];
    if (!grow(segment, depth - 1, edge, step_size) || !grow(second, depth - 1, edge, step_size)) return false;
    return segment.append(second, random_.uniform() * (segment.weight + second.weight) < second.weight,
                          depth >= shallowest_turn);
  }

  bool step(Segment<Size>& segment, Particle<Size>& edge, double step_size, bool may_divide) {
    const Crossing crossing = integrator_.cross(edge, *metric_, step_size, may_divide);
    ++points_;
    report_.divided |= crossing != Crossing::whole;
    const double error = edge.energy() - start_energy_;
    if (!std::isfinite(error) || error > divergent_energy_error) {
      report_.divergent = true;
      if (!std::isfinite(error)) report_.outside = 1.0 / points_;
      return false;
    }
    if (crossing == Crossing::one_way) return false;
    const double weight = std::exp(std::min(-error, largest_log_weight));
    report_.acceptance += std::min(1.0, weight);
    segment.start_at(edge, weight);
    return true;
  }

  Integrator<Target, Size> integrator_;
  Random& random_;
  const Metric* metric_ = nullptr;
  Particle<Size> forward_, backward_;
  Segment<Size> whole_;
  std::vector<Segment<Size>> spares_;  // one for each depth
  KineticOverrelaxation overrelaxation_;
  bool relaxes_ = false, divides_ = false;
  double start_energy_ = 0, kinetic_ = 0;
  int points_ = 0;
  Transition report_;
};

}  // namespace baldur::nuts
