#include "blocks/hierarchy.hpp"

namespace icrfast::blocks {

Hierarchy::Hierarchy(const Problem& problem, const Given& given, const Vector& odds)
    : has_lam_(given.lam.size() > 0),
      has_kappa_(given.kappa.size() > 0),
      n_(problem.n_rows() * double(problem.n())),
      block_size_(double(problem.p() * problem.n()) / double(problem.n_groups())),
      offsets_(odds / -2),
      stretches_(Array::Ones(problem.p())) {
  const Dictionary& dictionary = problem.regression().dictionary();
  if (given.sigma)
    given_noise_ = given_noise(*given.sigma / problem.y_unit(), problem.energy() / n_);
  if (has_lam_) stretches_ = stretches_of(unit_lam(given.lam, dictionary));
  const Vector norms = take(dictionary.norms(), problem.structure().order());
  for (Index g = 0; g < offsets_.size(); ++g) {
    if (problem.structure().runs().of(norms, g).maxCoeff() == 0) offsets_[g] = -kInfinity;
  }
  n_open_ = std::max(double(offsets_.isFinite().count()), 1.0);
  expected_size_ = offsets_.unaryExpr(&logistic).sum();
}

bool Hierarchy::learns(Parameter parameter) const {
  if (parameter == kLogNoise) return !given_noise_;
  if (parameter == kLogOdds) return !has_kappa_;
  return (parameter == kScale || parameter == kLogWidth) && !has_lam_;
}

Hyper Hierarchy::guess(double noise, double k, double variance) const {
  noise = given_noise_.value_or(bounded_noise(noise));
  k = std::max(k, 1.0);
  return {std::log(noise),
          std::log(std::max(variance, noise)),
          std::log(0.5),
          has_kappa_ ? 0 : std::log(k / std::max(n_open_ - k, k)),
          1,
          0};
}

double Hierarchy::log_prior(const Hyper& hyper, Index k) const {
  const double t = hyper[kLogOdds];
  const double size = has_kappa_ ? expected_size_ : n_open_ * logistic(t);
  const double of_support =
      has_kappa_ ? 0 : double(k) * t - n_open_ * softplus(t) + log_prior_of_odds(t, size);
  return of_support +
         (has_lam_ ? 0 : log_prior_of_slab(hyper, std::max(size, 1.0) * block_size_ / n_));
}

}  // namespace icrfast::blocks
