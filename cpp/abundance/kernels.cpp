// One instruction set's table of kernels. CMake compiles this file once for each.
#include "kernels.hpp"

#include "likelihood_kernel.hpp"
#include "prior_kernel.hpp"

namespace baldur::abundance {

const Kernels Kernels::BALDUR_ISA = {abundance::evaluate, abundance::mixture, abundance::scaled_products};

}  // namespace baldur::abundance
