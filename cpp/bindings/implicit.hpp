// A matrix that only Python can read, through the methods of `icrfast._matrices.Implicit`.
#pragma once

#include "bindings/bindings.hpp"

namespace icrfast::bindings {

// The caller must keep the matrix alive. A reference from here would be hidden from the garbage
// collector, and the matrix may well lead back to whatever owns this Design.
std::shared_ptr<Design> make_implicit(const py::object& matrix, Index q, Index p);

}  // namespace icrfast::bindings
