// Forward-mode differentiation in several directions at once.
//
// For a density of a few parameters, Stan's tape costs several times the arithmetic. This is a kind of Stan's
// fvar, so the generated code and Stan's containers take it. It has the functions that the built-in programs
// use; another one is a compile error.
#pragma once

#include <stan/math/fwd/core.hpp>
#include <stan/math/fwd/fun/Eigen_NumTraits.hpp>
#include <stan/math/fwd/functor/apply_scalar_unary.hpp>
#include <stan/math/fwd/meta.hpp>

#include <array>
#include <cmath>

#include "exact/simd.hpp"

namespace stan::math {

template <int Count>
struct directions {};

template <int Count>
struct fvar<directions<Count>> {
  using Scalar = double;

  fvar() = default;
  fvar(double constant) : val_(constant), slopes{} {}

  // A function of `x`, from its value and derivative there.
  [[gnu::always_inline]] fvar(double value, double derivative, const fvar& x) : val_(value) {
#pragma GCC unroll 8
    for (int i = 0; i < Count; ++i) slopes[i] = derivative * x.slopes[i];
  }

  // A function of `x` and `y`.
  [[gnu::always_inline]] fvar(double value, double by_x, const fvar& x, double by_y, const fvar& y)
      : val_(value) {
#pragma GCC unroll 8
    for (int i = 0; i < Count; ++i) slopes[i] = by_x * x.slopes[i] + by_y * y.slopes[i];
  }

  fvar& operator+=(const fvar& y) { return *this = *this + y; }

  friend fvar operator-(const fvar& x) { return {-x.val_, -1, x}; }
  friend fvar operator+(const fvar& x, const fvar& y) { return {x.val_ + y.val_, 1, x, 1, y}; }
  friend fvar operator+(const fvar& x, double y) { return {x.val_ + y, 1, x}; }
  friend fvar operator+(double x, const fvar& y) { return y + x; }
  friend fvar operator-(const fvar& x, const fvar& y) { return {x.val_ - y.val_, 1, x, -1, y}; }
  friend fvar operator-(const fvar& x, double y) { return x + -y; }
  friend fvar operator-(double x, const fvar& y) { return -y + x; }
  friend fvar operator*(const fvar& x, const fvar& y) { return {x.val_ * y.val_, y.val_, x, x.val_, y}; }
  friend fvar operator*(const fvar& x, double y) { return {x.val_ * y, y, x}; }
  friend fvar operator*(double x, const fvar& y) { return y * x; }
  friend fvar operator/(double x, const fvar& y) { return {x / y.val_, -x / y.val_ / y.val_, y}; }
  friend fvar operator/(const fvar& x, const fvar& y) {
    const double ratio = x.val_ / y.val_;
    return {ratio, 1 / y.val_, x, -ratio / y.val_, y};
  }

  double val_;  // Stan's name for it
  std::array<double, Count> slopes;
};

template <int Count>
using dual = fvar<directions<Count>>;

template <int Count>
inline dual<Count> exp(const dual<Count>& x) {
  const double value = std::exp(x.val_);
  return {value, value, x};
}

template <int Count>
inline dual<Count> log(const dual<Count>& x) {
  return {std::log(x.val_), 1 / x.val_, x};
}

template <int Count>
inline dual<Count> erfc(const dual<Count>& x) {
  // One exponential serves the value and the derivative.
  const double bell = std::exp(-x.val_ * x.val_);
  const double tail = 2 * bell * baldur::simd::scaled_normal_tail(SQRT_TWO * std::abs(x.val_));
  return {x.val_ < 0 ? 2 - tail : tail, -TWO_OVER_SQRT_PI * bell, x};
}

template <int Count>
inline dual<Count> square(const dual<Count>& x) {
  return {x.val_ * x.val_, 2 * x.val_, x};
}

template <int Count>
inline dual<Count> inv_square(const dual<Count>& x) {
  return 1.0 / square(x);
}

// stanc writes these two for a * log(x) and x * y + z.
template <int Count>
inline dual<Count> multiply_log(double factor, const dual<Count>& x) {
  return factor * log(x);
}

template <class X, class Y, class Z, require_any_fvar_t<X, Y, Z>* = nullptr,
          require_all_stan_scalar_t<X, Y, Z>* = nullptr>
inline auto fma(const X& x, const Y& y, const Z& z) {
  return x * y + z;
}

template <int Count>
using dual_vector = Eigen::Matrix<dual<Count>, Eigen::Dynamic, 1>;

template <int Count>
inline dual<Count> dot_self(const dual_vector<Count>& x) {
  dual<Count> total = 0;
  for (Eigen::Index i = 0; i < x.size(); ++i) total += square(x[i]);
  return total;
}

// Lazily, since Eigen's blocked product needs one type on both sides and memory for its result.
template <int Count>
inline auto multiply(const Eigen::Map<Eigen::MatrixXd>& matrix, const dual_vector<Count>& x) {
  return dual_vector<Count>::NullaryExpr(matrix.rows(), [&](Eigen::Index row) {
    dual<Count> total = 0;
    for (Eigen::Index i = 0; i < x.size(); ++i) total += matrix(row, i) * x[i];
    return total;
  });
}

template <class Terms, require_eigen_vt<is_fvar, Terms>* = nullptr>
inline auto dot_product(const Eigen::Map<Eigen::VectorXd>& weights, const Terms& terms) {
  value_type_t<Terms> total = 0;
  const Eigen::internal::evaluator<Terms> each(terms);
  for (Eigen::Index i = 0; i < weights.size(); ++i) total += weights[i] * each.coeff(i);
  return total;
}

// Stan's own keeps every term of `target` in a list.
template <int Count>
class accumulator<dual<Count>> {
 public:
  void add(const dual<Count>& term) { total_ += term; }
  dual<Count> sum() const { return total_; }

 private:
  dual<Count> total_ = 0;
};

}  // namespace stan::math
