// How a warm-up is divided into adaptation windows.
#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

namespace baldur::nuts {

struct Window {
  enum class Learns { rough_scales, scales, covariance, step_size_only };
  int length;
  Learns learns;
};

// Short windows find the bulk and its scales. Doubling ones refine the metric, the last from about a third of
// the warm-up. The rest settles the step size.
inline std::vector<Window> plan_warmup(int warmup, std::size_t dimension) {
  using enum Window::Learns;
  constexpr int rough_length = 10, shortest_ending = 25;
  // Above this, a dense metric's d^2 per step costs as much as a typical gradient.
  constexpr std::size_t largest_dense = 40;

  const int ending = std::min(warmup, std::max(shortest_ending, warmup / 20 * 3));
  std::vector<Window> windows(static_cast<std::size_t>(std::min(warmup / 8, warmup - ending) / rough_length),
                              Window{rough_length, rough_scales});
  int remaining = warmup - ending - rough_length * static_cast<int>(windows.size());
  for (int length = 25; remaining >= rough_length; length *= 2) {
    if (remaining < 2 * length) length = remaining;
    const bool dense =
        dimension > 1 && dimension <= largest_dense && static_cast<std::size_t>(length) >= 3 * dimension;
    windows.push_back({length, dense ? covariance : scales});
    remaining -= length;
  }
  if (warmup > 0) windows.push_back({ending + remaining, step_size_only});
  return windows;
}

// What a window showed of the posterior's difficulty.
struct WindowReport {
  int length = 0, divergences = 0;
  double steps = 0;
  double metric_change = 0;  // the root mean square of the log ratios of new scales to old
};

// Leaves out the windows that an easy posterior does not need.
class Shortcuts {
 public:
  explicit Shortcuts(int warmup) : shortest_confirmation_(std::max(100, warmup / 10)) {}

  void observe(const WindowReport& window) {
    // A window of ten draws changes a good metric by about 0.2 through noise alone, and one of 100 by about
    // 0.1.
    constexpr double rough_noise = 0.35, fine_noise = 0.2, short_trajectory = 15;
    calm_windows_ = window.metric_change < rough_noise ? calm_windows_ + 1 : 0;
    metric_is_final_ = window.length >= shortest_confirmation_ && window.metric_change < fine_noise &&
                       window.divergences == 0 && window.steps <= short_trajectory * window.length;
  }

  // Whether the last window left the scales about as they were.
  bool calm() const { return calm_windows_ > 0; }

  bool skips(Window::Learns learns) const {
    if (learns == Window::Learns::rough_scales) return calm_windows_ >= 2;
    return metric_is_final_ && learns != Window::Learns::step_size_only;
  }

 private:
  int shortest_confirmation_, calm_windows_ = 0;
  bool metric_is_final_ = false;
};

}  // namespace baldur::nuts
