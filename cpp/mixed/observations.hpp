// One protein's observed values, after least squares, with the random terms that they can tell apart.
#pragma once

#include <cstdint>

#include "linalg/matrix.hpp"

namespace baldur::mixed {

// What all proteins share. The arrays are row-major, and belong to the caller.
struct Model {
  std::size_t samples, columns, contrasts, terms;
  const double* design;                 // samples × columns
  const double* weights;                // contrasts × columns
  const std::int64_t* sample_labels;    // samples × terms
  std::span<const std::int64_t> tests;  // How many consecutive contrasts each joint test has.
};

// A level of a random term is a pair of a feature's label and a sample's label.
struct Protein {
  std::size_t features;
  const double* values;                // features × samples, NaN for missing
  const std::int64_t* feature_labels;  // features × terms
};

struct RandomTerm {
  std::size_t position;  // Among the model's terms.
  Indices level;         // For each observation.
  std::size_t levels;
};

struct Observations {
  Observations(const Model& model, const Protein& protein);

  std::size_t size() const { return sample.size(); }
  std::size_t rank() const { return basis.columns; }

  Indices sample;
  Matrix basis;      // samples × rank: the fixed effects, orthonormal over the observations.
  Matrix targets;    // contrasts × rank: the weights in that basis; meaningless if not estimable.
  Vector effects;    // The least-squares coefficients in that basis.
  Vector residuals;  // All zero if they are only rounding.
  std::vector<RandomTerm> terms;
  // For each contrast, whether its variance is free of what the terms left out could have added.
  std::vector<bool> determined;
};

}  // namespace baldur::mixed
