#include "infer/propose/belief.hpp"

namespace icrfast {
namespace {

// A guess picks about kGuessedColumns columns, in proportion to their inclusions, and adds
// kGuessedLogOdds to their log-odds.
constexpr double kGuessedColumns = 6;
constexpr double kGuessedLogOdds = 4;
// It picks among the likeliest kGuessedPool k columns, where k non-zeros are expected.
constexpr double kGuessedPool = 4;
// Shifts of the log-odds that bring Σ κ_u to its target, if the κ_u differ.
constexpr int kCalibrationSteps = 5;
// The fewest non-zeros, and zeros, that are ever expected.
constexpr double kLeastSize = 0.1;

}  // namespace

// For single columns, a rough fit to where it fails on Gaussian matrices. Of the rows that such a
// non-zero needs, one finds its value and the rest its place, which a block's values find together.
double recoverable_units(const Regression& regression, const Bounds& bounds, Shape shape) {
  const auto p = double(regression.p()), rank = std::min(double(regression.q()), p);
  const double rows = 1 + (bounds.is_nonneg() ? 0.6 : 0.9) * std::log(p / rank);
  const double for_place = std::max(shape == Shape::kFlat ? rows / 0.7 : rows, 2 * rank / p) - 1;
  const double width = p / double(regression.n_units());
  return rank / width / (1 + for_place / std::sqrt(width * double(regression.n())));
}

// The three bumps trace half of a normal.
Slab slab_of(Shape shape, bool is_positive) {
  if (shape == Shape::kFlat) {
    return is_positive ? Slab{{{1, 1, 0.02}}} : Slab{{{0.5, 1, 0.02}, {0.5, -1, 0.02}}};
  }
  return is_positive ? Slab{{{0.4, 0.3, 0.03}, {0.4, 0.9, 0.1}, {0.2, 1.7, 0.3}}}
                     : Slab{{{1, 0, 1}}};
}

// The values of a block come from one bump, so they are taken to have any sign.
Belief::Belief(const Regression& regression, const Model& model, const Trial& trial)
    : log_odds_(model.log_odds()), boosts_(Array::Zero(regression.n_units())) {
  const Structure& structure = regression.structure();
  slab_ = slab_of(trial.shape, model.given().bounds.is_nonneg() && structure.is_scalar());
  if (!structure.is_scalar()) {
    const Indices all = all_indices(structure.n_units());
    places_ = regression.places_of(all), runs_ = structure.value_runs(all);
  }
  const auto n = double(structure.n_units());
  double k = recoverable_units(regression, model.given().bounds, trial.shape);
  const bool are_alike = log_odds_.size() == 0;
  // A κ that tells the units apart lets more be recovered.
  if (!are_alike) k = std::max(k, model.expected_size());
  size_ = k = std::min(k * trial.size_factor, n / 2);
  if (are_alike) log_odds_ = boosts_ + std::log(k / (n - k));
  for (int step = 0; step < (are_alike ? 1 : kCalibrationSteps); ++step) {
    if (!are_alike) size_ = (1 / (1 + (-log_odds_).exp())).sum();
    expect(k, 1);
  }
}

Marginals Belief::observe(ConstArrayRef r, double tau) const {
  const Array taus = Array::Constant(r.size(), tau);
  if (places_.empty()) return slab_.observe(r, taus, log_odds_ + boosts_);
  Marginals x = slab_.observe(take(r, places_).array(), taus, log_odds_, {}, runs_);
  x.mean(places_) = Array(x.mean), x.variance(places_) = Array(x.variance);
  return x;
}

void Belief::expect(double k, double energy) {
  const auto p = double(log_odds_.size());
  k = std::clamp(k, kLeastSize, p);
  const auto logit = [p](double n) { return std::log((n + kLeastSize) / (p - n + kLeastSize)); };
  log_odds_ += logit(k) - logit(std::exchange(size_, k));

  double mean_square = 0;
  for (const auto& [weight, m, v] : slab_.bumps) mean_square += weight * (m * m + v);
  const double n_values = places_.empty() ? k : k * double(runs_.total()) / p;
  const double factor = std::max(energy, kLeastRss) / n_values / mean_square;
  for (auto& bump : slab_.bumps) bump.mean *= std::sqrt(factor), bump.variance *= factor;
}

void Belief::learn(const Marginals& x) {
  expect(x.inclusion.sum(), (x.mean.square() + x.variance).sum());
}

// The draws go by rank, so that the order of the columns does not matter.
void Belief::guess(const Marginals& x, Random& random) {
  const double k = x.inclusion.sum(), share = std::min(kGuessedColumns / k, 0.5);
  const auto likelihood = [&](Index j) { return x.inclusion[j] * (1 + std::abs(x.mean[j])); };
  boosts_.setZero();
  for (const Index j : top_indices(boosts_.size(), Index(kGuessedPool * k) + 1, likelihood)) {
    if (random.uniform() < share * x.inclusion[j]) boosts_[j] = kGuessedLogOdds;
  }
}

}  // namespace icrfast
