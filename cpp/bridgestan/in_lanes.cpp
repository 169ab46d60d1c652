// A library with tapes: its datasets are sorted by the shape of their log density, and sampled in groups.
// one_at_a_time.cpp follows the same chains up to rounding, but draws its generated quantities from other
// random numbers.

#include <map>
#include <mutex>

#include "dataset.hpp"

namespace baldur::bridgestan {
namespace {

// More would save little at a group's end, and its draws would no longer stay in the cache for the receiver.
constexpr std::size_t most_members = 32, most_values = std::size_t{1} << 21;
// So many fill the cells of the widest interpreter.
constexpr std::size_t fewest_members = 8;

struct Recorded {
  Dataset dataset;
  std::vector<double> density_constants;
};

struct Shape {
  lanes::Program density;
  std::vector<std::size_t> datasets;
};

struct Task {
  const lanes::Program* density;
  std::span<const std::size_t> datasets;

  std::size_t cost() const { return density->instructions.size() * datasets.size(); }
};

// The same for datasets that can share a program and an array of draws.
std::string shape_of(const lanes::Tape& density, const Dataset& dataset) {
  const std::string_view nodes(reinterpret_cast<const char*>(density.nodes.data()),
                               density.nodes.size() * sizeof(lanes::Node));
  return (dataset.columns + ' ' + std::to_string(density.results.front()) + ' ').append(nodes);
}

class Batch {
 public:
  Batch(const Library& library, const Request& request)
      : failures(request.datasets.size()), library_(library), request_(request), recorded_(failures.size()) {}

  void record(std::size_t position) {
    try {
      Dataset dataset(library_, request_, position);
      lanes::Tape density = dataset.model.tape(false);
      const std::string name = shape_of(density, dataset);
      const std::scoped_lock lock(sorting_);
      Shape& shape = shapes_[name];
      if (shape.datasets.empty()) shape.density = lanes::with_gradient(density);
      shape.datasets.push_back(position);
      recorded_[position].emplace(std::move(dataset), std::move(density.constants));
    } catch (const std::runtime_error& failure) {
      failures[position] = reason_for(failure);
    }
  }

  // The last are the shortest, so that the threads end together.
  std::vector<Task> plan() const {
    const std::size_t threads = request_.threads;
    std::size_t unplanned = recorded_.size();
    const std::size_t fewest = std::min(fewest_members, (unplanned + threads - 1) / threads);
    std::vector<Task> tasks;
    for (const auto& [name, shape] : shapes_) {
      const std::size_t values = recorded_[shape.datasets[0]]->dataset.rows * request_.row_length();
      const std::size_t most = std::clamp<std::size_t>(most_values / (values + 1), 1, most_members);
      for (std::span rest(shape.datasets); !rest.empty();) {
        const std::size_t share = threads == 1 ? most : std::max(fewest, unplanned / (2 * threads));
        const std::size_t size = std::min({most, share, rest.size()});
        tasks.push_back({&shape.density, rest.first(size)});
        rest = rest.subspan(size);
        unplanned -= size;
      }
    }
    std::ranges::stable_sort(tasks, std::greater{}, &Task::cost);
    return tasks;
  }

  Posteriors sample(const Task& task, const lanes::Path& path, parallel::Worker& worker) {
    Posteriors posteriors = recorded_[task.datasets[0]]->dataset.room_for(task.datasets.size(), request_);
    const std::size_t size = posteriors.rows * request_.row_length();
    std::vector<lanes::Member> members;
    for (const std::size_t position : task.datasets) {
      auto& [dataset, density_constants] = *recorded_[position];
      lanes::Tape outputs = dataset.model.tape(true);
      members.push_back({.key = request_.keys[position],
                         .density_constants = std::move(density_constants),
                         .outputs = lanes::of_results(outputs, dataset.stored),
                         .output_constants = std::move(outputs.constants),
                         .values = posteriors.values.get() + members.size() * size});
      recorded_[position].reset();
    }

    path.sample(
        {*task.density, members, request_.settings, request_.chains, request_.seed, request_.statistics},
        path.interpreter, worker);

    for (std::size_t i = 0; i < members.size(); ++i) {
      const lanes::Member& member = members[i];
      failures[task.datasets[i]] = member.failure;
      if (!member.failure.empty()) continue;
      double* place = posteriors.values.get() + posteriors.reports.size() * size;
      if (place != member.values) std::copy_n(member.values, size, place);
      posteriors.reports.push_back({task.datasets[i], member.gradients, member.divergences});
    }
    return posteriors;
  }

  Failures failures;

 private:
  const Library& library_;
  const Request& request_;
  std::vector<std::optional<Recorded>> recorded_;
  std::mutex sorting_;
  std::map<std::string, Shape> shapes_;
};

}  // namespace

Failures sample_in_lanes(const Library& library, const Request& request, const lanes::Path& path,
                         const parallel::Poll& poll, const Receive& receive) {
  Batch batch(library, request);
  std::atomic<std::size_t> finished{0};
  const parallel::Poll count_datasets = [&](std::size_t) { poll(finished); };
  parallel::for_each(request.datasets.size(), request.threads, count_datasets,
                     [&](std::size_t position, parallel::Worker&) { batch.record(position); });

  const std::vector<Task> tasks = batch.plan();
  parallel::for_each(tasks.size(), request.threads, count_datasets,
                     [&](std::size_t i, parallel::Worker& worker) {
                       Posteriors posteriors = batch.sample(tasks[i], path, worker);
                       if (!posteriors.reports.empty()) receive(std::move(posteriors));
                       finished += tasks[i].datasets.size();
                     });
  return std::move(batch.failures);
}

}  // namespace baldur::bridgestan
