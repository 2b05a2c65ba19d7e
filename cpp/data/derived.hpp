// A regression that is made from another: a projection of it, or a part.
#pragma once

#include "data/regression.hpp"

namespace icrfast {

// It owns its design and y. Both are in the source's unit scale.
class Derived {
 public:
  Derived(std::shared_ptr<const Design> design, const Structure& structure, const Vector& y,
          Runtime& runtime)
      : y_(y),
        dictionary_(design, runtime, Copy::kNone, Access::kColumns, y_.unit.head(design->q()), &b_),
        regression_(dictionary_, structure, y_, {correlations(runtime)},
                    dictionary_.columns(runtime), runtime, nullptr) {}
  Derived(const Derived&) = delete;

  Regression& regression() { return regression_; }

 private:
  // The first pass has given those of one signal.
  Vector correlations(Runtime& runtime) {
    const Index q = dictionary_.q(), n = y_.unit.size() / q;
    Matrix B = b_.replicate(1, n);
    if (n > 1) dictionary_.correlate(Matrix::Map(y_.unit.data(), q, n), B, runtime);
    return B.reshaped();
  }

  Signal y_;
  Vector b_;
  Dictionary dictionary_;
  Regression regression_;
};

}  // namespace icrfast
