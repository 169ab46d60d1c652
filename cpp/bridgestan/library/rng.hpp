// Takes the place of Stan's create_rng.hpp, whose MIXMAX generator costs more than a small program's whole
// generated quantities. Included before anything else.
#ifndef STAN_SERVICES_UTIL_CREATE_RNG_HPP
#define STAN_SERVICES_UTIL_CREATE_RNG_HPP

#include "nuts/xoshiro.hpp"

namespace stan {

using rng_t = baldur::Xoshiro;

namespace services::util {
inline rng_t create_rng(unsigned int seed, unsigned int chain) {
  return rng_t(std::uint64_t{chain} << 32 | seed);
}
}  // namespace services::util

}  // namespace stan

#endif
