// A first support from a few passes, with no need of σ, λ or κ.
//
// Each round fits the groups that take more of the residual than chance gives to all but a few.
#pragma once

#include "blocks/model.hpp"

namespace icrfast::blocks {

Indices screen(Problem& problem, const Model& model);

}  // namespace icrfast::blocks
