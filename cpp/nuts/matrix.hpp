// The little dense linear algebra that metric adaptation needs. Eigen is not at hand on every platform.
#pragma once

#include <cmath>

#include "density.hpp"

namespace baldur::nuts {

class SquareMatrix {
 public:
  explicit SquareMatrix(std::size_t size = 0, double diagonal = 0) : size_(size), cells_(size * size) {
    for (std::size_t i = 0; i < size; ++i) (*this)(i, i) = diagonal;
  }

  std::size_t size() const { return size_; }
  double& operator()(std::size_t row, std::size_t column) { return cells_[row * size_ + column]; }
  double operator()(std::size_t row, std::size_t column) const { return cells_[row * size_ + column]; }

  // result = transpose × vector, as a sum of rows, which vectorises without reordering any sum. The caller
  // repeats the size, since it may know it at compile time.
  [[gnu::always_inline]] void transposed_times(const double* __restrict vector, double* __restrict result,
                                               std::size_t size) const {
    const double* __restrict row = cells_.data();
    for (std::size_t j = 0; j < size; ++j) result[j] = vector[0] * row[j];
    for (std::size_t i = 1; i < size; ++i) {
      row += size;
      for (std::size_t j = 0; j < size; ++j) result[j] += vector[i] * row[j];
    }
  }

  SquareMatrix transposed() const {
    SquareMatrix result(size_);
    for (std::size_t i = 0; i < size_; ++i) {
      for (std::size_t j = 0; j < size_; ++j) result(j, i) = (*this)(i, j);
    }
    return result;
  }

  SquareMatrix operator*(const SquareMatrix& right) const {
    SquareMatrix result(size_);
    for (std::size_t i = 0; i < size_; ++i) right.transposed_times(&cells_[i * size_], &result(i, 0), size_);
    return result;
  }

 private:
  std::size_t size_;
  Vector cells_;
};

// A symmetric matrix as V diag(values) V', by cyclic Jacobi rotations.
class Spectrum {
 public:
  explicit Spectrum(SquareMatrix matrix) : rotated_(std::move(matrix)), vectors_(rotated_.size(), 1) {
    constexpr int most_sweeps = 30;
    bool changed = true;
    for (int sweep = 0; changed && sweep < most_sweeps; ++sweep) {
      changed = false;
      for (std::size_t p = 0; p < rotated_.size(); ++p) {
        for (std::size_t q = 0; q < p; ++q) changed |= rotate(p, q);
      }
    }
  }

  Vector values() const {
    Vector diagonal(rotated_.size());
    for (std::size_t j = 0; j < diagonal.size(); ++j) diagonal[j] = rotated_(j, j);
    return diagonal;
  }

  // V diag(values^exponent): NaN or infinite unless the matrix is positive definite.
  SquareMatrix scaled_vectors(double exponent) const {
    SquareMatrix result = vectors_;
    for (std::size_t j = 0; j < result.size(); ++j) {
      const double scale = rotated_(j, j) > 0 ? std::pow(rotated_(j, j), exponent) : NAN;
      for (std::size_t i = 0; i < result.size(); ++i) result(i, j) *= scale;
    }
    return result;
  }

 private:
  bool rotate(std::size_t p, std::size_t q) {
    auto& a = rotated_;
    if (!(std::abs(a(p, q)) > 1e-8 * std::sqrt(std::abs(a(p, p) * a(q, q))))) return false;
    const double cotangent = (a(q, q) - a(p, p)) / (2 * a(p, q));
    const double tangent = std::copysign(1.0, cotangent) / (std::abs(cotangent) + std::hypot(cotangent, 1.0));
    const double cosine = 1 / std::sqrt(1 + tangent * tangent), sine = tangent * cosine;
    const auto turn = [=](double& first, double& second) {
      const double turned = cosine * first - sine * second;
      second = sine * first + cosine * second;
      first = turned;
    };
    for (std::size_t k = 0; k < a.size(); ++k) turn(a(k, p), a(k, q));
    for (std::size_t k = 0; k < a.size(); ++k) turn(a(p, k), a(q, k));
    for (std::size_t k = 0; k < a.size(); ++k) turn(vectors_(k, p), vectors_(k, q));
    return true;
  }

  SquareMatrix rotated_, vectors_;
};

}  // namespace baldur::nuts
