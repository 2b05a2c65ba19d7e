// Whether a support is plainly the signal's, or one of many that explain y about as well.
//
// m random columns explain a Beta-distributed share of a residual. The *surprise* of a share is
// -2 log of its chance. The best of C(p, m) sets reaches a surprise of about 2 log C(p, m) on noise
// alone. The strongest columns of a wrong support are often right, so the test is on the weaker
// half: given the rest, its surprise must be clearly more than that.
#pragma once

#include "problem/prior.hpp"

namespace icrfast {

// *Evidence* is that surprise divided by what noise alone reaches. Under this, there is doubt.
inline constexpr double kPlainEvidence = 1.15;
// Under this, a few columns may still be missing, and a second look can be worth its time.
inline constexpr double kAmpleEvidence = 2;

// The factor by which alike columns raise the surprise that noise reaches. They confine a signal to
// fewer than q dimensions, so a wrong support explains more of it.
double crowding(double coherence);

// How the RSS falls as a support's columns or blocks enter: the free ones first, then from
// strongest to weakest. Entry i is for least squares on the first i: its RSS, and its rank.
struct Staircase {
  std::vector<double> rss, dimensions;
  double n_dimensions;  // of y
  Index n_free;         // the leading columns or blocks, whose ρ is 0
  Index n_open;         // in all of A, neither free nor excluded
  double crowding;
};

// An RSS that comes from the Gram matrix alone has no digits under this.
inline constexpr double kLeastGramRss = 1e-14;

// The surprise if m of a residual's n dimensions leave only this share of it, by Chernoff's bound.
double surprise(double share, double m, double n);
double evidence(const Staircase& stairs);
// x need not be a fit: its magnitudes only put the columns in order. The weakest columns do not
// count as long as chance explains them, so a ρ that lets some noise in causes no doubt.
double evidence(Regression& regression, const Prior& prior, const Coefficients& x);
// The same, where falling(places) is the staircase's RSS for the columns at these places of x. It
// may erase dependent ones.
using FallingRss = std::function<std::vector<double>(Indices& places)>;
double evidence(const Regression& regression, const Prior& prior, const Coefficients& x,
                const FallingRss& falling);

// Whether a fit is exact only because its support spans all of A and y, which have a rank under q.
// Centring, detrending and repeated rows cause that. Such a fit says nothing about σ.
bool is_exact_by_rank(Regression& regression, const Fit& fit);

}  // namespace icrfast
