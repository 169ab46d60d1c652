// What the C interface needs of the program that it is linked with.
#pragma once

#include <stan/model/model_base.hpp>

// Defined by the generated code. The caller owns the model.
stan::model::model_base& new_model(stan::io::var_context& data, unsigned int seed, std::ostream* messages);

namespace baldur {

// The log density as a sampler takes it, and its gradient, without the tape. False, and nothing is done, if
// the program is not built for that or has too many parameters.
bool forward_gradient(const stan::model::model_base& model, int dimension, const double* point,
                      double* density, double* gradient, std::ostream* messages);

}  // namespace baldur
