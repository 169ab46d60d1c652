// A sum whose order of additions is the same for every vector width.
#pragma once

#include "simd.hpp"

namespace baldur::simd {
inline namespace BALDUR_ISA {

class BlockSum {
 public:
  // `position` is that of the vector's first lane in the array being summed.
  void add(std::size_t position, Vec terms) {
    double* target = partial_ + position % kBlock;
    store(target, load(target) + terms);
  }
  double total() const {
    double sum = 0;
    for (double part : partial_) sum += part;
    return sum;
  }

 private:
  double partial_[kBlock] = {};
};

}  // namespace BALDUR_ISA
}  // namespace baldur::simd
