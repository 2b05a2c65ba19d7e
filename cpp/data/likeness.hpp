// Whether A's columns are alike, by products alone.
#pragma once

#include "design/dictionary.hpp"

namespace icrfast {

// Whether a random sample of columns is much like any other column. It takes two products. A
// gradient says little about such columns, so products alone find a poorer support.
bool has_alike_columns(const Dictionary& A, Runtime& runtime);

}  // namespace icrfast
