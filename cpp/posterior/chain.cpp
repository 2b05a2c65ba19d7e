#include "posterior/chain.hpp"

#include "inference/cut_normal.hpp"

namespace icrfast {
namespace {

// A sweep picks kSweptZeros + kZerosPerNonzero k unlikely zeros, and at least kSweptShare of them.
constexpr double kSweptZeros = 32, kZerosPerNonzero = 3, kSweptShare = 1.0 / 64;
// A zero's chance is this multiple of its inclusion, where that is well above the least.
constexpr double kChancePerInclusion = 8;
// Fixed costs in multiply-adds: of each candidate, and of a step's set-up.
constexpr double kCandidateWork = 500, kStepWork = 5e4;
// The slice sampler's first bracket, and the most steps that it takes to grow or shrink.
constexpr double kSliceWidth = 1;
constexpr int kMostSliceSteps = 64;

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

}  // namespace

Focus::Focus(const Array& inclusion, double breadth) : size(inclusion.sum()), breadth(breadth) {
  const double n_zeros = kSweptZeros + kZerosPerNonzero * size;
  least_chance = std::clamp(n_zeros / double(inclusion.size()), kSweptShare, 1.0);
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
      z_(Vector::Zero(x_.size())),
      hyper_(hyper) {}

void Chain::join(const Chain& other) { x_ = other.x_, z_ = other.z_, hyper_ = other.hyper_; }

void Chain::step(const Focus& focus, double heat) {
  move_coefficients(focus, std::max(std::exp(hyper_[kLogNoise]), heat));
  rss_ = std::max(pool_.rss(x_), kLeastNoiseShare);
  if (!hierarchy_.has_lam()) move_scales();
  move_parameters();
}

// The probability of picking a non-zero. It must not depend on x, which the sweep changes, so it
// uses a learnt κ, which follows the size of x closely.
double Chain::share(const Focus& focus) const {
  const double size = hierarchy_.learns(kLogOdds) ? hierarchy_.expected_size(hyper_) : focus.size;
  return std::min(focus.breadth / size, 1.0);
}

Indices Chain::pick(const Focus& focus) {
  const double share = this->share(focus);
  const auto is_zero = [&](Index j) {
    return !std::binary_search(x_.index.begin(), x_.index.end(), j) && offset(j) > -kInfinity;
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

void Chain::move_coefficients(const Focus& focus, double noise) {
  const Indices picked = pick(focus);
  const Index m = count(picked), k = x_.size();
  // The picked columns, and then the non-zeros that are held.
  Indices columns = picked;
  Vector values = Vector::Zero(m + k), z = values;
  for (Index i = 0; i < k; ++i) {
    Index row = place_of(picked, x_.index[i]);
    if (row == m || picked[row] != x_.index[i])
      row = count(columns), columns.push_back(x_.index[i]);
    values[row] = x_.value[i], z[row] = z_[i];
  }
  Candidates candidates{picked,    values.head(m),
                        Vector(m), Vector(m),
                        {},        hierarchy_.constraint().ranges(take(pool_.columns(), picked))};
  for (Index row = 0; row < m; ++row) {
    const Index j = picked[row];
    if (values[row] == 0 && !hierarchy_.has_lam()) z[row] = random_.normal();
    candidates.lam[row] = noise / (hierarchy_.variance(hyper_, z[row]) * stretch(j));
    candidates.log_odds[row] = hyper_[kLogOdds] + offset(j) - std::log(focus.chances[j]);
  }
  if (!hierarchy_.has_lam()) candidates.z = z.head(m);

  sweep(candidates, x_, pool_, noise, random_);

  values.head(m) = candidates.x;
  z.head(candidates.z.size()) = candidates.z;
  Indices kept = indices_where(count(columns), [&](Index i) { return values[i] != 0; });
  std::sort(kept.begin(), kept.end(), [&](Index a, Index b) { return columns[a] < columns[b]; });
  x_ = {take(columns, kept), take(values, kept)};
  z_ = take(z, kept);
  const double n_free = share(focus) * double(k) + 1;
  n_sweeps_ += share(focus);
  work_ += kStepWork + kCandidateWork * double(m + k) +
           double(k) * std::min(double(k), pool_.entry_work()) +
           double(m) * (2 * n_free * (2 * n_free + pool_.entry_work()) + 12 * double(k));
}

// The log of the mass that the i-th non-zero's slab has within its bounds. Returns 0 if every bound
// is 0 or infinite, since the mass is then a constant.
double Chain::log_mass(Index i, const Hyper& hyper, double z) const {
  if (!hierarchy_.constraint().has_ends()) return 0;
  const Interval range = hierarchy_.unstretched_range(pool_.columns()[x_.index[i]]);
  return log_slab_mass(hierarchy_.variance(hyper, z), range);
}

// A Metropolis step on each z_j.
void Chain::move_scales() {
  const double width = std::exp(hyper_[kLogWidth]), stride = 2 / std::sqrt(1 + square(width) / 2);
  for (Index i = 0; i < x_.size(); ++i) {
    const auto cost = [&](double z) {
      return z * (z + width) + square(x_.value[i]) * std::exp(-hyper_[kScale] - width * z) +
             2 * log_mass(i, hyper_, z);
    };
    const double next = z_[i] + stride * random_.normal();
    if (2 * std::log(random_.uniform()) < cost(z_[i]) - cost(next)) z_[i] = next;
  }
}

// Draws each learnt parameter in turn, given x and z.
void Chain::move_parameters() {
  const auto k = double(x_.size());
  Array squares = x_.value.array().square();
  for (Index i = 0; i < x_.size(); ++i) squares[i] /= stretch(x_.index[i]);
  // -2 log of the density of so many normals of this log-variance, with this sum of squares.
  const auto misfit = [](double n, double log_variance, double sum) {
    return n * log_variance + sum * std::exp(-log_variance);
  };
  const auto log_likelihood = [&](Parameter parameter, const Hyper& hyper) {
    if (parameter == kLogOdds) return hierarchy_.log_support(hyper, x_.size());
    // -2 log of the factor by which cutting the slabs raises their densities.
    double cuts = 0;
    for (Index i = 0; hierarchy_.constraint().has_ends() && i < x_.size(); ++i)
      cuts += 2 * log_mass(i, hyper, z_[i]);
    if (parameter == kLogNoise) {
      const double tied = hierarchy_.has_lam() ? misfit(k, hyper[kLogNoise], squares.sum()) : 0;
      return -(cuts + tied + misfit(hierarchy_.n_observations(), hyper[kLogNoise], rss_)) / 2;
    }
    const double width = std::exp(hyper[kLogWidth]);
    const double sum = (squares * (-width * z_.array()).exp()).sum();
    return -(cuts + misfit(k, hyper[kScale], sum) + width * z_.sum()) / 2;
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
  const Array stretches = take(hierarchy_.stretches(), pool_.columns());
  Array r = pool_.gradient(x_);
  Array units = (stretches * hierarchy_.variance(hyper_, random_.normal())).sqrt();
  for (Index i = 0; i < x_.size(); ++i) {
    const Index j = x_.index[i];
    r[j] += x_.value[i];
    units[j] = std::sqrt(stretches[j] * hierarchy_.variance(hyper_, z_[i]));
  }
  const Array offsets = take(hierarchy_.odds_offsets(), pool_.columns());
  Ranges ranges = hierarchy_.constraint().ranges(pool_.columns());
  for (Index j = 0; j < count(ranges); ++j) ranges[j] = ranges[j].over(units[j]);
  Marginals x = Slab{{{1, 0, 1}}}.observe(r / units, std::exp(hyper_[kLogNoise]) / units.square(),
                                          hyper_[kLogOdds] + offsets, ranges);
  x.mean *= units, x.variance *= units.square();
  return x;
}

// Each non-zero costs its prior odds, and the log of how much narrower its posterior is than its
// slab.
double Chain::score() const {
  const double noise = std::exp(hyper_[kLogNoise]);
  double sum = hierarchy_.n_observations() * hyper_[kLogNoise] + rss_ / noise;
  if (hierarchy_.learns(kLogOdds)) sum -= 2 * hierarchy_.log_support(hyper_, x_.size());
  for (Index i = 0; i < x_.size(); ++i) {
    const Index j = x_.index[i];
    const double variance = hierarchy_.variance(hyper_, z_[i]) * stretch(j);
    sum += std::log1p(variance / noise) + square(x_.value[i]) / variance - 1 +
           2 * log_mass(i, hyper_, z_[i]);
    if (offset(j) < kInfinity) sum -= 2 * offset(j);
  }
  return sum;
}

}  // namespace icrfast
