#include "blocks/chain.hpp"

#include "linalg/cholesky.hpp"

namespace icrfast::blocks {
namespace {

// Members that may move to another group in a step.
constexpr Index kRelocations = 4;
// Proposals for each parameter in a step, and the range of their lengths.
constexpr int kProposals = 3;
constexpr double kShortestProposal = 0.02, kLongestProposal = 3;
// Fixed costs in multiply-adds: of one block's odds beside its elimination, and of a step's set-up.
constexpr double kOddsWork = 150, kStepWork = 3e4;

}  // namespace

Chain::Chain(Pool& pool, const Hierarchy& hierarchy, const Hyper& hyper, Indices members,
             Random random)
    : pool_(pool),
      hierarchy_(hierarchy),
      offsets_(take(hierarchy.odds_offsets(), pool.groups())),
      stretches_(take(hierarchy.stretches(), pool.columns())),
      random_(random),
      hyper_(hyper),
      z_(Array::Zero(pool.size())),
      draw_{std::move(members), {}} {}

double Chain::log_odds(Index slot, const Worth& worth) const {
  const double evidence =
      worth.gain * std::exp(-hyper_[kLogNoise]) - double(pool_.B().cols()) * worth.log_det();
  return hyper_[kLogOdds] + offsets_[slot] + evidence / 2;
}

// Draws each slot in or out, given the others. Returns the probabilities that it drew with.
Array Chain::sweep(Tableau& tableau) {
  Array inclusion(pool_.size());
  for (Index slot = 0; slot < pool_.size(); ++slot) {
    inclusion[slot] = logistic(log_odds(slot, tableau.worth(slot)));
    if ((random_.uniform() < inclusion[slot]) != tableau.has(slot))
      tableau.toggle(slot), ++n_moves_;
  }
  return inclusion;
}

// A random member's place goes to it or to any outsider, in proportion to their odds. That is how a
// chain passes between alike groups when the noise is too low to drop one first.
void Chain::relocate(Tableau& tableau) {
  const Indices open = indices_where(
      pool_.size(), [&](Index slot) { return tableau.has(slot) && offsets_[slot] < kInfinity; });
  if (open.empty()) return;
  const Index member = open[random_.below(count(open))];
  const Vacancy vacancy = tableau.vacate(member);
  Array odds = Array::NullaryExpr(pool_.size(), [&](Index slot) {
    return slot == member || !tableau.has(slot) ? log_odds(slot, tableau.worth(slot, vacancy))
                                                : -kInfinity;
  });
  odds = odds.isFinite().select((odds - odds.maxCoeff()).exp(), 0);
  double left = random_.uniform() * odds.sum();
  for (Index slot = 0; slot < pool_.size(); ++slot) {
    if ((left -= odds[slot]) >= 0) continue;
    if (slot != member) tableau.leave(member), tableau.enter(slot), n_moves_ += 2;
    return;
  }
}

// Welford's update, of the moments given the support.
void Chain::count_step(const Tableau& tableau, const Array& inclusion) {
  const double noise = std::exp(hyper_[kLogNoise]), share = 1 / ++tally_.n_steps;
  if (share == 1) tally_.mean = tally_.variance = 0 * pool_.B(), tally_.inclusion = 0 * inclusion;
  Matrix gap = -tally_.mean;
  tally_.variance *= 1 - share;
  for (Index i = 0; i < tableau.rank(); ++i) {
    gap.row(tableau.columns()[i]) += tableau.X().row(i);
    tally_.variance.row(tableau.columns()[i]).array() += share * noise * tableau.variances()[i];
  }
  tally_.mean += share * gap;
  tally_.variance += share * (1 - share) * gap.cwiseAbs2();
  tally_.inclusion += share * (inclusion - tally_.inclusion);
  tally_.sigma += share * (std::sqrt(noise) - tally_.sigma);
  tally_.kappa += share * (logistic(hyper_[kLogOdds]) - tally_.kappa);
}

// Draws X from N(its fit, σ² Q_SS⁻¹), scores the support, and returns the RSS of the draw.
double Chain::draw_from(const Tableau& tableau, const Vector& lam) {
  const Index k = tableau.rank(), n = pool_.B().cols();
  const double noise = std::exp(hyper_[kLogNoise]);
  const Vector own_lam = take(lam, tableau.columns());
  Matrix X = Matrix::NullaryExpr(k, n, [&] { return std::sqrt(noise) * random_.normal(); });
  const double loss = std::max(tableau.loss(), 0.0) + X.squaredNorm();
  score_ = tableau.loss() / noise + hierarchy_.n_observations() * hyper_[kLogNoise];
  if (k > 0) {
    Cholesky factor;
    factor.factor_shifted(tableau.system(), kDependent, pool_.problem().runtime());
    for (Index t = 0; t < n; ++t) factor.backward(X.col(t));
    score_ += double(n) * (factor.log_determinant() - own_lam.array().log().sum());
  }
  X += tableau.X();

  Matrix all = 0 * pool_.B();
  for (Index i = 0; i < k; ++i) all.row(tableau.columns()[i]) = X.row(i);
  draw_.groups = tableau.members();
  draw_.X = take_rows(all, pool_.runs().entries(draw_.groups));
  for (const Index slot : draw_.groups) {
    if (offsets_[slot] < kInfinity) score_ -= 2 * (offsets_[slot] + hyper_[kLogOdds]);
  }
  if (hierarchy_.learns(kLogOdds)) score_ += 2 * hierarchy_.n_open() * softplus(hyper_[kLogOdds]);
  return std::max(loss - own_lam.dot(X.rowwise().squaredNorm()), 0.0);
}

// Metropolis steps on the parameters and the members' z. An outsider's z is drawn from its prior.
void Chain::move_parameters(double rss) {
  const Indices& members = draw_.groups;
  const Array squares = draw_.X.rowwise().squaredNorm().array() /
                        take(stretches_, pool_.runs().entries(members)).array();
  Array energies(count(members)), sizes(count(members)), z = take(z_, members);
  for (Index i = 0, row = 0; i < count(members); ++i) {
    const Index m = pool_.runs().width(members[i]);
    energies[i] = squares.segment(row, m).sum(), sizes[i] = double(m * draw_.X.cols()), row += m;
  }
  const auto of_block = [&](const Hyper& hyper, Index i, double own_z) {
    const double v = hierarchy_.variance(hyper, own_z);
    return -(sizes[i] * std::log(v) + energies[i] / v + square(own_z)) / 2;
  };
  const Index k = take(offsets_, members).array().isFinite().count();
  const auto height = [&](const Hyper& hyper) {
    double sum =
        hierarchy_.log_prior(hyper, k) -
        (hierarchy_.n_observations() * hyper[kLogNoise] + rss * std::exp(-hyper[kLogNoise])) / 2;
    for (Index i = 0; i < z.size(); ++i) sum += of_block(hyper, i, z[i]);
    return sum;
  };
  const auto jump = [&] {
    return random_.normal() * random_.between(kShortestProposal, kLongestProposal);
  };

  double now = height(hyper_);
  for (const Parameter parameter : {kLogNoise, kScale, kLogWidth, kLogOdds}) {
    for (int n = 0; n < kProposals && hierarchy_.learns(parameter); ++n) {
      Hyper moved = hyper_;
      moved[parameter] += jump();
      const double noise = std::exp(moved[kLogNoise]), there = height(moved);
      if (parameter == kLogNoise && hierarchy_.bounded_noise(noise) != noise) continue;
      if (std::log(random_.uniform()) < there - now) hyper_ = moved, now = there;
    }
  }
  if (hierarchy_.has_lam()) return;
  for (double& own : z_) own = random_.normal();
  for (Index i = 0; i < z.size(); ++i) {
    const double moved = z[i] + jump();
    z_[members[i]] =
        std::log(random_.uniform()) < of_block(hyper_, i, moved) - of_block(hyper_, i, z[i]) ? moved
                                                                                             : z[i];
  }
}

double Chain::step() {
  pool_.problem().runtime().poll();
  Vector lam = std::exp(hyper_[kLogNoise]) / stretches_;
  for (Index slot = 0; slot < pool_.size(); ++slot)
    pool_.runs().of(lam, slot) /= hierarchy_.variance(hyper_, z_[slot]);
  Tableau tableau(pool_, lam, draw_.groups);
  n_moves_ = 0;
  const Index n_relocations = std::min(kRelocations, pool_.size());
  for (Index n = 0; n < n_relocations; ++n) relocate(tableau);
  count_step(tableau, sweep(tableau));
  move_parameters(draw_from(tableau, lam));

  const double k = double(tableau.rank()), size = double(lam.size()),
               m = size / double(pool_.size());
  const double odds_work = kOddsWork + 4 * m * m * (m + double(pool_.B().cols()));
  return kStepWork + size * k * (k / 2 + 2 * m * double(n_moves_)) +
         double((1 + n_relocations) * pool_.size()) * odds_work;
}

}  // namespace icrfast::blocks
