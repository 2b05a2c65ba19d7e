// What a run of message passing found.
#pragma once

#include "linalg/types.hpp"

namespace icrfast {

struct Proposal {
  Indices support;
  bool has_diverged = false;
  // Whether what it left unexplained is mostly noise, so that no other run could do better.
  bool is_final = false;
};

}  // namespace icrfast
