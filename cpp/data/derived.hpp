// A regression that has the same x as its source, but suits message passing better.
#pragma once

#include "data/regression.hpp"

namespace icrfast {

// It owns its design and y. Both are in the source's unit scale.
class Derived {
 public:
  Derived(std::shared_ptr<const Design> design, const Vector& y, const Regression& source)
      : y_(y),
        dictionary_(std::move(design), y_.unit, b_, source.runtime()),
        regression_(dictionary_, source.structure(), y_, {std::move(b_)},
                    dictionary_.columns(source.runtime()), source.runtime(), nullptr) {}
  Derived(const Derived&) = delete;

  Regression& regression() { return regression_; }

 private:
  Signal y_;
  Vector b_;
  Dictionary dictionary_;
  Regression regression_;
};

}  // namespace icrfast
