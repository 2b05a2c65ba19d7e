// A first support from a few passes, with no need of σ, λ or κ.
//
// Each round fits the groups that lower the RSS by more than all but a few would by chance.
#pragma once

#include "blocks/model.hpp"

namespace icrfast::blocks {

Indices screen(Problem& problem, const Model& model);

}  // namespace icrfast::blocks
