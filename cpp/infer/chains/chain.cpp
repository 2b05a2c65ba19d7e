#include "infer/chains/chain.hpp"

#include "infer/chains/block_sweep.hpp"
#include "infer/cut_normal.hpp"

namespace icrfast {
namespace {

// A sweep picks kSweptZeros + kZerosPerNonzero k unlikely zeros.
constexpr double kSweptZeros = 32, kZerosPerNonzero = 3;
// A zero's chance is this multiple of its inclusion, where that is well above the least.
constexpr double kChancePerInclusion = 8;
// Fixed costs in multiply-adds: of each candidate, of each conditional, and of a step's set-up.
constexpr double kCandidateWork = 500, kConditionalWork = 100, kStepWork = 5e4;
// The slice sampler's first bracket, and the most steps that it takes to grow or shrink.
constexpr double kSliceWidth = 1;
constexpr int kMostSliceSteps = 64;
// No true draw raises the RSS by this factor. Rounding can, with more non-zeros than rows and
// hardly any noise, and the sweep is then undone.
constexpr double kWildGrowth = 1e4;

// One step of Neal's slice sampler, which leaves the density invariant.
template <class LogDensity>
double slice(double now, const LogDensity& log_density, Random& random) {
  const double level = log_density(now) + std::log(random.uniform());
  double low = now - kSliceWidth * random.uniform(), high = low + kSliceWidth;
  const Index n_down = random.below(kMostSliceSteps), n_up = kMostSliceSteps - 1 - n_down;
  for (Index n = 0; n < n_down && log_density(low) > level; ++n) low -= kSliceWidth;
  for (Index n = 0; n < n_up && log_density(high) > level; ++n) high += kSliceWidth;
  for (int n = 0; n < kMostSliceSteps; ++n) {
    const double next = low + (high - low) * random.uniform();
    if (log_density(next) > level) return next;
    (next < now ? low : high) = next;
  }
  return now;
}

// From a row for each column to the order of an x's values.
Array by_value(const Structure& structure, ConstMatrixRef M) {
  if (structure.is_scalar()) return M.col(0);
  return Structure::values_of(take_rows(M, structure.order()));
}

}  // namespace

Focus::Focus(const Array& inclusion, double breadth) : size(inclusion.sum()), breadth(breadth) {
  const double n_zeros = kSweptZeros + kZerosPerNonzero * size;
  least_chance = std::min(n_zeros / double(inclusion.size()), 1.0);
  chances = kChancePerInclusion * inclusion;
  chances = (chances > 2 * least_chance).select(chances.min(1.0), least_chance);
  favourites = indices_where(chances.size(), [&](Index j) { return chances[j] > least_chance; });
}

Chain::Chain(const Pool& pool, const Hierarchy& hierarchy, Coefficients x, const Hyper& hyper,
             Random random)
    : pool_(pool),
      hierarchy_(hierarchy),
      random_(random),
      x_(std::move(x)),
      z_(Vector::Zero(pool.size())),
      hyper_(hyper),
      offsets_(take(hierarchy.odds_offsets(), pool.units())),
      rss_(std::max(pool.rss(x_), kLeastNoiseShare)) {
  const Indices columns = take(pool.columns(), pool.structure().order());
  const Index n = pool.structure().n_signals();
  roots_.resize(count(columns) * n);
  for (Index i = 0; i < roots_.size(); ++i) {
    roots_[i] = std::sqrt(hierarchy.slab_scales()[columns[i / n]]);
    if (hierarchy.constraint().binds()) ranges_.push_back(hierarchy.range(columns[i / n]));
  }
  squares_ = by_value(pool.structure(), pool.diagonal().replicate(1, n));
  conditional_work_ = double(roots_.size()) * (kConditionalWork + pool.entry_work());
}

void Chain::join(const Chain& other) {
  x_ = other.x_, z_ = other.z_, hyper_ = other.hyper_, rss_ = other.rss_;
}

void Chain::step(const Focus& focus, double heat) {
  const double noise = std::max(std::exp(hyper_[kLogNoise]), heat);
  Coefficients before = x_;
  move_coefficients(focus, noise);
  const double rss = pool_.rss(x_);
  if (std::abs(rss) < kWildGrowth * (rss_ + hierarchy_.n_observations() * noise)) {
    rss_ = std::max(rss, kLeastNoiseShare);
  } else {
    x_ = std::move(before);
  }
  measure_units();
  if (!hierarchy_.has_lam()) move_scales();
  move_parameters();
}

// The probability of picking a non-zero. It must not depend on x, which the sweep changes, so it
// uses a learnt κ, which follows the size of x closely. A bounded block can leave only if every
// free coefficient then stays within its bounds, so some steps free only a few.
double Chain::draw_share(const Focus& focus) {
  const double size = hierarchy_.learns(kLogOdds) ? hierarchy_.expected_size(hyper_) : focus.size;
  const double width = double(count(pool_.columns())) / double(pool_.size());
  const double share = std::min(focus.breadth / (size * width), 1.0);
  const bool is_cramped = !pool_.structure().is_scalar() && hierarchy_.constraint().binds();
  return is_cramped ? share * std::min(2 * random_.uniform(), 1.0) : share;
}

Indices Chain::pick(const Focus& focus, double share) {
  const auto is_zero = [&](Index j) {
    return !std::binary_search(x_.index.begin(), x_.index.end(), j) && offsets_[j] > -kInfinity;
  };
  Indices picked;
  for (const Index j : x_.index) {
    if (random_.uniform() < share) picked.push_back(j);
  }
  for (const Index j : focus.favourites) {
    if (random_.uniform() < share * focus.chances[j] && is_zero(j)) picked.push_back(j);
  }
  // The rest have one chance, so the gaps between those picked are geometric.
  const double log_miss = std::log1p(-share * focus.least_chance);
  for (Index j = 0; (j += Index(std::log(random_.uniform()) / log_miss)) < pool_.size(); ++j) {
    if (focus.chances[j] == focus.least_chance && is_zero(j)) picked.push_back(j);
  }
  std::sort(picked.begin(), picked.end());
  return picked;
}

// The units must rise.
Candidates Chain::candidates(Indices units, double noise) const {
  const Indices columns = take(pool_.columns(), pool_.structure().columns(units));
  const Index m = count(units);
  Candidates out{{}, Vector(m), Vector(m), {}, take(hierarchy_.slab_scales(), columns), {}};
  for (Index c = 0; c < m; ++c) {
    out.lam[c] = noise / hierarchy_.variance(hyper_, z_[units[c]]);
    out.log_odds[c] = hyper_[kLogOdds] + offsets_[units[c]];
  }
  if (!hierarchy_.has_lam()) out.z = take(z_, units);
  for (Index i = 0; hierarchy_.constraint().binds() && i < count(columns); ++i) {
    out.ranges.push_back(hierarchy_.range(columns[i]));
  }
  out.x.value = pool_.structure().spread(x_, units);
  out.x.index = std::move(units);
  return out;
}

void Chain::move_coefficients(const Focus& focus, double noise) {
  const Structure& structure = pool_.structure();
  const double share = draw_share(focus);
  const Indices picked = pick(focus, share);
  const double m = double(count(picked)), size = double(x_.size());
  n_sweeps_ += share;
  work_ += kStepWork + kCandidateWork * (m + double(k())) +
           size * std::min(size / double(structure.n_signals()), pool_.entry_work());
  if (picked.empty()) return;

  if (!hierarchy_.has_lam()) {
    for (const Index g : without(picked, x_.index)) z_[g] = random_.normal();
  }
  Candidates moved = candidates(picked, noise);
  for (Index c = 0; c < count(picked); ++c) moved.log_odds[c] -= std::log(focus.chances[picked[c]]);
  Coefficients held = structure.at(
      x_, indices_where(k(), [&](Index i) { return place_if_present(picked, x_.index[i]) < 0; }));
  if (structure.is_scalar()) {
    sweep(moved, x_, pool_, noise, random_);
    const double n_free = share * size + 1;
    work_ += m * (2 * n_free * (2 * n_free + pool_.entry_work()) + 12 * size);
  } else {
    sweep_blocks(moved, held, pool_, noise, random_, work_);
  }

  if (!hierarchy_.has_lam()) z_(picked) = moved.z;
  Vector values(held.size() + moved.x.size());
  values.head(held.size()) = held.value, values.tail(moved.x.size()) = moved.x.value;
  held.index.insert(held.index.end(), picked.begin(), picked.end());
  x_ = structure.nonzeros(held.index, values);
}

void Chain::measure_units() {
  const Structure& structure = pool_.structure();
  const double* value = x_.value.data();
  sizes_.resize(k()), energies_.setZero(k());
  for (Index c = 0; c < k(); ++c) {
    const Index g = x_.index[c];
    sizes_[c] = double(structure.width(g) * structure.n_signals());
    for (Index i = 0; i < structure.width(g); ++i) {
      for (Index t = 0; t < structure.n_signals(); ++t) {
        energies_[c] += square(*value++) / hierarchy_.slab_scales()[column(g, i)];
      }
    }
  }
}

// The log of the mass that a unit's slab has within its bounds. Returns 0 if every bound is 0 or
// infinite, since the mass is then the same under any parameters.
double Chain::log_mass(Index g, const Hyper& hyper, double z) const {
  double sum = 0;
  for (Index i = 0; hierarchy_.constraint().has_ends() && i < pool_.structure().width(g); ++i) {
    sum += log_slab_mass(hierarchy_.variance(hyper, z), hierarchy_.slab_range(column(g, i)));
  }
  return double(pool_.structure().n_signals()) * sum;
}

// A Metropolis step on each non-zero's z.
void Chain::move_scales() {
  const double width = std::exp(hyper_[kLogWidth]);
  for (Index c = 0; c < k(); ++c) {
    const Index g = x_.index[c];
    const auto cost = [&](double z) {
      return z * (z + sizes_[c] * width) + energies_[c] * std::exp(-hyper_[kScale] - width * z) +
             2 * log_mass(g, hyper_, z);
    };
    const double next = z_[g] + 2 / std::sqrt(1 + sizes_[c] * square(width) / 2) * random_.normal();
    if (2 * std::log(random_.uniform()) < cost(z_[g]) - cost(next)) z_[g] = next;
  }
}

// Draws each learnt parameter in turn, given x and z.
void Chain::move_parameters() {
  const auto size = double(x_.size());
  const Array z = take(z_, x_.index);
  // -2 log of the density of so many normals of this log-variance, with this sum of squares.
  const auto misfit = [](double n, double log_variance, double sum) {
    return n * log_variance + sum * std::exp(-log_variance);
  };
  const auto log_likelihood = [&](Parameter parameter, const Hyper& hyper) {
    if (parameter == kLogOdds) return hierarchy_.log_support(hyper, k());
    // -2 log of the factor by which cutting the slabs raises their densities.
    double cuts = 0;
    for (Index c = 0; hierarchy_.constraint().has_ends() && c < k(); ++c)
      cuts += 2 * log_mass(x_.index[c], hyper, z[c]);
    if (parameter == kLogNoise) {
      const double tied =
          hierarchy_.has_lam() ? misfit(size, hyper[kLogNoise], energies_.sum()) : 0;
      return -(cuts + tied + misfit(hierarchy_.n_observations(), hyper[kLogNoise], rss_)) / 2;
    }
    const double width = std::exp(hyper[kLogWidth]);
    const double sum = (energies_ * (-width * z).exp()).sum();
    return -(cuts + misfit(size, hyper[kScale], sum) + width * (sizes_ * z).sum()) / 2;
  };
  for (const Parameter parameter : {kLogNoise, kScale, kLogWidth, kLogOdds}) {
    if (!hierarchy_.learns(parameter)) continue;
    Hyper trial = hyper_;
    const auto log_density = [&](double value) {
      trial[parameter] = value;
      return log_likelihood(parameter, trial) + hierarchy_.log_prior(trial);
    };
    hyper_[parameter] = slice(hyper_[parameter], log_density, random_);
  }
}

// The z of a zero follows its prior, so one draw serves them all.
Marginals Chain::conditionals() {
  const Structure& structure = pool_.structure();
  const double noise = std::exp(hyper_[kLogNoise]), z = random_.normal();
  const Indices all = all_indices(pool_.size());
  if (!structure.is_orthonormal()) {
    z_(without(all, x_.index)).setConstant(z);
    Candidates each = candidates(all, noise);
    return block_conditionals(each, x_, pool_, noise, random_, conditional_work_ = 0);
  }
  // The gradient then gives each coefficient a cavity of its own.
  const Runs runs = structure.value_runs(all), own = structure.value_runs(x_.index);
  Array r = by_value(structure, pool_.gradient(x_)) / squares_;
  Array roots = roots_ * std::sqrt(hierarchy_.variance(hyper_, z));  // of the slabs' variances
  for (Index i = 0; i < k(); ++i) {
    const Index g = x_.index[i];
    runs.of(r, g) += own.of(x_.value, i).array();
    runs.of(roots, g) = runs.of(roots_, g) * std::sqrt(hierarchy_.variance(hyper_, z_[g]));
  }
  Ranges ranges = ranges_;
  for (Index i = 0; i < count(ranges); ++i) ranges[i] = ranges[i].over(roots[i]);
  Marginals x = Slab{{{1, 0, 1}}}.observe(r / roots, noise / (squares_ * roots.square()),
                                          hyper_[kLogOdds] + offsets_, ranges, runs);
  x.mean *= roots, x.variance *= roots.square();
  return x;
}

// Each non-zero unit costs its prior odds, and each of its coefficients the log of how much
// narrower its posterior is than its slab.
double Chain::score() const {
  const Structure& structure = pool_.structure();
  const double noise = std::exp(hyper_[kLogNoise]);
  double sum = hierarchy_.n_observations() * hyper_[kLogNoise] + rss_ / noise;
  if (hierarchy_.learns(kLogOdds)) sum -= 2 * hierarchy_.log_support(hyper_, k());
  for (Index c = 0; c < k(); ++c) {
    const Index g = x_.index[c];
    const double variance = hierarchy_.variance(hyper_, z_[g]);
    for (Index i = 0; i < structure.width(g); ++i) {
      sum += double(structure.n_signals()) *
             std::log1p(variance * hierarchy_.slab_scales()[column(g, i)] / noise);
    }
    sum += energies_[c] / variance - sizes_[c] + 2 * log_mass(g, hyper_, z_[g]);
    if (offsets_[g] < kInfinity) sum -= 2 * offsets_[g];
  }
  return sum;
}

}  // namespace icrfast
