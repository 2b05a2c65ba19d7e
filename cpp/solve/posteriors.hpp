// The whole of `posterior` for a batch: how A is read, and where the chains start.
#pragma once

#include "data/batch.hpp"
#include "infer/posterior.hpp"

namespace icrfast {

struct PosteriorSettings {
  Graph graph;
  Approach approach;
  std::uint64_t seed;
  Index n_draws;
  // The deadline of the next of so many tasks that run in turn.
  std::function<Deadline(Index)> deadline;
};

// warm(i) is signal i's warm start: flattened, and in the caller's units.
std::vector<Posterior> posteriors(const Operand& A, const Signals& signals, const Given& given,
                                  const PosteriorSettings& settings,
                                  const std::function<Coefficients(Index)>& warm, Runtime& runtime);

}  // namespace icrfast
