#include "kernels/convex/elastic_net.hpp"

#include "kernels/convex/inner_solvers.hpp"

namespace icrfast {
namespace {

// All candidates enter at once if their Gram matrix costs no more than this many plain passes.
constexpr double kPassesPerGram = 16;
// A start is far if some gradient is this many times its threshold. It is then approached in steps.
constexpr double kFarStart = 1e4, kApproachFall = 10;
// While many columns still enter, a round is rough: it skips the exact solve. This caps them.
constexpr int kMostRoughRounds = 30;

// Whether so few violators will hardly move a support of k, so that this round may be the last. A
// support near q is nearly singular, and moves more.
bool are_few(Index n_violators, Index k, Index q) {
  return n_violators <= 4 + k / (2 * k > q ? 32 : 8);
}

// The most violators that a round adds to a support of k. Growth slows near 1.25 q, since only a
// strong ridge lets a support exceed q.
Index growth(Index k, const Regression& regression) {
  const Index ceiling = regression.q() + regression.q() / 4, room = k < ceiling ? ceiling - k : k;
  // The Gram matrix of √p columns costs only one pass.
  const auto free_of_charge = Index(std::sqrt(double(regression.p())));
  return std::max({free_of_charge, k / 6, std::min(k, room)});
}

// The size of the support after one step in every coordinate.
Index size_after_step(const WorkingSet& set) {
  Index k = 0;
  for (Index i = 0; i < set.size(); ++i) k += set.pull(i, set.x[i] + set.g[i]) > set.t[i];
  return k;
}

}  // namespace

ElasticNet::ElasticNet(Regression& regression, PerColumn lam, Constraint constraint, Solver solver,
                       Indices candidates)
    : regression_(regression),
      lam_(lam),
      constraint_(constraint),
      solver_(solver),
      candidates_(std::move(candidates)) {
  if (square(double(candidates_.size())) <= kPassesPerGram * regression.p()) admit_all();
}

void ElasticNet::start_from(const Coefficients& x) {
  Vector values = Vector::Zero(count(candidates_));
  Indices places;
  for (Index i = 0; i < x.size(); ++i) {
    const Index place = place_if_present(candidates_, x.index[i]);
    if (place < 0) continue;
    places.push_back(place), values[place] = x.value[i];
  }
  if (!holds_all_candidates()) renew(places);
  set_.x = take(values, places_);
  set_.refresh_gradient();
}

void ElasticNet::restrict_to(const Indices& places) {
  Indices wanted;
  for (const Index place : places_) {
    if (std::binary_search(places.begin(), places.end(), place)) wanted.push_back(place);
  }
  renew(wanted);
  for (Index& place : places_) place = place_of(places, place);
  candidates_ = take(candidates_, places);
}

Vector ElasticNet::solve(Vector t) {
  t = t.unaryExpr([](double v) { return v < kHighestThreshold ? v : kHighestThreshold; });
  regression_.runtime().poll_after(double(t.size()));
  check_that_free_columns_fit(t);
  if (set_.size() == 0) approach(t);
  has_stalled_ |= !optimise(t);
  Vector x = Vector::Zero(count(candidates_));
  for (Index i = 0; i < set_.size(); ++i) x[places_[i]] = set_.x[i];
  return x;
}

// From a cold start, tiny thresholds would let in q columns at once, which then have to leave one
// by one. Falling multiples of t keep the support small all the way.
void ElasticNet::approach(const Vector& t) {
  const Vector b = take(regression_.rough_b().value, candidates_);
  const double top = (t.array() > 0)
                         .select(b.array().abs() / (t.array() + set_.tolerance()), 0)
                         .matrix()
                         .lpNorm<Eigen::Infinity>();
  if (top < kFarStart) return;
  for (double factor = top / kApproachFall; factor > std::sqrt(kApproachFall);
       factor /= kApproachFall) {
    optimise(factor * t);
  }
}

// Returns whether x is optimal. Columns that a Gram matrix takes for dependent can prevent that.
bool ElasticNet::optimise(const Vector& t) {
  bool exact = holds_all_candidates() || set_.size() == 0;
  improve(t, exact);
  double lowest = kInfinity;
  for (int round = 0; !(exact && holds_all_candidates()); ++round) {
    const Vector urge = urges(t, exact);
    regression_.runtime().poll_after(double(urge.size()));
    const Index n_violators = (urge.array() > 1).count();
    if (exact) {
      if (n_violators == 0) return true;
      if (!(set_.objective() < lowest)) {
        const auto pulls = urge.array() * (t.array() + set_.tolerance());
        return (pulls - t.array()).maxCoeff() <= set_.visible_violation();
      }
      lowest = set_.objective();
    }
    Indices wanted = take(places_, set_.support());
    const Index k = count(wanted);
    if (n_violators > 0) {
      const Indices entering =
          top_indices(urge.size(), growth(k, regression_), [&](Index j) { return urge[j] - 1; });
      wanted.insert(wanted.end(), entering.begin(), entering.end());
      renew(wanted);
    }
    exact = are_few(n_violators, k, regression_.q()) || round >= kMostRoughRounds;
    improve(t, exact);
  }
  const double visible = set_.visible_violation();
  for (Index i = 0; i < set_.size(); ++i) {
    if (set_.x[i] == 0 && set_.pull(i, set_.g[i]) - set_.t[i] > visible) return false;
  }
  return true;
}

// A column with a ridge and no threshold is all but sure to end up non-zero.
void ElasticNet::check_that_free_columns_fit(const Vector& t) const {
  if (holds_all_candidates() || (t.array() > 0).all()) return;
  Index n_free = 0;
  for (Index j = 0; j < t.size(); ++j) n_free += t[j] == 0 && lam_[candidates_[j]] > 0;
  // Under bounds about half stay non-zero. Count a quarter, so as never to refuse what would fit.
  if (constraint_.binds()) n_free /= 4;
  regression_.runtime().require_memory(kSquaresPerSet * square(double(n_free)), n_free);
}

// pull(g_j) / t_j for the candidates at zero, from one pass. Above 1 it is a KKT violation. Unless
// `exactly`, the rounded copy's error may put it on the wrong side of 1.
Vector ElasticNet::urges(const Vector& t, bool exactly) {
  const Indices support = set_.support();
  const Coefficients x{take(set_.columns, support), take(set_.x, support)};
  Gradient rough = regression_.approximate_gradient(x);
  if (exactly && rough.max_error > 0) {
    Vector bars = Vector::Constant(regression_.p(), kInfinity);
    bars(candidates_) = t;
    bars(x.index).setConstant(kInfinity);
    const auto is_unsure = [&](Index j) {
      return constraint_.pull(j, rough.value[j]) + rough.max_error > bars[j];
    };
    regression_.sharpen(rough, x, indices_where(regression_.p(), is_unsure));
  }
  Vector g = std::move(rough.value);
  if (count(candidates_) < g.size()) g = take(g, candidates_);
  g = constraint_.pulls(candidates_, std::move(g));
  g.array() /= t.array() + set_.tolerance();
  for (const Index i : support) g[places_[i]] = 0;
  return g;
}

// Makes the set hold the candidates at the wanted places. Newcomers keep their order.
void ElasticNet::renew(const Indices& wanted) {
  std::vector<bool> missing(candidates_.size());
  for (const Index place : wanted) missing[place] = true;
  const Indices kept = indices_where(set_.size(), [&](Index i) { return missing[places_[i]]; });
  places_ = take(places_, kept);
  for (const Index place : places_) missing[place] = false;
  Indices entering;
  entering.reserve(wanted.size());
  for (const Index place : wanted) {
    if (!missing[place]) continue;
    places_.push_back(place);
    entering.push_back(candidates_[place]);
  }
  set_.renew(kept, entering, lam_, constraint_, regression_);
  set_.refresh_gradient();
  active_set_.renumber(kept);
  admm_factor_ = {};
}

void ElasticNet::improve(const Vector& t, bool exactly) {
  set_.t = take(t, places_);
  if (set_.size() == 0) return;
  if (solver_ == Solver::kAdmm) {
    admm(set_, admm_factor_, regression_.runtime());
  } else if (!exactly || size_after_step(set_) != active_set_.size()) {
    coordinate_descent(set_, regression_.runtime());
  }
  if (exactly) active_set_.finish(set_, regression_.runtime());
}

}  // namespace icrfast
