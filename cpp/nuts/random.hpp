// Random streams, one for each seed, feature and chain.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>

#include "xoshiro.hpp"

namespace baldur::nuts {

// Layers of equal area under the normal curve (Marsaglia and Tsang 2000). The lowest takes in the tail.
struct Ziggurat {
  static constexpr std::size_t layers = 256;
  static constexpr double tail_start = 3.6541528853610088, area = 0.00492867323399;

  Ziggurat() {
    edge[1] = tail_start;
    height[1] = std::exp(-0.5 * tail_start * tail_start);
    edge[0] = area / height[1];
    for (std::size_t i = 2; i < layers; ++i) {
      height[i] = height[i - 1] + area / edge[i - 1];
      edge[i] = std::sqrt(-2 * std::log(height[i]));
    }
    height[layers] = 1;
  }

  std::array<double, layers + 1> edge{}, height{};
};

// The standard library's distributions differ between platforms, so they are not used.
class Random {
 public:
  Random(std::uint64_t seed, std::uint64_t key, std::uint64_t chain)
      : engine_(scramble(scramble(scramble(seed) ^ key) ^ chain)) {}

  std::uint64_t bits() { return engine_(); }

  bool coin() { return bits() >> 63; }

  // In [0, 1).
  double uniform() { return static_cast<double>(static_cast<std::int64_t>(bits() >> 11)) * 0x1p-53; }

  double normal() {
    for (;;) {
      const std::uint64_t word = bits();
      const std::size_t layer = word % Ziggurat::layers;
      const double x =
          static_cast<double>(static_cast<std::int64_t>(word) >> 10) * 0x1p-53 * ziggurat.edge[layer];
      if (std::abs(x) < ziggurat.edge[layer + 1]) return x;
      if (layer == 0) return std::copysign(normal_tail(), x);
      const double height = std::lerp(ziggurat.height[layer], ziggurat.height[layer + 1], uniform());
      if (height < std::exp(-0.5 * x * x)) return x;
    }
  }

 private:
  double normal_tail() {
    for (;;) {
      const double excess = -std::log(1 - uniform()) / Ziggurat::tail_start;
      if (-2 * std::log(1 - uniform()) > excess * excess) return Ziggurat::tail_start + excess;
    }
  }

  static inline const Ziggurat ziggurat;
  Xoshiro engine_;
};

}  // namespace baldur::nuts
