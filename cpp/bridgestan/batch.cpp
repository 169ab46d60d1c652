#include "batch.hpp"

#include <algorithm>
#include <mutex>
#include <string_view>

namespace baldur::bridgestan {
namespace {

// Which of the program's outputs are stored, and which of its blocks must run to get them.
struct Selection {
  Selection(const Model& model, const std::optional<std::vector<std::string>>& variables) {
    const std::string names = model.names();
    std::size_t index = 0;
    for (std::size_t start = 0; start < names.size(); ++index) {
      const std::size_t end = std::min(names.find(',', start), names.size());
      const std::string_view element = std::string_view(names).substr(start, end - start);
      const std::string_view variable = element.substr(0, element.find_first_of(".:"));
      if (!variables || std::ranges::find(*variables, variable) != variables->end()) {
        if (!indices.empty()) columns += ',';
        columns += element;
        indices.push_back(index);
      }
      start = end + 1;
    }
    transformed = !indices.empty() && indices.back() >= model.size(false, false);
    generated = !indices.empty() && indices.back() >= model.size(true, false);
  }

  std::vector<std::size_t> indices;
  std::string columns;
  bool transformed, generated;
};

// The model as the sampler sees it: every gradient is counted, and is a chance to cancel.
struct Target {
  std::size_t dimension() const { return model.dimension(); }

  double evaluate(const double* position, double* gradient) {
    worker.checkpoint();
    ++gradients;
    return model.evaluate(position, gradient);
  }

  Model& model;
  parallel::Worker& worker;
  std::uint64_t gradients = 0;
};

// As in Stan, a block that throws costs a draw only that block's outputs and the later ones.
void constrain_what_can_be(Model& model, const Selection& selection, const double* position, Vector& outputs,
                           const Handle& rng) {
  std::size_t known = 0;
  if (selection.generated && model.constrain(true, false, position, outputs.data(), rng)) {
    known = model.size(true, false);
  } else if (model.constrain(false, false, position, outputs.data(), rng)) {
    known = model.size(false, false);
  }
  std::ranges::fill(std::span(outputs).subspan(known), NAN);
}

void sample_chain(Model& model, const Selection& selection, const Request& request, std::uint64_t key,
                  std::size_t chain, parallel::Worker& worker, Posterior& posterior) {
  nuts::Random random(request.seed, key, chain + 1);
  const Handle rng = model.make_rng(static_cast<unsigned>(random.bits()));
  Vector outputs(model.size(true, true));
  const auto draws = static_cast<std::size_t>(request.settings.draws);
  const std::size_t row_length = request.chains * draws;

  ChainReport& report = posterior.chains[chain];
  const auto record = [&](int index, std::span<const double> position, const nuts::Transition& transition) {
    if (!model.constrain(selection.transformed, selection.generated, position.data(), outputs.data(), rng)) {
      if (report.incomplete_draws++ == 0) report.first_failure = model.last_rejection();
      constrain_what_can_be(model, selection, position.data(), outputs, rng);
    }
    std::size_t cell = chain * draws + static_cast<std::size_t>(index);
    const auto store = [&](double value) {
      posterior.values[cell] = value;
      cell += row_length;
    };
    for (const std::size_t output : selection.indices) store(outputs[output]);
    const std::array<double, statistic_names.size()> statistics{
        transition.log_density, transition.energy,      transition.step_size,      transition.acceptance,
        1.0 * transition.depth, 1.0 * transition.steps, 1.0 * transition.divergent};
    for (const double statistic : statistics) store(statistic);
  };

  Target target{model, worker};
  try {
    if (model.dimension() > 0) {
      nuts::run_chain(target, random, request.settings, record);
    } else {
      // A program without parameters only simulates.
      for (int index = 0; index < request.settings.draws; ++index) {
        worker.checkpoint();
        record(index, std::array{0.0}, {});
      }
    }
  } catch (const nuts::NoStartingPoint& failure) {
    const std::string& reason = model.last_rejection();
    throw std::runtime_error(failure.what() + (reason.empty() ? "" : ": " + reason));
  }
  report.gradients = target.gradients;
}

}  // namespace

std::vector<Posterior> sample_batch(const Library& library, const Request& request,
                                    const parallel::Poll& poll) {
  const std::size_t count = request.datasets.size(), parts = request.tasks_per_dataset();
  std::vector<Posterior> posteriors(count);
  std::vector<std::string> failures(count * parts);
  std::mutex allocating;

  parallel::for_each(count * parts, request.threads, poll, [&](std::size_t task, parallel::Worker& worker) {
    const std::size_t dataset = task / parts;
    const std::uint64_t key = request.keys[dataset];
    Posterior& posterior = posteriors[dataset];
    try {
      // Stream 0 seeds transformed data, which all chains must share.
      Model model(library, request.datasets[dataset],
                  static_cast<unsigned>(nuts::Random(request.seed, key, 0).bits()));
      const Selection selection(model, request.variables);
      if (const std::scoped_lock lock(allocating); !posterior.values) {
        posterior.columns = selection.columns;
        posterior.rows = selection.indices.size() + statistic_names.size();
        posterior.chains.resize(request.chains);
        posterior.values.reset(
            new double[posterior.rows * request.chains * static_cast<std::size_t>(request.settings.draws)]);
      }
      for (std::size_t chain = task % parts; chain < request.chains; chain += parts) {
        sample_chain(model, selection, request, key, chain, worker, posterior);
      }
    } catch (const std::runtime_error& failure) {
      failures[task] = *failure.what() ? failure.what() : "the library gave no reason";
    }
  });

  // The first failing chain speaks for its dataset, however the tasks were split.
  for (std::size_t task = 0; task < failures.size(); ++task) {
    Posterior& posterior = posteriors[task / parts];
    if (!failures[task].empty() && posterior.failure.empty()) {
      posterior = {};
      posterior.failure = failures[task];
    }
  }
  return posteriors;
}

}  // namespace baldur::bridgestan
