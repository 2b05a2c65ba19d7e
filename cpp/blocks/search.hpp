// The whole of `search` on blocks: icr's answer, and then other starts that may beat it.
#pragma once

#include "blocks/route.hpp"
#include "search/search.hpp"

namespace icrfast::blocks {

// With the guarantees of search/search.hpp.
Recovery search(Problem& problem, const Model& model, const Effort& effort);

}  // namespace icrfast::blocks
