#include "kernels/small/kernel.hpp"

#include "kernels/scalar/prices.hpp"
#include "kernels/screen.hpp"
#include "linalg/kernels.hpp"
#include "model/scales.hpp"

namespace icrfast {
namespace {

// A pass over A yields so many Gram columns in little more than the time of one.
constexpr Index kColumnsAhead = 6;

}  // namespace

void SmallKernel::start(const Prior& prior, const Indices& support) {
  const Index p = regression_.p();
  if (!prior_ || !(prior_->lam == prior.lam)) {
    k_ = 0, loss_ = regression_.energy(), g_ = regression_.b();
    s_.setConstant(p, 1 + prior.lam[0]), fee_.resize(p), row_.resize(p), gains_.setZero(p);
    for (Index j = 0; j < p && !prior.lam.is_constant(); ++j) s_[j] = 1 + prior.lam[j];
  }
  prior_ = prior;
  for (Index slot = k_ - 1; slot >= 0; --slot) {
    if (place_if_present(support, members_[slot]) < 0) leave(slot);
  }
  fee_.setConstant(prior.rho[0]);
  for (Index j = 0; j < p && !prior.rho.is_constant(); ++j) fee_[j] = prior.rho[j];
  for (Index slot = 0; slot < k_; ++slot) fee_[members_[slot]] = kInfinity;
  for (const Index j : support) {
    if (fee_[j] < kInfinity) enter(j);
  }
  for (Index slot; prior.constraint.binds() && k_ > 0 && x_.head(k_).minCoeff(&slot) <= 0;)
    leave(slot);
}

Fit SmallKernel::screen(const Prior& prior) {
  const ScreenRules rules(regression_, prior, model_);
  start(model_.has_lam() ? prior : prior.without_ridge(), {});
  while (rules.apply() && rules.has_room(loss_, k_) && !has_failed_) {
    Move best{0};
    consider_entries(kNone, 0, rules.bar(loss_, k_), best);
    if (best.entering == kNone) break;
    enter(best.entering);
  }
  return evaluate(regression_.structure(), prior, x(), loss_);
}

// On the stack, unless a pivot or the RSS is small, or a sign is wrong.
Fit SmallKernel::fit(const Prior& prior, const Indices& support) {
  const Index k = count(support);
  Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, kMostMembers, kMostMembers> L(k, k);
  regression_.gram(support, support, L);
  Coefficients x{support, regression_.b(support)};
  double log_det = -log_lam(prior, support);
  for (Index j = 0; j < k; ++j) {
    L(j, j) += prior.lam[support[j]];
    for (Index l = 0; l < j; ++l) add_multiple(-L(j, l) / L(l, l), &L(j, l), &L(j, j), k - j);
    if (!(L(j, j) > kSmallPivot)) return ScalarKernel::fit(prior, support);
    log_det += std::log(L(j, j));
    for (Index i = j + 1; i < k; ++i) x.value[i] -= L(i, j) / L(j, j) * x.value[j];
  }
  L.triangularView<Eigen::Lower>().transpose().solveInPlace(x.value);
  Fit fit = evaluate(regression_, prior, std::move(x));
  if (fit.rss < kSmallPivot || (prior.constraint.binds() && (fit.x.value.array() <= 0).any()))
    return ScalarKernel::fit(prior, support);
  return fit.log_det = log_det, fit;
}

// Makes the best add or drop, or else the best swap. Prices gather rounding error, so the answer is
// a fresh fit.
Fit SmallKernel::refine(const Prior& prior, const Indices& support, Moves) {
  start(prior, support);
  for (Index n_moves = 0; !has_failed_; ++n_moves) {
    Move best{-kLeastProgress * loss_ - kLeastGramRss};
    for (Index i = 0; i < k_; ++i) {
      const double price = drop_price(prior_->rho[members_[i]], x_[i], H_(i, i));
      if (price < best.price && keeps_signs(i, kNone, 0)) best = {price, i};
    }
    consider_entries(kNone, 0, 1, best);
    if (best.leaving < 0 && best.entering < 0) consider_swaps(best);
    if (best.leaving < 0 && best.entering < 0) break;
    if (best.leaving >= 0) leave(best.leaving);
    if (best.entering >= 0) enter(best.entering);
    has_failed_ |= n_moves > 3 * kMostMembers;
  }
  has_failed_ |= loss_ < kShakyPivot && regression_.energy() > 0;  // It has lost half its digits.
  Fit fit = this->fit(prior, x().index);
  fit.has_rival = has_rival_;
  return fit;
}

bool SmallKernel::has_shaky_outsiders() const {
  return s_.max(fee_ - loss_).minCoeff() < kSmallPivot;
}

// Lowers `best` to the cheapest entry. With a slot, row_ must be its member's row of the u_j.
void SmallKernel::consider_entries(Index slot, double exit_price, double level, Move& best) {
  const Constraint constraint = prior_->constraint;
  const double shift = slot < 0 ? 0 : x_[slot] / H_(slot, slot);
  const double growth = slot < 0 ? 0 : 1 / H_(slot, slot);
  const auto surplus = [&](const auto& g, const auto& s) {
    gains_ = constraint.loose_pulls(g).square() / s.max(kSmallPivot) - level * fee_;
  };
  slot < 0 ? surplus(g_, s_) : surplus(g_ + shift * row_, s_ + growth * row_.square());
  const double most = gains_.maxCoeff<Eigen::PropagateFast>();
  if (!(exit_price - most < best.price)) return;
  const auto offer = [&](Index j) {
    const double u = slot < 0 ? 0 : row_[j];
    if (!keeps_signs(slot, j, (g_[j] + shift * u) / (s_[j] + growth * u * u))) return false;
    return best = {exit_price - gains_[j], slot, j}, true;
  };
  if (offer(std::find(gains_.data(), gains_.data() + gains_.size(), most) - gains_.data())) return;
  for (Index j = 0; j < gains_.size(); ++j) {
    if (exit_price - gains_[j] < best.price) offer(j);
  }
}

// As in scalar/moves.cpp, the largest gain a² and cosine c prove most members safe from any swap.
void SmallKernel::consider_swaps(Move& best) {
  has_rival_ = false;
  if (k_ == 0) return;
  const double least_fee = fee_.minCoeff();
  gains_ = g_.square() / s_.max(kSmallPivot);
  row_ = 1 - s_ / (1 + prior_->lam[0]);
  for (Index j = 0; j < row_.size() && !prior_->lam.is_constant(); ++j)
    row_[j] = 1 - s_[j] / (1 + prior_->lam[j]);
  for (Index i = 0; i < k_; ++i) gains_[members_[i]] = row_[members_[i]] = 0;
  const double a = std::sqrt(gains_.maxCoeff()), c = std::sqrt(std::max(row_.maxCoeff(), 0.0));
  const double rival_bar = kRivalPrice * regression_.noise(loss_, k_);
  std::optional<double> large;
  for (Index i = 0; i < k_; ++i) {
    const double rho = prior_->rho[members_[i]], z = std::abs(x_[i]) / std::sqrt(H_(i, i));
    if (rho == 0 || z * z - rho + least_fee - square(a + c * z) > rival_bar) continue;
    row_.setZero();
    subtract_members(-H().col(i));
    consider_entries(i, z * z - rho, 1, best);
    if (has_rival_ || z * z - rho - gains_.maxCoeff() > rival_bar) continue;
    if (!large) large = rivalled_energy(x_.head(k_).cwiseAbs2(), Runs(k_));
    has_rival_ = square(x_[i]) > *large;
  }
}

// Whether x stays positive, where it must, if the column enters at this value.
bool SmallKernel::keeps_signs(Index slot, Index column, double value) const {
  if (!prior_->constraint.binds()) return true;
  auto x = x_;
  if (column >= 0) x.head(k_) -= value * solved(column);
  if (slot >= 0) x.head(k_) -= H_.col(slot).head(k_) * (x[slot] / H_(slot, slot)), x[slot] = 1;
  return (x.head(k_).array() > 0).all();
}

void SmallKernel::enter(Index j) {
  const double pivot = s_[j];
  has_failed_ |= !(pivot > kSmallPivot) || k_ == std::min(kMostMembers, regression_.q() / 2);
  if (has_failed_) return;
  if (!regression_.gram_column(j)) load_column(j);
  const PerMember u = solved(j);
  const double value = g_[j] / pivot;
  row_ = Array::Map(regression_.gram_column(j), row_.size());
  subtract_members(u);
  loss_ -= value * g_[j];
  g_ -= value * row_, s_ -= row_.square() * (1 / pivot);
  x_.head(k_) -= value * u;
  for (Index i = 0; i < k_; ++i) {
    add_multiple(u[i] / pivot, u.data(), H_.col(i).data(), k_);
    H_(k_, i) = H_(i, k_) = -u[i] / pivot;
  }
  H_(k_, k_) = 1 / pivot, x_[k_] = value, fee_[j] = kInfinity;
  members_[k_] = j, gram_[k_++] = regression_.gram_column(j);
}

void SmallKernel::leave(Index slot) {
  const PerMember h = H().col(slot);
  const double shift = x_[slot] / h[slot];
  row_.setZero();
  subtract_members(-h);
  loss_ += shift * x_[slot];
  g_ += shift * row_, s_ += row_.square() * (1 / h[slot]);
  x_.head(k_) -= shift * h;
  for (Index i = 0; i < k_; ++i) add_multiple(-h[i] / h[slot], h.data(), H_.col(i).data(), k_);
  fee_[members_[slot]] = prior_->rho[members_[slot]];
  H().col(slot) = H().col(k_ - 1), H().row(slot) = H().row(k_ - 1);
  --k_;
  x_[slot] = x_[k_], members_[slot] = members_[k_], gram_[slot] = gram_[k_];
}

// With it come those of the columns that would gain the most. None of a narrow A's is evicted.
void SmallKernel::load_column(Index column) {
  regression_.load_gram_columns(top_indices(gains_.size(), kColumnsAhead, [&](Index j) {
    return j == column ? kInfinity : regression_.gram_column(j) ? 0 : gains_[j];
  }));
}

void SmallKernel::subtract_members(const PerMember& weights) {
  if (k_ > 0) accumulate(Lines<double>(gram_, k_), weights, -1, row_.matrix());
}

// u_j = H c_j
SmallKernel::PerMember SmallKernel::solved(Index column) const {
  PerMember u = PerMember::Zero(k_);
  for (Index i = 0; i < k_; ++i) add_multiple(gram_[i][column], H_.col(i).data(), u.data(), k_);
  return u;
}

Coefficients SmallKernel::x() const {
  Coefficients x{sorted_unique({members_, members_ + k_}), Vector(k_)};
  for (Index i = 0; i < k_; ++i) x.value[place_of(x.index, members_[i])] = x_[i];
  return x;
}

}  // namespace icrfast
