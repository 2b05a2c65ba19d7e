// Several chains on one pool, run until they agree.
#pragma once

#include "infer/chains/pool.hpp"
#include "infer/hierarchy.hpp"
#include "infer/summary.hpp"

namespace icrfast {

// Half of the chains start at `start`, and half at zero. All indices are the pool's, and the
// moments are in the order of an x's values. It averages
// conditional moments, not draws, and the answer does not depend on the threads.
Summary run_chains(const Pool& pool, const Hierarchy& hierarchy, const Coefficients& start,
                   std::uint64_t seed, Runtime& runtime);

}  // namespace icrfast
