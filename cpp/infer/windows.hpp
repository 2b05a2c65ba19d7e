// The posterior of a large problem, from those of its windows (kernels/windows/window.hpp). Each is
// taken under icr's estimates, with x held at icr's answer outside it, and speaks for its core.
#pragma once

#include "infer/choice.hpp"

namespace icrfast {

// A local A has its tiles, and any other has one window around the origin's support.
Summary infer_by_windows(Regression& regression, const Model& model, const Hierarchy& hierarchy,
                         const Origin& origin, Approach approach, std::uint64_t seed);

}  // namespace icrfast
