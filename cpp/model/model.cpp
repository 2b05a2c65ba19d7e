#include "model/model.hpp"

#include "model/scales.hpp"

namespace icrfast {
namespace {

// A given ρ_j is 2σ² log((1 - κ_j) / κ_j) plus a constant, with σ unknown. To get κ_j back, that
// log is assumed to have this mean, which is usual for a sparse signal well above the noise.
constexpr double kMeanLogOdds = 7;

// Where each column costs a product, the spans are read only if ρ depends on them or A is narrow.
Spans spans_for(const Given& given, const Structure& structure, const Dictionary& A,
                Runtime& runtime) {
  const bool sets_rho = given.rho.size() == 0 && !(given.sigma && given.lam.size() > 0);
  const bool reads =
      A.access() == Access::kColumns && (sets_rho || !A.has_dear_columns() || A.p() <= kNarrow);
  return reads ? Spans(structure, A, runtime) : Spans(structure);
}

// The fit keeps the ridge λ, which stands for this one only while both are slight.
double typical_lam(const Estimate& estimate) {
  return std::max(estimate.lam, std::min(estimate.lam / estimate.typical_share, 0.03));
}

// log(1 + 1 / λ), the slab of a unit column.
double integrated_slab(double lam) { return std::log1p(1 / std::max(lam, 1 / kWidestRatio)); }

// λ in unit scale, λ_j / ‖a_j‖², from 1 or p values.
Vector unit_lam(const Vector& lam, const Dictionary& dictionary) {
  const auto scales = dictionary.scales().array();
  if (lam.size() == 1) return (lam[0] * scales * scales).min(kWidestRatio);
  return (lam.array() * scales * scales).min(kWidestRatio);
}

}  // namespace

Model::Model(Given given, const Structure& structure, const Dictionary& dictionary,
             Runtime& runtime)
    : Model(given, structure, dictionary, runtime,
            std::make_shared<Spans>(spans_for(given, structure, dictionary, runtime))) {}

Model Model::without_lam() const {
  Given given = given_;
  given.lam.resize(0);
  return {std::move(given), structure_, dictionary_, runtime_, spans_};
}

Model Model::with_kappa(Vector kappa) const {
  Given given = given_;
  given.kappa = std::move(kappa);
  return {std::move(given), structure_, dictionary_, runtime_, spans_};
}

Model::Model(Given given, const Structure& structure, const Dictionary& dictionary,
             Runtime& runtime, std::shared_ptr<const Spans> spans)
    : given_(std::move(given)),
      structure_(structure),
      dictionary_(dictionary),
      runtime_(runtime),
      spans_(std::move(spans)),
      strata_(given_.strata, structure),
      n_undecided_(structure.n_units()) {
  if (has_lam()) lam_ = unit_lam(given_.lam, dictionary);
  if (given_.rho.size() > 0) {
    add_to_rho(given_.rho);
    return;
  }
  if (has_lam() && given_.sigma) {
    const Vector each =
        given_.lam.unaryExpr([&](double lam) { return paper_slab(*given_.sigma, lam); });
    Vector sums = Vector::Zero(structure.is_scalar() ? 0 : structure.n_units());
    for (Index j = 0; sums.size() > 0 && j < dictionary.p(); ++j) {
      sums[structure.unit_of(j)] += double(structure.n_signals()) * each[j % each.size()];
    }
    add_to_rho(structure.is_scalar() ? each : sums);
  } else if (has_lam()) {
    add_to_rho(structure.is_scalar() ? lam_.unaryExpr(&integrated_slab)
                                     : slabs(PerColumn::of(lam_)));
  }
  if (!has_kappa()) return;
  add_to_rho(given_.kappa.unaryExpr(&odds));
  expected_size_ = given_.kappa.mean() * double(structure.n_units());
  const auto kappa = given_.kappa.array();
  const auto is_undecided = kappa > 0 && kappa < 1;
  n_undecided_ = is_undecided.count() * (structure.n_units() / kappa.size());
  if (n_undecided_ == 0) return;
  undecided_odds_ = odds(is_undecided.select(kappa, 0).sum() / double(is_undecided.count()));
}

void Model::add_to_rho(const Vector& part) {
  if (part.size() == 1) {
    given_offset_ += part[0];
  } else if (given_terms_.size() == 0) {
    given_terms_ = part;
  } else {
    given_terms_ += part;
  }
}

// n slab_u, with x integrated out.
Vector Model::slabs(const PerColumn& lam) const {
  Elimination work(runtime_);
  const Matrix none;
  return Vector::NullaryExpr(structure_.n_units(), [&](Index unit) {
    return double(structure_.n_signals()) * spans_->worth(unit, lam, none, work).log_det();
  });
}

// Orthonormal units all have one width, and so one slab.
double Model::rho_offset(const Estimate& estimate) const {
  if (is_complete() || !estimate.strata.is_empty()) return given_offset_;
  const auto size = double(structure_.width(0) * structure_.n_signals());
  const bool shares_slab = !has_lam() && structure_.is_orthonormal();
  return given_offset_ + (shares_slab ? size * integrated_slab(typical_lam(estimate)) : 0) +
         (has_kappa() ? 0 : odds(estimate.kappa));
}

Vector Model::kappas(const Estimate& estimate) const {
  if (has_kappa()) return given_.kappa.replicate(structure_.n_units() / given_.kappa.size(), 1);
  if (estimate.strata.is_empty()) return Vector::Constant(structure_.n_units(), estimate.kappa);
  return strata_.by_unit(estimate.strata.kappa);
}

Vector Model::estimated_lams(const Regression& regression, const Estimate& estimate) const {
  if (estimate.strata.is_empty()) return estimate.lam / estimate.tilt.scales(regression);
  return estimate.noise / strata_.variances(regression, estimate.strata);
}

std::shared_ptr<const Vector> Model::rho_terms(const Regression& regression,
                                               const Estimate& estimate) const {
  if (!estimate.strata.is_empty()) {
    Vector terms = given_terms_.size() > 0 ? given_terms_ : Vector::Zero(structure_.n_units());
    if (!has_kappa()) terms += kappas(estimate).unaryExpr(&odds);
    const Vector lams = estimated_lams(regression, estimate);
    if (!has_lam()) terms += slabs(PerColumn::of(lams));
    return std::make_shared<const Vector>(std::move(terms));
  }
  if (has_lam() || structure_.is_orthonormal()) return nullptr;
  Vector terms = slabs(PerColumn::constant(typical_lam(estimate)));
  if (given_terms_.size() > 0) terms += given_terms_;
  return std::make_shared<const Vector>(std::move(terms));
}

// In unit scale ρ is in units of (σ / ‖y‖)², or of 1 / ‖y‖² if it was given.
Prior Model::prior(const Regression& regression, const Estimate& estimate) const {
  const double unit =
      is_complete() ? std::clamp(given_.sigma.value_or(1) / regression.y_unit(), 1e-300, 1e300)
                    : std::sqrt(estimate.noise);
  const std::shared_ptr<const Vector> terms = rho_terms(regression, estimate);
  Prior prior{has_lam() ? PerColumn::of(lam_) : PerColumn::constant(estimate.lam),
              {rho_offset(estimate), terms ? *terms : given_terms_, unit},
              constraint(regression),
              nullptr,
              terms};
  if (estimate.tilt.power > 0 || (!estimate.strata.is_empty() && !has_lam())) {
    prior.lam_terms = std::make_shared<Vector>(estimated_lams(regression, estimate));
    prior.lam = PerColumn::of(*prior.lam_terms);
  }
  return prior;
}

// λ is σ² over the slab's variance. A slab narrower than the noise could not be told from the
// spike, so λ ≤ 1.
Estimate Model::estimate(const Regression& regression, double noise, Index k,
                         double variance) const {
  const auto n_units = double(structure_.n_units());
  if (!(variance > 0)) {
    variance = n_units / double(regression.p() * regression.n()) / std::max(1.0, expected_size_);
  }
  if (given_.sigma) {
    noise = std::clamp(square(*given_.sigma / regression.y_unit()), 1 / kWidestRatio, kWidestRatio);
  }
  return {noise, std::clamp(noise / variance, 1 / kWidestRatio, 1.0),
          std::min(double(std::max<Index>(k, 1)) / n_units, 0.5)};
}

// misfit + n log det(I + Λ⁻¹ A_SᵀA_S) + 2 log C(p, k) + Σ_S (odds_u - the odds of the mean κ),
// less what the large units gain from scales of their own.
//
// The misfit is (RSS + Σ λ x²) / σ², or n q log(RSS + Σ λ x²) with σ integrated out. A given κ only
// ranks the units, and every support size is equally likely. If κ also set the size, then on a
// weak signal each unit that fits noise would lower σ, and so admit the next.
double Model::score(const Regression& regression, const Fit& fit, const Estimate& estimate) const {
  if (is_complete()) return fit.objective;
  const double loss = std::max(fit.loss(), kLeastRss), n = double(regression.n());
  double score =
      n * fit.log_det + (given_.sigma ? loss / this->estimate(regression, 0, 0, 0).noise
                                      : n * regression.n_observations() * std::log(loss));
  if (!estimate.strata.is_empty() && !has_kappa())
    return score - 2 * strata_.log_chance(fit.support());
  if (!has_lam() && estimate.strata.is_empty())
    score -= Scales(structure_, estimate.tilt.levelled(regression, fit.x)).gain;
  Index k = 0;
  for (const Index unit : fit.support()) {
    if (has_kappa()) {
      const double kappa = given_.kappa[given_.kappa.size() > 1 ? unit : 0];
      if (kappa == 1) continue;
      score += odds(kappa) - undecided_odds_;
    }
    ++k;
  }
  const double share = estimate.tilt.visible_share(regression, estimate.lam);
  return score + 2 * log_choose(k + Index(share * double(n_undecided_ - k)), k);
}

Vector Model::log_odds() const {
  const Vector& values = has_kappa() ? given_.kappa : given_.rho;
  if (values.size() <= 1 || values.minCoeff() == values.maxCoeff()) return {};
  if (has_kappa()) return values.unaryExpr(&odds) / -2;
  const auto rho = values.array();
  const auto is_priced = rho > 0 && rho < kInfinity;
  const double mean =
      is_priced.any() ? is_priced.select(rho / double(is_priced.count()), 0).sum() : 1;
  return (rho > 0).select(-kMeanLogOdds * (rho / mean), kInfinity);
}

}  // namespace icrfast
