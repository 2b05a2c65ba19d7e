// A normal distribution cut to an interval, accurate however far out in a tail that lies.
#pragma once

#include "linalg/random.hpp"
#include "model/interval.hpp"

namespace icrfast {

// The log of the probability that N(0, variance) gives to a coefficient's interval.
double log_slab_mass(double variance, Interval range);

class CutNormal {
 public:
  struct Moments {
    double log_mass, mean, variance;
  };

  CutNormal(double mean, double variance, Interval range);

  // The log of the uncut normal's probability of the interval.
  double log_mass() const;
  Moments moments() const;
  double draw(Random& random) const;

 private:
  // x = mean_ + unit_ t, for a standard normal t in (a_, b_). The sign of the unit makes a_ the end
  // that is nearer the mode, and x is end_ there.
  double mean_, unit_, end_, a_, b_;
};

}  // namespace icrfast
