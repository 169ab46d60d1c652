// xoshiro256++ (Blackman and Vigna 2021). In C++17, since the Stan libraries use it too.
#pragma once

#include <array>
#include <cstdint>

namespace baldur {

// One step of SplitMix64 (Steele, Lea and Flood 2014).
inline std::uint64_t scramble(std::uint64_t value) {
  value += 0x9e3779b97f4a7c15;
  value = (value ^ (value >> 30)) * 0xbf58476d1ce4e5b9;
  value = (value ^ (value >> 27)) * 0x94d049bb133111eb;
  return value ^ (value >> 31);
}

class Xoshiro {
 public:
  using result_type = std::uint64_t;
  static constexpr result_type min() { return 0; }
  static constexpr result_type max() { return ~result_type{0}; }

  explicit Xoshiro(std::uint64_t seed = 0) {
    for (auto& word : state_) word = seed = scramble(seed);
  }

  result_type operator()() {
    auto& [a, b, c, d] = state_;
    const std::uint64_t result = rotated(a + d, 23) + a, shifted = b << 17;
    c ^= a;
    d ^= b;
    b ^= c;
    a ^= d;
    c ^= shifted;
    d = rotated(d, 45);
    return result;
  }

 private:
  static std::uint64_t rotated(std::uint64_t value, int by) { return value << by | value >> (64 - by); }

  std::array<std::uint64_t, 4> state_;
};

}  // namespace baldur
