#include "kernels/summed.hpp"

#include "design/bordered.hpp"
#include "linalg/pivots.hpp"
#include "model/total.hpp"

namespace icrfast {
namespace {

// The most targets that a fit tries, and how many times as far as the last a step may go.
constexpr int kMostTargets = 60;
constexpr double kWidestStep = 16;

// The root of a function that rises, by a slope of 1 at most: secants, or else halving.
class Root {
 public:
  double next(double at, double gap) {
    (gap > 0 ? low_ : high_) = at;
    const double moved = at - last_at_, slope = moved == 0 ? 1 : (last_gap_ - gap) / moved;
    const double least = moved == 0 ? 1 : std::abs(gap / moved) / kWidestStep;
    const double guess =
        at + (std::isnan(moved) ? gap : gap / std::min(std::max(slope, least), 1.0));
    last_at_ = at, last_gap_ = gap;
    return low_ <= guess && guess <= high_ ? guess : (low_ + high_) / 2;
  }

 private:
  double low_ = -kInfinity, high_ = kInfinity;
  double last_at_ = std::numeric_limits<double>::quiet_NaN(), last_gap_ = 0;
};

// The bordered A, for one weight of its row.
struct Border {
  Border(const Regression& whole, const Model& whole_model, double w)
      : w(w),
        A(make_bordered(whole.dictionary(), w, whole.runtime())),
        columns(A->columns(whole.runtime())),
        shares(whole.dictionary().norms().cwiseProduct(A->scales())),
        model({{}, Vector::Zero(1), Vector::Ones(1), {}, whole_model.given().bounds, nullptr},
              whole.structure(), *A, whole.runtime()) {}

  const double w;
  const std::unique_ptr<Dictionary> A;
  const std::shared_ptr<Columns> columns;
  const Vector shares;  // of each bordered unit column, the norm of its part in A
  const Model model;
};

// The bordered problem, for one target.
class Posed {
 public:
  Posed(const Regression& whole, const Border& border, const Prior& whole_prior,
        const Matrix& target)
      : border_(border),
        regression_(pose(whole, target)),
        kernel_(make_kernel(regression_, border.model)),
        lam_(take(whole_prior.lam, all_indices(whole.p())).cwiseProduct(border.shares.cwiseAbs2())),
        prior_{PerColumn::of(lam_), whole_prior.rho.times(1 / square(norm_)),
               border.model.constraint(regression_), nullptr, whole_prior.rho_terms} {}

  Indices refine(const Indices& support, Moves moves) {
    return kernel_->refine(prior_, support, moves).support();
  }

  // Both x are in the whole problem's scale. A coefficient at an end stays exactly there.
  Fit fit(const Indices& support, Coefficients near, const Constraint& constraint) {
    const Structure& structure = regression_.structure();
    const Index n = structure.n_signals();
    Indices columns = structure.columns(near.index);
    for (Index i = 0; i < near.size(); ++i) near.value[i] /= norm_ * border_.shares[columns[i / n]];
    kernel_->expect(prior_.constraint.nearest(structure, std::move(near)));
    Fit fit = kernel_->fit(prior_, support);
    kernel_->finish(prior_, fit);
    columns = structure.columns(fit.support());
    for (Index i = 0; i < fit.x.size(); ++i) {
      const Index j = columns[i / n];
      double& x = fit.x.value[i];
      x = constraint[j].nearest(
          x * (prior_.constraint[j].is_at_end(x) ? kInfinity : norm_ * border_.shares[j]));
    }
    return fit;
  }

 private:
  Regression pose(const Regression& whole, const Matrix& target) {
    Matrix Y(border_.A->q(), whole.n());
    Y << whole.Y(), border_.w * target;
    Signal y(Y.reshaped());
    Matrix B = border_.shares.asDiagonal() * whole.B();
    for (Index j = 0; j < whole.p(); ++j)
      B.row(j) += border_.w * border_.A->scales()[j] * Y.row(whole.q() + j % target.rows());
    norm_ = y.norm > 0 ? y.norm : 1, y.norm = norm_ * whole.y_unit();
    return {*border_.A,      whole.structure(), std::move(y), {B.reshaped() / norm_},
            border_.columns, whole.runtime(),   nullptr};
  }

  const Border& border_;
  double norm_ = 0;  // of the bordered y, in the whole problem's scale
  Regression regression_;
  const std::unique_ptr<Kernel> kernel_;
  const Vector lam_;
  const Prior prior_;
};

class SummedKernel final : public Kernel {
 public:
  explicit SummedKernel(std::unique_ptr<Kernel> free)
      : Kernel(free->regression(), free->model()), free_(std::move(free)) {}

  Fit fit(const Prior& prior, const Indices& support) override {
    const std::optional<Indices> units = reaching(prior, prior.allowed(support));
    if (!units) return {};
    weigh_border(*units);
    const double tolerance = regression_.goes_by_products() ? kSmallPivot / 10 : kShakyPivot;
    std::vector<Root> roots(target_.size());
    Fit found;
    double size = total_.aim().cwiseAbs().maxCoeff();
    for (int n = 0; n < kMostTargets; ++n) {
      regression_.runtime().poll();
      posed_.emplace(regression_, *border_, prior, target_);
      found = posed_->fit(*units, near_, constraint_);
      near_ = found.x;
      const Matrix gaps = total_.aim() - total_.sums(near_);
      size = std::max(size, total_.sums({near_.index, near_.value.cwiseAbs()}).maxCoeff());
      if (gaps.cwiseAbs().maxCoeff() <= tolerance * size) break;
      for (Index i = 0; i < gaps.size(); ++i) {
        if (std::abs(gaps(i)) > tolerance * size) target_(i) = roots[i].next(target_(i), gaps(i));
      }
    }
    Fit fit = evaluate(regression_, prior, total_.closed(constraint_, std::move(found.x)));
    // The row's weight is arbitrary, so what it adds to the determinant is taken off.
    fit.log_det = found.log_det - 2 * double(target_.rows()) * std::log(border_->w / first_weight_);
    return fit;
  }

  Fit least_squares(const Indices& support) override {
    return fit(Prior::least_squares(constraint_), support);
  }

  Fit refine(const Prior& prior, const Indices& support, Moves moves) override {
    if (regression_.goes_by_products()) {
      near_ = free_->refine(prior, support, moves).x;
      return fit(prior, Indices(near_.index));
    }
    Fit best = fit(prior, support);
    while (best.objective < kInfinity) {
      const Indices proposed = posed_->refine(best.support(), moves);
      if (proposed == best.support()) break;
      Fit next = fit(prior, proposed);
      if (!(next.objective < (1 - kLeastProgress) * best.objective)) break;
      best = std::move(next);
    }
    return best;
  }

  void expect(const Coefficients& x) override { free_->expect(near_ = x); }
  // These only propose and judge, so they may ignore the total.
  Fit screen(const Prior& prior) override { return free_->screen(prior); }
  std::unique_ptr<Net> subproblem(const Prior& prior, const Norm& norm, Indices candidates,
                                  const Coefficients& guess, const LoopSettings& how) override {
    return free_->subproblem(prior, norm, std::move(candidates), guess, how);
  }
  Vector worths(const Prior& prior, const Fit& fit) override { return free_->worths(prior, fit); }
  Staircase staircase(const Fit& fit, const Indices& places) override {
    return free_->staircase(fit, places);
  }
  Vector gradient(const Fit& fit) override { return free_->gradient(fit); }

 private:
  // A light row is about as heavy as the data, on members that are unrelated.
  void weigh_border(const Indices& units) {
    const double light = 4 / double(count(units) + 1);
    const double w = total_.weight(units, regression_.goes_by_products() ? light : kStiffness);
    if (border_ && std::abs(std::log2(w / border_->w)) < 2) return;
    if (!border_) first_weight_ = w;
    posed_.reset();
    border_.emplace(regression_, model_, w);
    target_ = total_.aim();
  }

  // These units, and as many more as the bounds call for. Those join that make up the shortfall at
  // the least cost for their share of it.
  std::optional<Indices> reaching(const Prior& prior, Indices units) {
    const Structure& structure = regression_.structure();
    const double aim = total_.aim()(0, 0), enough = kDependent * std::abs(aim);
    const auto room = [&](Index j) {
      const double factor = total_.factor(0, j);
      return factor > 0 ? std::abs(constraint_[j].nearest(aim * kInfinity)) * factor : 0;
    };
    double missing = std::abs(aim);
    for (const Index j : structure.columns(units)) missing -= aim == 0 ? 0 : room(j);
    if (missing <= enough) return units;

    const Vector g = regression_.gradient(free_->fit(prior, units).x);
    Ranked offers;
    for (Index j = 0; j < regression_.p(); ++j) {
      const Index unit = structure.unit_of(j);
      if (room(j) == 0 || prior.rho[unit] == kInfinity || place_if_present(units, unit) >= 0)
        continue;
      const double amount = std::min(room(j), missing);
      const double x = std::copysign(amount, aim) / total_.factor(0, j);
      offers.emplace_back((x * (x * (1 + prior.lam[j]) - 2 * g[j]) + prior.rho[unit]) / amount, j);
    }
    std::sort(offers.begin(), offers.end());
    for (const auto& [cost, j] : offers) {
      units.push_back(structure.unit_of(j));
      if ((missing -= room(j)) <= enough) return sorted_unique(std::move(units));
    }
    return std::nullopt;
  }

  const std::unique_ptr<Kernel> free_;
  const Total total_{regression_, model_};
  const Constraint constraint_ = model_.constraint(regression_);
  std::optional<Border> border_;
  double first_weight_ = 0;
  // Of the last fit.
  Matrix target_;
  std::optional<Posed> posed_;
  Coefficients near_;
};

}  // namespace

std::unique_ptr<Kernel> with_total(std::unique_ptr<Kernel> kernel) {
  if (!kernel->model().has_total()) return kernel;
  return std::make_unique<SummedKernel>(std::move(kernel));
}

void require_total(const Fit& fit) {
  if (fit.objective < kInfinity) return;
  throw std::invalid_argument(
      "total is out of reach: the columns of A that are neither zero nor excluded cannot sum to it "
      "within their bounds");
}

}  // namespace icrfast
