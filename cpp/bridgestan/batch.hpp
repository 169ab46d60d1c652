// Samples one posterior for each dataset of a batch, through the work queue.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "loader.hpp"
#include "nuts/chain.hpp"
#include "parallel/work_queue.hpp"

namespace baldur::bridgestan {

inline constexpr std::array statistic_names{"lp",         "energy",  "step_size", "acceptance_rate",
                                            "tree_depth", "n_steps", "diverging"};

struct Request {
  std::vector<std::string> datasets;                  // JSON
  std::vector<std::uint64_t> keys;                    // each dataset's random stream
  std::optional<std::vector<std::string>> variables;  // all of them if absent
  nuts::Settings settings;
  std::size_t chains = 4, threads = 1;
  std::uint64_t seed = 0;

  // A few posteriors are split by chain to keep every thread busy; many are not, to construct each once.
  std::size_t tasks_per_dataset() const { return threads > 1 && datasets.size() < 4 * threads ? chains : 1; }
};

struct ChainReport {
  std::uint64_t gradients = 0;       // warm-up included
  std::size_t incomplete_draws = 0;  // those with NaN for outputs that the program failed to compute
  std::string first_failure;
};

struct Posterior {
  std::string failure;  // empty unless there are no draws
  std::string columns;  // the stored elements' names, joined by commas
  // [column][chain][draw]: the stored elements, then the statistics.
  std::unique_ptr<double[]> values;
  std::size_t rows = 0;
  std::vector<ChainReport> chains;
};

// A dataset that fails gets a message, and the others go on.
std::vector<Posterior> sample_batch(const Library& library, const Request& request,
                                    const parallel::Poll& poll);

}  // namespace baldur::bridgestan
