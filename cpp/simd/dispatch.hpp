// Which instruction sets this CPU can run.
#pragma once

#include <string>
#include <utility>
#include <vector>

namespace baldur::simd {

// `Kernels` is a table of functions, with a static member for each set. The fastest comes last.
template <class Kernels>
std::vector<std::pair<std::string, const Kernels*>> available_kernels() {
  std::vector<std::pair<std::string, const Kernels*>> found = {{"scalar", &Kernels::scalar},
                                                               {"baseline", &Kernels::baseline}};
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx2")) found.emplace_back("avx2", &Kernels::avx2);
  if (__builtin_cpu_supports("avx512f")) found.emplace_back("avx512", &Kernels::avx512);
#endif
  return found;
}

}  // namespace baldur::simd
