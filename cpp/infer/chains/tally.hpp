// The running average of marginals, which is itself the marginals of a mixture.
#pragma once

#include "infer/slab.hpp"

namespace icrfast {

class Tally {
 public:
  // Welford's update, which keeps a small variance beside a large mean.
  void add(const Marginals& part) {
    if (++n_ == 1) {
      x_ = part;
      return;
    }
    const double share = 1 / double(n_);
    x_.variance +=
        share * (part.variance - x_.variance + (1 - share) * (part.mean - x_.mean).square());
    x_.mean += share * (part.mean - x_.mean);
    x_.inclusion += share * (part.inclusion - x_.inclusion);
  }

  Index size() const { return n_; }
  const Marginals& average() const { return x_; }

 private:
  Index n_ = 0;
  Marginals x_;
};

}  // namespace icrfast
