#include "infer/chains/block_sweep.hpp"

#include "infer/cut_normal.hpp"
#include "infer/hierarchy.hpp"
#include "linalg/cholesky.hpp"
#include "linalg/kernels.hpp"

namespace icrfast {
namespace {

// The fixed cost of a column's place in L, or of a cut normal, in multiply-adds.
constexpr double kColumnWork = 1500;

// A *row* is one column of one candidate. Matrices of values have a row for each row in L.
class BlockSweep {
 public:
  BlockSweep(Candidates& candidates, const Coefficients& held, const Pool& pool, double noise,
             Random& random, double& work)
      : candidates_(candidates),
        pool_(pool),
        noise_(noise),
        random_(random),
        work_(work),
        runs_(pool.structure().runs(candidates.x.index)),
        columns_(pool.structure().columns(candidates.x.index)),
        n_(pool.structure().n_signals()),
        x_(candidates.x.value.data(), n_, runs_.total()),
        B_(pool.gradient(columns_, held)),
        Z_(n_, runs_.total()) {
    work_ += double(held.size() * runs_.total());
  }

  void sweep() {
    const auto members = [&] {
      return indices_where(runs_.size(), [&](Index c) { return has(c); });
    };
    for (const Index c : members()) push(c);
    redraw();
    for (Index c = 0; c < runs_.size(); ++c) visit(c);
    if (const Indices now = members(); !now.empty()) swap(now[random_.below(count(now))]);
  }

  // Each candidate in turn is the only one that is free.
  Marginals conditionals() {
    Matrix mean(runs_.total(), n_), variance = mean;
    Array inclusion(runs_.size());
    for (Index c = 0; c < runs_.size(); ++c) {
      const Indices rows = runs_.entries({c}), columns = take(columns_, rows);
      for (Index i = 0; has(c) && i < count(rows); ++i) {
        runs_.of(B_, c) += pool_.gram(columns, columns[i]).lazyProduct(x_.col(rows[i]).transpose());
      }
      double log_odds = push(c);
      const Matrix D = directions(count(rows));
      Matrix X = values();
      if (is_cut()) {
        log_odds += walk(D, X, has(c) ? unwind(D, X) : Matrix());
      } else {
        X = product(D, Z_.leftCols(count(rows)).transpose());
      }
      const double chance = inclusion[c] = logistic(log_odds);
      for (Index i = 0; i < count(rows); ++i) {
        const double spread = is_cut() ? 0 : noise_ * D.row(i).squaredNorm();
        mean.row(rows[i]) = chance * X.row(i);
        variance.row(rows[i]) = chance * (spread + (1 - chance) * X.row(i).array().square());
      }
      work_ += kColumnWork;
      pop(c);
    }
    return {Structure::values_of(mean), Structure::values_of(variance), std::move(inclusion)};
  }

 private:
  // Of several choices, the one with the greatest log-odds plus a Gumbel variate is a draw in
  // proportion to the odds.
  struct Choice {
    Index candidate = -1;  // that is not zero, if any
    double key = -kInfinity;
    Matrix X{};
  };

  double gumbel() { return -std::log(-std::log(random_.uniform())); }
  bool is_cut() const { return !candidates_.ranges.empty(); }
  bool has(Index c) const {
    return (x_.middleCols(runs_.first(c), runs_.width(c)).array() != 0).any();
  }
  Index k() const { return count(rows_); }
  Interval range(Index i) const { return is_cut() ? candidates_.ranges[rows_[i]] : Interval{}; }
  Matrix values() const { return x_(Eigen::all, rows_).transpose(); }

  // Puts a candidate last in L. Returns its log-odds but for the masses of the cuts, which can only
  // lower them. A column too near the span of the others gets a higher λ, which all but holds it.
  double push(Index c) {
    double log_odds = candidates_.log_odds[c];
    pushed_.push_back(c);
    for (Index row = runs_.first(c); row < runs_.first(c + 1); ++row) {
      const Index i = k();
      const double lam = candidates_.lam[c] / candidates_.slab_scales[row];
      rows_.push_back(row), used_.push_back(columns_[row]);
      Vector w = pool_.gram(used_, columns_[row]);
      if (i > 0) factor_.forward(w.head(i));
      const double pivot = std::max(w[i] + lam - w.head(i).squaredNorm(), kShakyPivot);
      factor_.append_solved(w.head(i), pivot);
      for (Index t = 0; t < n_; ++t) {
        Z_(t, i) = (B_(row, t) - Z_.row(t).head(i).dot(w.head(i))) / std::sqrt(pivot);
      }
      log_odds += Z_.col(i).squaredNorm() / (2 * noise_) +
                  double(n_) * (std::log(lam / pivot) / 2 - log_slab_mass(noise_ / lam, range(i)));
      work_ += kColumnWork + double(i) * (double(i + 4 * n_) + pool_.entry_work());
    }
    return log_odds;
  }

  // Takes a candidate out of L. A later column whose λ was raised may then need that no more.
  void pop(Index c) {
    const Index first = std::find(rows_.begin(), rows_.end(), runs_.first(c)) - rows_.begin();
    Indices again;
    while (pushed_.back() != c && factor_.least_pivot() < 2 * kShakyPivot) {
      again.push_back(pushed_.back()), pop(pushed_.back());
    }
    pushed_.erase(std::find(pushed_.begin(), pushed_.end(), c));
    for (Index i = first + runs_.width(c) - 1; i >= first; --i) {
      factor_.remove(i);
      rows_.erase(rows_.begin() + i), used_.erase(used_.begin() + i);
    }
    for (Index t = 0; first < k() && t < n_; ++t) {
      Vector z = take(B_.col(t), rows_);
      factor_.forward(z);
      Z_.row(t).head(k()) = z;
      work_ += double(k() * k());
    }
    for (const Index later : again) push(later);
  }

  // The last m columns of L⁻ᵀ.
  Matrix directions(Index m) {
    Matrix D = Matrix::Identity(k(), k()).rightCols(m);
    for (Index i = 0; i < m; ++i) factor_.backward(D.col(i));
    work_ += double(m * k() * (k() + 4 * n_));
    return D;
  }

  // Moves X back along the last directions until its last rows are zero, and returns the steps.
  Matrix unwind(const Matrix& D, Matrix& X) const {
    Matrix steps(D.cols(), n_);
    for (Index i = D.cols() - 1, row = k() - 1; i >= 0; --i, --row) {
      steps.row(i) = X.row(row) / D(row, i);
      X -= D.col(i).lazyProduct(steps.row(i));
      X.row(row).setZero();
    }
    return steps;
  }

  // The steps along a direction that leave x within its bounds, in the rows first ... last.
  Interval room(ConstVectorRef x, ConstVectorRef direction, Index first, Index last) {
    Interval steps;
    if (!is_cut()) return steps;
    for (Index i = first; i <= last; ++i) {
      if (direction[i] == 0 && !range(i).holds(x[i])) return {0, 0};
      steps = steps.within(range(i).along(x[i], direction[i]));
    }
    work_ += kColumnWork + pool_.entry_work() * double(last - first);
    return steps;
  }

  // The reverse of unwind(), by the given steps, or else by drawn ones. Returns the log of the
  // masses of their cuts, which is finite so that a forced block stays.
  double walk(const Matrix& D, Matrix& X, const Matrix& steps) {
    double log_mass = 0;
    for (Index i = D.cols() - 1, row = k() - 1; i >= 0; --i, --row) {
      for (Index t = 0; t < n_; ++t) {
        const CutNormal line(Z_(t, row), noise_, room(X.col(t), D.col(i), i > 0 ? row : 0, row));
        log_mass += line.log_mass();
        if (!(log_mass > -kInfinity)) return std::numeric_limits<double>::lowest();
        X.col(t) += (steps.size() > 0 ? steps(i, t) : line.draw(random_)) * D.col(i);
      }
    }
    return log_mass;
  }

  // Rounding may have taken X just past its bounds.
  void store(const Matrix& X) {
    for (Index i = 0; i < k(); ++i) {
      for (Index t = 0; t < n_; ++t) x_(t, rows_[i]) = range(i).nearest(X(i, t));
    }
  }

  // Draws each step anew, given the others.
  void redraw() {
    const Matrix D = directions(k());
    Matrix X = values(), zeros = X;
    const Matrix steps = unwind(D, zeros);
    for (Index i = 0; i < k(); ++i) {
      for (Index t = 0; t < n_; ++t) {
        const Interval free = room(X.col(t), D.col(i), 0, i);
        if (!(free.lower < free.upper)) continue;
        X.col(t) += CutNormal(Z_(t, i) - steps(i, t), noise_, free).draw(random_) * D.col(i);
      }
    }
    store(X);
  }

  // Makes a member zero, even if the others then leave their bounds. Returns the choice to undo it.
  Choice withdraw(Index c) {
    pop(c);
    Choice undo{c, push(c) + gumbel(), values()};
    const Matrix D = directions(runs_.width(c));
    Matrix X = undo.X;
    const Matrix steps = unwind(D, X);
    x_(Eigen::all, rows_) = X.transpose();
    if (is_cut()) undo.key += walk(D, X, steps);
    pop(c);
    return undo;
  }

  void offer(Index c, Choice& best) {
    Choice choice{c, push(c) + gumbel()};
    if (choice.key > best.key) {
      choice.X = values();
      choice.key += walk(directions(runs_.width(c)), choice.X, {});
      if (choice.key > best.key) best = std::move(choice);
    }
    pop(c);
  }

  void visit(Index c) {
    const bool was_member = has(c);
    Choice best = was_member ? withdraw(c) : Choice();
    bool allows_zero = true;
    for (Index i = 0; was_member && i < k(); ++i) {
      for (const double value : x_.col(rows_[i])) allows_zero &= range(i).holds(value);
    }
    if (const double key = gumbel(); allows_zero && key > best.key) best = {-1, key};
    if (!was_member) offer(c, best);
    if (best.candidate >= 0) push(c), store(best.X);
  }

  // The member's place, and its scale, go to it or to any outsider.
  void swap(Index member) {
    const auto exchange_scales = [&](Index c) {
      if (candidates_.z.size() == 0) return;
      std::swap(candidates_.lam[member], candidates_.lam[c]);
      std::swap(candidates_.z[member], candidates_.z[c]);
    };
    const Indices outsiders = indices_where(runs_.size(), [&](Index c) { return !has(c); });
    Choice best = withdraw(member);
    for (const Index c : outsiders) exchange_scales(c), offer(c, best), exchange_scales(c);
    exchange_scales(best.candidate);
    push(best.candidate), store(best.X);
  }

  Candidates& candidates_;
  const Pool& pool_;
  const double noise_;
  Random& random_;
  double& work_;
  const Runs runs_;
  const Indices columns_;  // in the pool, of each row
  const Index n_;
  Eigen::Map<Matrix> x_;  // the candidates' values, with a column for each row
  Matrix B_;              // Aᵀ times what the held non-zeros leave of Y
  Cholesky factor_;
  Indices pushed_, rows_, used_;  // the candidates in L, their rows, and their columns
  Matrix Z_;                      // transposed
};

}  // namespace

void sweep_blocks(Candidates& candidates, const Coefficients& held, const Pool& pool, double noise,
                  Random& random, double& work) {
  BlockSweep(candidates, held, pool, noise, random, work).sweep();
}

Marginals block_conditionals(Candidates& candidates, const Coefficients& whole, const Pool& pool,
                             double noise, Random& random, double& work) {
  return BlockSweep(candidates, whole, pool, noise, random, work).conditionals();
}

}  // namespace icrfast
