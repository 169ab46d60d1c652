// Compiled once for each program. BALDUR_PROGRAM names stanc's output. BALDUR_DIRECTIONS, if defined, lists
// in rising order the numbers of directions for which its density is also differentiated forwards.

#include "program.hpp"

#ifdef BALDUR_DIRECTIONS
#include "dual.hpp"
#endif

namespace stan::math {
// stanc writes every x * y + z as fma, which without the instruction at compile time is a call into libm.
inline double fma(double x, double y, double z) { return x * y + z; }
}  // namespace stan::math

#include BALDUR_PROGRAM

#ifdef BALDUR_DIRECTIONS
namespace {

template <int Count>
[[gnu::flatten]] bool differentiate(const stan_model& model, int dimension, const double* point,
                                    double* density, double* gradient, std::ostream* messages) {
  if (dimension > Count) return false;
  std::array<stan::math::dual<Count>, Count> seeds;
  for (int i = 0; i < dimension; ++i) {
    seeds[i] = point[i];
    seeds[i].slopes[i] = 1;
  }
  Eigen::Map<stan::math::dual_vector<Count>> parameters(seeds.data(), dimension);
  Eigen::Map<Eigen::VectorXi> no_integers(nullptr, 0);
  const auto result = model.log_prob_impl<true, true>(parameters, no_integers, messages);
  *density = result.val_;
  for (int i = 0; i < dimension; ++i) gradient[i] = result.slopes[i];
  return true;
}

template <int... Counts, class... Arguments>
bool by_the_first_that_fits(const Arguments&... arguments) {
  return (differentiate<Counts>(arguments...) || ...);
}

}  // namespace

bool baldur::forward_gradient(const stan::model::model_base& model, int dimension, const double* point,
                              double* density, double* gradient, std::ostream* messages) {
  return by_the_first_that_fits<BALDUR_DIRECTIONS>(static_cast<const stan_model&>(model), dimension, point,
                                                   density, gradient, messages);
}
#else
bool baldur::forward_gradient(const stan::model::model_base&, int, const double*, double*, double*,
                              std::ostream*) {
  return false;
}
#endif
