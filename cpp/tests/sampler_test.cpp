// Drives the sampler, the batch and the work queue without Python, for the sanitizers to watch.

#include <cstdio>
#include <cstdlib>
#include <new>

#include "bridgestan/batch.hpp"

namespace {

using namespace baldur;

std::atomic<std::size_t> allocations{0};
int passed = 0, failed = 0;

void expect(bool holds, const char* claim) {
  ++(holds ? passed : failed);
  if (!holds) std::printf("FAILED: %s\n", claim);
}

// Unit variances, and this correlation between neighbours.
struct Autoregression {
  std::size_t dimension() const { return size; }

  double evaluate(const double* x, double* gradient) const {
    double density = -0.5 * x[0] * x[0];
    gradient[0] = -x[0];
    for (std::size_t i = 1; i < size; ++i) {
      const double innovation = x[i] - correlation * x[i - 1];
      gradient[i] = -innovation / (1 - correlation * correlation);
      gradient[i - 1] -= correlation * gradient[i];
      density += 0.5 * innovation * gradient[i];
    }
    return density;
  }

  std::size_t size;
  double correlation;
};

void draws_are_right_and_allocate_nothing(Autoregression target) {
  nuts::Random random(1, 2, 3);
  const nuts::Settings settings{.warmup = 400, .draws = 8000};
  double squares = 0;
  std::size_t at_first_draw = 0, at_last_draw = 0;
  nuts::run_chain(target, random, settings,
                  [&](int index, std::span<const double> position, const nuts::Transition&) {
                    squares += position.back() * position.back();
                    (index == 0 ? at_first_draw : at_last_draw) = allocations;
                  });
  expect(std::abs(squares / settings.draws - 1) < 0.1, "the variance is 1");
  expect(at_first_draw > 0 && at_first_draw == at_last_draw, "sampling allocates nothing");
}

// Student's t in every coordinate, whose core is stiff enough for some steps to be divided.
struct HeavyTails {
  std::size_t dimension() const { return 3; }

  double evaluate(const double* x, double* gradient) const {
    double density = 0;
    for (std::size_t i = 0; i < dimension(); ++i) {
      density -= 1.5 * std::log1p(x[i] * x[i]);
      gradient[i] = -3 * x[i] / (1 + x[i] * x[i]);
    }
    return density;
  }
};

template <std::size_t Size>
std::vector<double> heavy_draws(int& divided) {
  HeavyTails target;
  nuts::Random random(1, 2, 3);
  std::vector<double> draws;
  nuts::run_chain<Size>(target, random, {.target_acceptance = 0.6},
                        [&](int, std::span<const double> position, const nuts::Transition& transition) {
                          draws.push_back(position[0]);
                          divided += transition.divided;
                        });
  return draws;
}

void a_fixed_size_changes_no_bit() {
  int divided = 0;
  expect(heavy_draws<3>(divided) == heavy_draws<nuts::any_size>(divided),
         "every size's code gives the same draws");
  expect(divided > 0, "some steps are divided");
}

void normals_have_their_distribution() {
  constexpr int count = 4000000;
  constexpr std::array limits{-4.0, -3.7, -3.0, -2.0, -1.0, -0.1, 0.0, 0.2, 1.5, 2.5, 3.6, 4.0};
  nuts::Random random(7, 8, 9);
  std::array<int, limits.size()> below{};
  for (int i = 0; i < count; ++i) {
    const double x = random.normal();
    for (std::size_t j = 0; j < limits.size(); ++j) below[j] += x < limits[j];
  }
  for (std::size_t j = 0; j < limits.size(); ++j) {
    const double chance = 0.5 * std::erfc(-limits[j] / std::sqrt(2.0));
    expect(std::abs(below[j] - count * chance) < 4 * std::sqrt(count * chance * (1 - chance)),
           "a normal's quantile is right");
  }
}

void overrelaxation_keeps_the_gamma_distribution(std::size_t dimension) {
  constexpr int count = 400000;
  const double shape = 0.5 * static_cast<double>(dimension);
  const nuts::KineticOverrelaxation overrelaxation(dimension);
  nuts::Random random(4, 5, 6);
  double sum = 0, squares = 0, products = 0;
  for (int i = 0; i < count; ++i) {
    double before = 0;
    for (std::size_t j = 0; j < dimension; ++j) before += 0.5 * std::pow(random.normal(), 2);
    const double after = overrelaxation.next(before, random);
    sum += after - shape;
    squares += (after - shape) * (after - shape);
    products += (after - shape) * (before - shape);
  }
  expect(std::abs(sum / count) < 4 * std::sqrt(shape / count), "the mean kinetic energy is d/2");
  expect(std::abs(squares / count / shape - 1) < 0.02, "its variance is d/2");
  expect(products / squares < -0.5, "a low kinetic energy is followed by a high one");
}

bridgestan::Request request_for(const std::vector<int>& sizes, std::size_t threads) {
  bridgestan::Request request;
  for (const int size : sizes) {
    request.keys.push_back(request.datasets.size());
    request.datasets.push_back(std::string("{\"n\":").append(std::to_string(size)).append("}"));
  }
  request.settings = {.warmup = 150, .draws = 50};
  request.threads = threads;
  return request;
}

void threads_change_no_bit_and_failures_stay_apart(const bridgestan::Library& library) {
  const std::vector sizes{1, -1, 3, 13, 0, 2, 50, 4, 1};
  const auto alone = sample_batch(library, request_for(sizes, 1), {});
  expect(alone[1].failure == "n must not be negative", "refused data give the library's message");
  expect(alone[3].failure.ends_with("unlucky"), "a failed start gives the last rejection");
  for (const std::size_t threads : {2, 5}) {  // by dataset, and by chain
    const auto together = sample_batch(library, request_for(sizes, threads), {});
    for (std::size_t i = 0; i < sizes.size(); ++i) {
      const double* values = alone[i].values.get();
      expect(alone[i].failure == together[i].failure && (i == 1 || i == 3) == !values &&
                 std::equal(values, values + alone[i].rows * 4 * 50, together[i].values.get()),
             "any thread count gives the same draws");
    }
  }
}

void a_throwing_poll_stops_every_thread(const bridgestan::Library& library) {
  struct Stop {};
  auto request = request_for({3, 3, 3}, 3);
  request.settings = {.warmup = 1000000000, .draws = 1};
  bool stopped = false;
  try {
    sample_batch(library, request, [](std::size_t) { throw Stop{}; });
  } catch (const Stop&) {
    stopped = true;
  }
  expect(stopped, "the poll's exception reaches the caller");
}

void a_throwing_task_reaches_the_caller() {
  bool caught = false;
  try {
    parallel::for_each(1000, 4, {}, [](std::size_t index, parallel::Worker&) {
      if (index == 500) throw std::logic_error("task");
    });
  } catch (const std::logic_error&) {
    caught = true;
  }
  expect(caught, "a task's exception reaches the caller");
}

}  // namespace

[[gnu::noinline]] void* operator new(std::size_t size) {
  ++allocations;
  if (void* memory = std::malloc(size)) return memory;
  throw std::bad_alloc();
}
[[gnu::noinline]] void operator delete(void* memory) noexcept { std::free(memory); }
[[gnu::noinline]] void operator delete(void* memory, std::size_t) noexcept { std::free(memory); }

int main(int count, char** arguments) {
  if (count != 2) return 2;
  const bridgestan::Library library(arguments[1]);
  for (const Autoregression target : {Autoregression{1, 0}, {6, 0.99}, {60, 0.5}}) {
    draws_are_right_and_allocate_nothing(target);
  }
  for (const std::size_t dimension : {3, 12}) overrelaxation_keeps_the_gamma_distribution(dimension);
  a_fixed_size_changes_no_bit();
  normals_have_their_distribution();
  threads_change_no_bit_and_failures_stay_apart(library);
  a_throwing_poll_stops_every_thread(library);
  a_throwing_task_reaches_the_caller();
  std::printf("%d passed, %d failed\n", passed, failed);
  return failed > 0;
}
