// One instruction set's table of kernels. CMake compiles this file once for each.
#include "exact/kernels.hpp"

#include "exact/lgmr_kernel.hpp"
#include "exact/mixture_kernel.hpp"
#include "exact/ridge_kernel.hpp"

namespace baldur::exact {

const Kernels Kernels::BALDUR_ISA = {exact::sigma_curve, exact::conditionals, exact::exponentiate,
                                     exact::normal_cdf,  exact::mixture_at,   exact::lgmr};

}  // namespace baldur::exact
