// A stretch of trajectory, reduced to what joining it to another needs, and the U-turn check on that join.
#pragma once

#include <algorithm>

#include "integrator.hpp"

namespace baldur::nuts {

template <std::size_t Size>
struct Segment {
  explicit Segment(std::size_t dimension)
      : first_momentum(zeros<Size>(dimension)),
        last_momentum(first_momentum),
        momentum_sum(first_momentum),
        proposal(dimension) {}

  // Element by element: for a small model a call to memmove costs more than the copy.
  void start_at(const Particle<Size>& particle, double particle_weight) {
    for (std::size_t i = 0; i < momentum_sum.size(); ++i) {
      first_momentum[i] = last_momentum[i] = momentum_sum[i] = particle.momentum[i];
      proposal.position[i] = particle.point.position[i];
      proposal.gradient[i] = particle.point.gradient[i];
    }
    proposal.log_density = particle.point.log_density;
    kinetic = particle.kinetic;
    weight = particle_weight;
  }

  void reverse() { first_momentum.swap(last_momentum); }

  // Takes over the buffers of `next`, which is spent afterwards. Gives false if the whole makes a U-turn.
  bool append(Segment& next, bool take_its_proposal, bool may_turn) {
    const bool goes_on = !(may_turn && turns_with(next));
    for (std::size_t i = 0; i < momentum_sum.size(); ++i) momentum_sum[i] += next.momentum_sum[i];
    take_over(last_momentum, next.last_momentum);
    weight += next.weight;
    if (take_its_proposal) {
      proposal.take(next.proposal);
      kinetic = next.kinetic;
    }
    return goes_on;
  }

  // The generalised criterion (Betancourt 2017, A.4.2) on the whole, and on each half with the nearest point
  // of the other: without those two, a trajectory that has gone full circle can pass.
  bool turns_with(const Segment& next) const {
    double whole_first = 0, whole_last = 0, front_first = 0, front_last = 0, back_first = 0, back_last = 0;
    for (std::size_t i = 0; i < momentum_sum.size(); ++i) {
      const double whole = momentum_sum[i] + next.momentum_sum[i];
      const double front = momentum_sum[i] + next.first_momentum[i];
      const double back = last_momentum[i] + next.momentum_sum[i];
      whole_first += whole * first_momentum[i];
      whole_last += whole * next.last_momentum[i];
      front_first += front * first_momentum[i];
      front_last += front * next.first_momentum[i];
      back_first += back * last_momentum[i];
      back_last += back * next.last_momentum[i];
    }
    return !(std::min({whole_first, whole_last, front_first, front_last, back_first, back_last}) > 0);
  }

  Coordinates<Size> first_momentum, last_momentum, momentum_sum;
  Point<Size> proposal;
  double kinetic = 0;  // the kinetic energy at the proposal
  double weight = 0;   // the sum of exp(starting energy - energy) over the points
};

}  // namespace baldur::nuts
