// Conditions that differ from lane to lane, for code that serves both a Vec and one double.
//
// A comparison gives a mask: a bool, or a vector of all-one and all-zero words. Combine masks with & | ^ !.
#pragma once

#ifdef __AVX512F__
#include <immintrin.h>
#endif

#include "simd.hpp"

namespace baldur::simd {
inline namespace BALDUR_ISA {

template <class Real>
using MaskOf = decltype(Real{} < Real{});
template <class Real>
using BitsOf = decltype(to_bits(Real{}));
template <class Real>
inline constexpr std::size_t lanes_of = sizeof(Real) / sizeof(double);

BALDUR_INLINE bool any(bool mask) { return mask; }

template <class Value>
BALDUR_INLINE Value select(bool mask, Value chosen, Value otherwise) {
  return mask ? chosen : otherwise;
}

#if BALDUR_LANES > 1
BALDUR_INLINE bool any(MaskOf<Vec> mask) {
#if defined(__x86_64__) && BALDUR_LANES == 2
  return __builtin_ia32_movmskpd(__builtin_bit_cast(Vec, mask));
#elif defined(__AVX__) && BALDUR_LANES == 4
  return __builtin_ia32_movmskpd256(__builtin_bit_cast(Vec, mask));
#elif defined(__AVX512F__) && BALDUR_LANES == 8
  return _mm512_test_epi64_mask(__builtin_bit_cast(__m512i, mask), __builtin_bit_cast(__m512i, mask));
#else
  auto all = mask[0];
  for (std::size_t lane = 1; lane < kLanes; ++lane) all |= mask[lane];
  return all;
#endif
}

// By bits, since for `mask ? a : b` the compiler first compares a mask that it did not see made with zero.
template <class Value>
BALDUR_INLINE Value select(MaskOf<Vec> mask, Value chosen, Value otherwise) {
#if defined(__AVX__) && BALDUR_LANES == 4
  return __builtin_bit_cast(
      Value, __builtin_ia32_blendvpd256(__builtin_bit_cast(Vec, otherwise), __builtin_bit_cast(Vec, chosen),
                                        __builtin_bit_cast(Vec, mask)));
#else
  using Mask = MaskOf<Vec>;
  return __builtin_bit_cast(
      Value, (mask & __builtin_bit_cast(Mask, chosen)) | (~mask & __builtin_bit_cast(Mask, otherwise)));
#endif
}
#endif

template <class Real>
BALDUR_INLINE MaskOf<Real> everywhere() {
  return Real{} == Real{};
}

template <class Real>
BALDUR_INLINE MaskOf<Real> is_finite(Real x) {
  return abs(x) < __builtin_inf();
}

// `x` where the mask holds, and 0 elsewhere.
template <class Real>
BALDUR_INLINE Real only(MaskOf<Real> mask, Real x) {
  if constexpr (lanes_of<Real> == 1) {
    return mask ? x : 0;
  } else {
    return __builtin_bit_cast(Real, mask & __builtin_bit_cast(MaskOf<Real>, x));
  }
}

template <class Real>
BALDUR_INLINE Real ones(MaskOf<Real> mask) {
  return only(mask, broadcast<Real>(1));
}

template <class Values>
BALDUR_INLINE auto lane_of(const Values& values, [[maybe_unused]] std::size_t lane) {
  if constexpr (sizeof(Values) <= sizeof(double)) {
    return values;
  } else {
    return values[lane];
  }
}

// Not for masks.
template <class Values, class Value>
BALDUR_INLINE void set_lane(Values& values, [[maybe_unused]] std::size_t lane, Value value) {
  if constexpr (sizeof(Values) <= sizeof(double)) {
    values = value;
  } else {
    values[lane] = value;
  }
}

// Φ(x), with no work where it rounds to 1 in every lane, as along much of a grid.
template <class Real>
BALDUR_INLINE Real normal_cdf_on_grid(Real x) {
  return any(!(x > 8.5)) ? normal_cdf(x) : broadcast<Real>(1);
}

// Each lane's `value(lane)`.
template <class Real, class Value>
BALDUR_INLINE Real by_lane(Value value) {
  Real values{};
  for (std::size_t lane = 0; lane < lanes_of<Real>; ++lane) set_lane(values, lane, value(lane));
  return values;
}

// The mask of each lane's `holds(lane)`.
template <class Real, class Holds>
BALDUR_INLINE MaskOf<Real> lanes_where(Holds holds) {
  return by_lane<Real>([&](std::size_t lane) { return holds(lane) ? 1.0 : 0.0; }) > 0;
}

}  // namespace BALDUR_ISA
}  // namespace baldur::simd
