// One instruction set's table of kernels. CMake compiles this file once for each.
#include "kernels.hpp"

#include "chances.hpp"
#include "posterior.hpp"

namespace baldur::dropout {

const Kernels Kernels::BALDUR_ISA = {dropout::summarise, dropout::log_pattern_chance,
                                     dropout::chance_of_gaps};

}  // namespace baldur::dropout
