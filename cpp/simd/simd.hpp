// Doubles in vector registers, with exp, log and the normal distribution. Depends on nothing else.
//
// Compile a kernel once per instruction set, with BALDUR_ISA (a name) and BALDUR_LANES (1, 2, 4 or 8)
// defined; without them Vec is one plain double. Every function takes a Vec or a double and does the same
// IEEE operations on each lane, so under -ffp-contract=off all widths give the same bits.
//
// The linker keeps one copy of an inline function, which a CPU without AVX must be able to run. Hence the
// namespace per instruction set, and for all other code the order of linking in cmake/Sampler.cmake.
#pragma once

#include <cstddef>
#include <cstdint>

#ifndef BALDUR_ISA
#define BALDUR_ISA scalar
#define BALDUR_LANES 1
#endif
// A name of which each instruction set has its own, such as avx2_interpreter.
#define BALDUR_FOR_ISA(name) BALDUR_JOIN(BALDUR_ISA, name)
#define BALDUR_JOIN(isa, name) BALDUR_JOIN_EXPANDED(isa, name)
#define BALDUR_JOIN_EXPANDED(isa, name) isa##_##name
#define BALDUR_INLINE [[gnu::always_inline]] inline

namespace baldur::simd {

// The most lanes that any instruction set has.
inline constexpr std::size_t kBlock = 8;

inline namespace BALDUR_ISA {

inline constexpr std::size_t kLanes = BALDUR_LANES;
#if BALDUR_LANES == 1
using Vec = double;
#else
using Vec [[gnu::vector_size(8 * kLanes)]] = double;
using VecBits [[gnu::vector_size(8 * kLanes)]] = std::uint64_t;
BALDUR_INLINE VecBits to_bits(Vec x) { return __builtin_bit_cast(VecBits, x); }
BALDUR_INLINE Vec from_bits(VecBits x) { return __builtin_bit_cast(Vec, x); }
BALDUR_INLINE Vec sqrt(Vec x) {
  for (std::size_t lane = 0; lane < kLanes; ++lane) x[lane] = __builtin_sqrt(x[lane]);
  return x;
}
#endif
BALDUR_INLINE std::uint64_t to_bits(double x) { return __builtin_bit_cast(std::uint64_t, x); }
BALDUR_INLINE double from_bits(std::uint64_t x) { return __builtin_bit_cast(double, x); }
BALDUR_INLINE double sqrt(double x) { return __builtin_sqrt(x); }

template <class V = Vec>
BALDUR_INLINE V broadcast(double x) {
  return x - V{};
}
BALDUR_INLINE Vec load(const double* source) {
  Vec x;
  __builtin_memcpy(&x, source, sizeof x);
  return x;
}
BALDUR_INLINE void store(double* target, Vec x) { __builtin_memcpy(target, &x, sizeof x); }

// For the end of an array that has only `count` more numbers, which is at least one. The last is repeated.
BALDUR_INLINE Vec load_up_to(std::size_t count, const double* source) {
  if (count >= kLanes) return load(source);
  double padded[kLanes];
  for (std::size_t lane = 0; lane < kLanes; ++lane) padded[lane] = source[lane < count ? lane : count - 1];
  return load(padded);
}
BALDUR_INLINE void store_up_to(std::size_t count, double* target, Vec x) {
  if (count >= kLanes) return store(target, x);
  double padded[kLanes];
  store(padded, x);
  for (std::size_t lane = 0; lane < count; ++lane) target[lane] = padded[lane];
}

// A NaN in the first argument passes through min, max and clamp.
template <class V>
BALDUR_INLINE V min(V a, V b) {
  return b < a ? b : a;
}
template <class V>
BALDUR_INLINE V max(V a, V b) {
  return b > a ? b : a;
}
template <class V>
BALDUR_INLINE V clamp(V x, double low, double high) {
  return min(max(x, broadcast<V>(low)), broadcast<V>(high));
}
template <class V>
BALDUR_INLINE V abs(V x) {
  return from_bits(to_bits(x) << 1 >> 1);
}

// c[0] + c[1] x + ..., by Estrin's scheme, whose halves do not wait for each other.
template <std::size_t Count, class V>
BALDUR_INLINE V polynomial(V x, const double* c) {
  if constexpr (Count == 1) {
    return broadcast<V>(c[0]);
  } else {
    constexpr std::size_t half = Count > 16 ? 16 : Count > 8 ? 8 : Count > 4 ? 4 : Count > 2 ? 2 : 1;
    V power = x;
    if constexpr (half >= 2) power *= power;
    if constexpr (half >= 4) power *= power;
    if constexpr (half >= 8) power *= power;
    if constexpr (half >= 16) power *= power;
    return polynomial<half>(x, c) + power * polynomial<Count - half>(x, c + half);
  }
}

// log 2, split so that its first part times any exponent is exact.
inline constexpr double kLog2High = 0x1.62e42feep-1;
inline constexpr double kLog2Low = 0x1.a39ef35793c76p-33;

inline constexpr double kLargestExponent = 700;

// Relative error below 1e-15 up to that size. Anything else gives a meaningless number.
template <class V>
BALDUR_INLINE V unclamped_exp(V x) {
  constexpr double taylor[] = {
      1.0,        1.0,         1.0 / 2,      1.0 / 6,       1.0 / 24,       1.0 / 120,      1.0 / 720,
      1.0 / 5040, 1.0 / 40320, 1.0 / 362880, 1.0 / 3628800, 1.0 / 39916800, 1.0 / 479001600};
  // Adding this rounds to a whole number, and leaves the biased exponent in the low bits.
  constexpr double rounder = 0x1.8p52 + 1023;
  const V shifted = x * 0x1.71547652b82fep0 + rounder;
  const V exponent = shifted - rounder;
  const V rest = x - exponent * kLog2High - exponent * kLog2Low;
  return polynomial<13>(rest, taylor) * from_bits(to_bits(shifted) << 52);
}

// Saturates, so the result is finite, positive and never subnormal.
template <class V>
BALDUR_INLINE V exp(V x) {
  return unclamped_exp(clamp(x, -kLargestExponent, kLargestExponent));
}

// Relative error below 1e-15 for positive, finite, normal numbers. Anything else gives a meaningless number.
template <class V>
BALDUR_INLINE V log(V x) {
  constexpr double atanh[] = {2.0,      2.0 / 3,  2.0 / 5,  2.0 / 7,  2.0 / 9,
                              2.0 / 11, 2.0 / 13, 2.0 / 15, 2.0 / 17, 2.0 / 19};
  // Split into a power of two and a mantissa between √½ and √2.
  const std::uint64_t root_half = to_bits(0x1.6a09e667f3bcdp-1);
  const auto bits = to_bits(x) + (to_bits(1.0) - root_half);
  const V exponent = from_bits((bits >> 52) | to_bits(0x1p52)) - (0x1p52 + 1023);
  const V mantissa = from_bits((bits << 12 >> 12) + root_half);
  const V s = (mantissa - 1.0) / (mantissa + 1.0);
  return exponent * kLog2High + (s * polynomial<10>(s * s, atanh) + exponent * kLog2Low);
}

// log(1 + x) for finite x ≥ 0. The second term is what rounding took from the sum.
template <class V>
BALDUR_INLINE V log1p(V x) {
  const V sum = 1.0 + x;
  return log(sum) + (x - (sum - 1.0)) / sum;
}

inline constexpr double kNormalPeak = 0.3989422804014327;  // 1/√(2π)

// Φ(−x)·exp(x²/2) for any x ≥ 0, with relative error below 1e-14.
template <class V>
BALDUR_INLINE V scaled_normal_tail(V x) {
  // The Chebyshev series of (x + 5) times that function, in powers of (x − 5)/(x + 5).
  constexpr double series[] = {
      0.769193049750063,      -0.6653825028900578,   0.4953056159699809,      -0.3135331566712088,
      0.16502036617020213,    -0.06911863870897568,  0.02079506680304398,     -0.002993376736111501,
      -0.0007978694264942861, 0.0005448988169700058, -5.937559125053626e-05,  -4.9761718416890586e-05,
      1.668085054078361e-05,  3.977790517360802e-06, -2.7688525933768913e-06, -3.3089426722199276e-07,
      4.3341689095655057e-07, 3.566553539258166e-08, -6.73502944437132e-08,   -4.941849056194769e-09,
      9.237450285581871e-09,  4.885805537924171e-10, -7.768230716465041e-10};
  const V inverse = 1.0 / (x + 5.0);
  return inverse * polynomial<23>((x - 5.0) * inverse, series);
}

// Φ(x). Below −37 it stays at its value there, short of where numbers turn subnormal.
template <class V>
BALDUR_INLINE V normal_cdf(V x) {
  x = clamp(x, -37, 37);
  const V tail = scaled_normal_tail(abs(x)) * exp(-0.5 * x * x);
  return x < 0.0 ? tail : 1.0 - tail;
}

}  // namespace BALDUR_ISA
}  // namespace baldur::simd
