// A with more rows, w Σ x: one, or under a complex A one for each part of x. A zero column of A
// stays zero.
#pragma once

#include "design/dictionary.hpp"

namespace icrfast {

// It takes no pass over A, which must outlive it.
std::unique_ptr<Dictionary> make_bordered(const Dictionary& A, double w, Runtime& runtime);

}  // namespace icrfast
