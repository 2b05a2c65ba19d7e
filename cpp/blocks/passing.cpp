#include "blocks/passing.hpp"

#include "blocks/denoiser.hpp"
#include "blocks/eigen.hpp"
#include "linalg/kernels.hpp"
#include "posterior/copies.hpp"
#include "posterior/rows.hpp"
#include "posterior/spectrum.hpp"

namespace icrfast::blocks {
namespace {

// The first damping factor. It shrinks whenever the means undo half of their last move.
constexpr double kBlockStep = 0.7, kBlockStepFall = 0.7, kLeastBlockStep = 0.1;
// A site is at most this many times as wide as its view.
constexpr double kWidestBlockSite = 30;
// Settled: an undamped step would change the means by under this share of Σ variance, in squares.
// The second value applies when only a support is sought.
constexpr double kBlocksSettled = 2e-4, kSupportSettled = 2e-2;
constexpr Index kMostBlockProducts = 3000, kMostProposalProducts = 300;
// The largest factor on σ² in one iteration, and the least σ² as a share of the smallest τ.
constexpr double kNoiseChange = 4, kNoiseInView = 0.05;
// Passing has diverged if the RSS is this multiple of the most that noise could explain.
constexpr double kRunaway = 4;

// The d at which precision_i d / (1 + precision_i d) has the mean `slope`, by Newton's method.
double site_width(const Array& precision, double slope) {
  const double mean = precision.mean(), widest = kWidestBlockSite / mean;
  if (!(mean > 0)) return 0;
  double d = slope < 1 ? slope / (1 - slope) / mean : widest;
  for (int n = 0; n < 4 && d < widest; ++n) {
    const Array rest = 1 / (1 + precision * d);
    d += (slope - 1 + rest.mean()) / (precision * rest.square()).mean();
  }
  return std::clamp(d, 0.0, widest);
}

class Passing {
 public:
  Passing(Problem& problem, const Hierarchy& hierarchy, const Plan& plan, Random& random)
      : problem_(problem),
        hierarchy_(hierarchy),
        plan_(plan),
        runs_(problem.structure().runs()),
        order_(problem.structure().order()),
        roots_(take(hierarchy.stretches(), order_).cwiseSqrt()) {
    if (Rows::are_affordable(problem.regression())) {
      rows_.emplace(problem.regression(), problem.Y(), problem.B());
      columns_ = take_rows(rows_->transposed(), order_).array().colwise() * roots_;
    } else {
      spectrum_.emplace(problem.regression(), problem.Y(), random);
    }
    const double k = std::min(plan.density * double(problem.q()), 0.5 * double(problem.p()));
    const double mean_width = double(problem.p()) / double(problem.n_groups());
    hyper_ = hierarchy.guess(plan.noise_share / double(problem.Y().size()), k / mean_width,
                             1 / (k * double(problem.n())));
    // Views that say nothing leave the prior as it is.
    views_ = {Array::Zero(problem.p()), Table::Zero(problem.p(), problem.n())};
    x_ = denoise(problem.structure(), hierarchy, hyper_, views_);
    mean_ = x_.mean, d_ = x_.spread.col(0);
    if (spectrum_) d_.setConstant((d_ * roots_.square()).mean());
  }

  Summary run() {
    Summary now = summary();
    Matrix last_move = now.mean;
    double step = kBlockStep;
    for (int n = 0; n < plan_.max_iter; ++n) {
      problem_.runtime().poll();
      const Views seen = spectrum_ ? look_by_products() : look_exactly();
      x_ = denoise(problem_.structure(), hierarchy_, hyper_, views_);
      Summary next = summary();
      const Matrix move = next.mean - now.mean;
      const double spread = next.variance.sum();
      const double change =
          std::max(move.squaredNorm() / spread, square(std::log(spread / now.variance.sum())));
      if (!std::isfinite(change)) return judged(std::move(now), Verdict::kDiverged);
      now = std::move(next);
      const bool is_learning = n >= plan_.n_held;
      if (n > 0 &&
          change < (plan_.seeks_support ? kSupportSettled : kBlocksSettled) * square(step) &&
          (is_learning || plan_.seeks_support)) {
        return judged(std::move(now), !spectrum_ || spectrum_->is_resolved() ? Verdict::kConverged
                                                                             : Verdict::kUnsettled);
      }
      if (spectrum_ && spectrum_->n_products() >
                           (plan_.seeks_support ? kMostProposalProducts : kMostBlockProducts))
        break;
      if (move.cwiseProduct(last_move).sum() < -last_move.squaredNorm() / 2)
        step = std::max(step * kBlockStepFall, kLeastBlockStep);
      last_move = move;
      spectrum_ ? move_shared_sites(seen, now, step) : move_exact_sites(step);
      if (!is_learning) continue;
      learn_noise(seen, now, step);
      hyper_ = learn_prior(hierarchy_, hyper_, x_);
    }
    return judged(std::move(now), Verdict::kUnsettled);
  }

 private:
  double noise() const { return std::exp(hyper_[kLogNoise]); }

  // With C = A D Aᵀ + σ²I, W = C⁻¹(Y - A mean) and A_gᵀC⁻¹A_g = E diag(s) Eᵀ, a block's view in the
  // basis E has the precision s / (1 - d s), and the pull (s mean + A_gᵀW) / (1 - d s).
  Views look_exactly() {
    Runtime& runtime = problem_.runtime();
    const Cholesky factor = covariance(columns_, d_, noise(), runtime);
    Matrix whitened = columns_, W = (rows_->Y() - cross(columns_, mean_.matrix())).transpose();
    factor.forward_rows(whitened, runtime);
    factor.forward_rows(W, runtime), factor.backward_rows(W, runtime);
    const Matrix pulls = product(columns_, W.transpose()), by_rows = whitened.transpose();
    runtime.count_step();

    double explained = 0;  // q - σ² tr C⁻¹
    bases_.resize(runs_.size());
    for (Index g = 0; g < runs_.size(); ++g) {
      const auto own = by_rows.middleCols(runs_.first(g), runs_.width(g));
      const Eigensystem eigen(cross(own, own));
      const double d = d_[runs_.first(g)];
      const Array rest = (1 - d * eigen.values).max(kDependent);
      bases_[g] = eigen.vectors;
      runs_.of(views_.precision, g) = eigen.values / rest;
      runs_.of(views_.pull, g) =
          (cross(eigen.vectors, runs_.of(mean_, g).matrix()).array().colwise() * eigen.values +
           cross(eigen.vectors, runs_.of(pulls, g)).array())
              .colwise() /
          rest;
      explained += d * eigen.values.sum();
    }
    const double unexplained = std::max(double(columns_.cols()) - explained, 0.0);
    const double slope = W.squaredNorm() - double(problem_.n()) * unexplained / noise();
    factor.forward_rows(W, runtime);
    Views seen{{}, {}, slope, W.squaredNorm()};
    rows_->add_rest(seen, noise());
    return seen;
  }

  // Each site gets the d that matches its block's mean variance, and the means that then match too.
  void move_exact_sites(double step) {
    const Array slopes =
        variance(runs_, x_.mean, x_.spread, x_.inclusion).rowwise().mean() * views_.precision;
    for (Index g = 0; g < runs_.size(); ++g) {
      const Array precision = runs_.of(views_.precision, g);
      const double d = site_width(precision, runs_.of(slopes, g).mean());
      const Matrix mean =
          runs_.of(x_.mean, g).colwise() * (1 + d * precision) - d * runs_.of(views_.pull, g);
      runs_.of(mean_, g) += step * (product(bases_[g], mean).array() - runs_.of(mean_, g));
      runs_.of(d_, g) += step * (d - runs_.of(d_, g));
    }
  }

  // Here the sites are in A's own order and scale, and share one d.
  Views look_by_products() {
    Views seen =
        spectrum_->views({mean_.reshaped(), Array::Constant(mean_.size(), d_[0])}, noise());
    const Array is_live = take(problem_.regression().dictionary().norms(), order_).cwiseSign();
    const Matrix r = Matrix::Map(seen.r.data(), problem_.p(), problem_.n());
    views_.precision = is_live * roots_.square() / seen.tau[0];
    views_.pull = take_rows(r, order_).array().colwise() * (is_live * roots_ / seen.tau[0]);
    return seen;
  }

  void move_shared_sites(const Views& seen, const Summary& now, double step) {
    Marginals x{now.mean.reshaped(), now.variance.reshaped(), {}};
    spectrum_->level(x.variance);
    Sites sites{mean_.reshaped(), Array::Constant(mean_.size(), d_[0])};
    sites.move(x, seen, step, kWidestBlockSite);
    mean_.reshaped() = sites.mean, d_.setConstant(sites.d[0]);
  }

  // A Newton step on σ². Observations beyond the rows, and non-zeros whose slab is tied to σ², each
  // count as one more.
  void learn_noise(const Views& seen, const Summary& now, double step) {
    if (!hierarchy_.learns(kLogNoise)) return;
    double n_more = hierarchy_.n_observations() - double(problem_.Y().size()), energy = 0;
    if (hierarchy_.has_lam()) {
      for (Index g = 0; g < runs_.size(); ++g)
        n_more += now.inclusion[g] * double(runs_.width(g) * problem_.n());
      energy =
          ((now.mean.array().square() + now.variance.array()).colwise() / hierarchy_.stretches())
              .sum();
    }
    const double old = noise(), slope = seen.noise_slope + (energy / old - n_more) / old;
    const double curvature = seen.noise_curvature + std::max(n_more, 0.0) / square(old);
    double next =
        std::clamp(old + step * slope / (curvature + 1), old / kNoiseChange, old * kNoiseChange);
    if (problem_.p() > problem_.q())
      next = std::max(next, kNoiseInView / (views_.precision / roots_.square()).maxCoeff());
    hyper_[kLogNoise] = std::log(hierarchy_.bounded_noise(next));
  }

  // The beliefs, in A's own order and scale.
  Summary summary() const {
    Table mean = x_.mean, spread = x_.spread;
    for (Index g = 0; g < count(bases_); ++g) {
      runs_.of(mean, g) = product(bases_[g], runs_.of(mean, g).matrix());
      runs_.of(spread, g) = product(bases_[g].cwiseAbs2(), runs_.of(spread, g).matrix());
    }
    spread = variance(runs_, mean, std::move(spread), x_.inclusion);
    Summary out{Matrix(mean.rows(), mean.cols()), Matrix(mean.rows(), mean.cols()), x_.inclusion,
                hyper_};
    for (Index i = 0; i < mean.rows(); ++i) {
      out.mean.row(order_[i]) = roots_[i] * mean.row(i);
      out.variance.row(order_[i]) = square(roots_[i]) * spread.row(i);
    }
    return out;
  }

  Summary judged(Summary summary, Verdict verdict) const {
    summary.verdict = verdict;
    if (plan_.seeks_support || verdict == Verdict::kDiverged) return summary;
    Matrix fitted(problem_.q(), problem_.n());
    problem_.regression().multiply(summary.mean, fitted);
    const double possible = problem_.q() < problem_.p()
                                ? std::min(1.0, (hierarchy_.n_observations() + 10) * noise())
                                : 1;
    if ((problem_.Y() - fitted).squaredNorm() > kRunaway * possible) {
      summary.verdict = Verdict::kDiverged;
    } else if (has_copies(summary)) {
      summary.verdict = Verdict::kAlikeColumns;
    }
    return summary;
  }

  bool has_copies(const Summary& summary) const {
    Indices labels(problem_.p());
    for (Index g = 0; g < runs_.size(); ++g) {
      for (Index i = runs_.first(g); i < runs_.first(g + 1); ++i) labels[order_[i]] = g;
    }
    const Indices suspects = top_indices(problem_.p(), problem_.q(), [&](Index j) {
      const bool is_open = summary.inclusion[labels[j]] > kSuspectInclusion &&
                           hierarchy_.odds_offsets()[labels[j]] < kInfinity;
      return is_open ? summary.mean.row(j).norm() : 0;
    });
    const Companions own = [&](Index j) { return problem_.structure().columns({labels[j]}); };
    return has_near_copies(problem_.regression(), suspects, rows_ ? own : Companions());
  }

  Problem& problem_;
  const Hierarchy& hierarchy_;
  const Plan plan_;
  const Runs& runs_;
  const Indices& order_;
  const Array roots_;  // √stretch. It and all below go by group, but for a Spectrum's sites.
  std::optional<Rows> rows_;
  Matrix columns_;             // the rows' A, transposed and stretched
  std::vector<Matrix> bases_;  // of the exact views
  std::optional<Spectrum> spectrum_;
  Hyper hyper_;
  Table mean_;  // of the sites
  Array d_;
  BlockViews views_;
  Beliefs x_;
};

}  // namespace

Summary pass_messages(Problem& problem, const Hierarchy& hierarchy, const Plan& plan,
                      Random& random) {
  problem.runtime().require_memory(double(problem.p()) * double(30 + 16 * problem.n()),
                                   problem.p());
  return Passing(problem, hierarchy, plan, random).run();
}

}  // namespace icrfast::blocks
