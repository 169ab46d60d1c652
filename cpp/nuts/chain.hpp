// One Markov chain: a starting point, the warm-up, and the draws.
#pragma once

#include <stdexcept>
#include <utility>

#include "metric_estimator.hpp"
#include "schedule.hpp"
#include "step_size.hpp"
#include "trajectory.hpp"

namespace baldur::nuts {

struct Settings {
  int warmup = 1000, draws = 1000, max_depth = 10;
  double target_acceptance = 0.8;
};

struct NoStartingPoint : std::runtime_error {
  NoStartingPoint() : std::runtime_error("no starting point has a finite log density and gradient") {}
};

// Uniform on (-2, 2) as in Stan. If that fails, ever wider, for a support that lies far from the origin.
template <std::size_t Size, Density Target>
Point<Size> find_start(Target& target, Random& random) {
  constexpr int near_tries = 100, far_tries = 400;
  Point<Size> point(target.dimension());
  double radius = 2;
  for (int attempt = 0; attempt < near_tries + far_tries; ++attempt) {
    if (attempt >= near_tries) radius *= 1.04;
    for (double& coordinate : point.position) coordinate = radius * (2 * random.uniform() - 1);
    point.log_density = target.evaluate(point.position.data(), point.gradient.data());
    const auto finite = [](double value) { return std::isfinite(value); };
    if (finite(point.log_density) && std::ranges::all_of(point.gradient, finite)) return point;
  }
  throw NoStartingPoint();
}

// A steep gradient is the only sign of a narrow direction before there are draws.
inline Metric first_metric(std::span<const double> gradient) {
  Vector scales(gradient.begin(), gradient.end());
  for (double& scale : scales) scale = 1 / std::sqrt(std::max(1.0, std::abs(scale)));
  return Metric(scales);
}

// The acceptance, as the step size should see it. A divided step was too long although it was accepted, and a
// trajectory meets a hard boundary whatever its step.
inline double merit(const Transition& transition) {
  constexpr double cost_of_dividing = 0.3, excused = 0.3;
  return transition.acceptance - cost_of_dividing * transition.divided + excused * transition.outside;
}

template <std::size_t Size, Density Target, class Record>
void run_chain_of_size(Target& target, Random& random, const Settings& settings, Record& record) {
  using enum Window::Learns;
  // While the metric is poor, a long trajectory teaches less than the several short ones that it costs.
  constexpr int rough_depth = 5;
  // A change of metric after which the step size is better searched for than adjusted.
  constexpr double upheaval = 0.7;

  Point<Size> point = find_start<Size>(target, random);
  Metric metric = first_metric(point.gradient);
  Trajectory<Target, Size> trajectory(target, random, settings.max_depth);
  const auto try_step = [&](double step) { return trajectory.try_step(point, metric, step); };
  StepSize step_size(settings.target_acceptance);
  step_size.search(try_step);

  const auto run_window = [&](Window window) {
    const auto [length, learns] = window;
    const int depth = learns == rough_scales ? std::min(rough_depth, settings.max_depth) : settings.max_depth;
    MetricEstimator estimator(target.dimension(), learns == covariance);
    WindowReport report{.length = length};
    for (int i = 0; i < length; ++i) {
      const Transition transition = trajectory.advance(point, metric, step_size.value(), depth);
      if (learns == rough_scales) {
        step_size.follow(merit(transition));
      } else {
        step_size.observe(merit(transition));
      }
      estimator.add(point.view());
      report.steps += transition.steps;
      report.divergences += transition.divergent;
      report.mean_log_density += point.log_density / length;
    }
    if (learns == step_size_only) return report;
    const Metric previous = std::exchange(metric, estimator.estimate(metric));
    report.metric_change = metric.distance_to(previous);
    const double change = metric.step_change_from(previous);
    step_size.doubt(change);
    if (change > (learns == rough_scales ? rough_noise : upheaval)) step_size.search(try_step);
    return report;
  };

  Approach approach(settings.warmup, target.dimension(), point.log_density);
  while (!approach.is_over()) approach.observe(run_window({rough_length, rough_scales}));
  bool is_settled = false;
  for (const Window window : plan_refinement(settings.warmup, approach.spent(), target.dimension())) {
    trajectory.start_dividing_steps();
    if (!is_settled || window.learns == step_size_only)
      is_settled = settles_the_metric(run_window(window), settings.warmup);
  }

  trajectory.start_overrelaxing();
  for (int index = 0; index < settings.draws; ++index) {
    const Transition transition = trajectory.advance(point, metric, step_size.value(), settings.max_depth);
    record(index, std::span<const double>(point.position), transition);
  }
}

// Calls record(index, position, transition) for each draw after the warm-up.
template <std::size_t Size = 8, Density Target, class Record>
void run_chain(Target& target, Random& random, const Settings& settings, Record record) {
  if constexpr (Size != any_size) {
    if (target.dimension() != Size) return run_chain<Size - 1>(target, random, settings, record);
  }
  run_chain_of_size<Size>(target, random, settings, record);
}

}  // namespace baldur::nuts
