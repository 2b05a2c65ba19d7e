// Whether a support is plainly the signal's, or one of many that explain y about as well.
//
// m random columns take a Beta-distributed share of a residual, so the surprise of a share is
// known: -2 log of its chance. A search among C(p, m) sets can buy a surprise of 2 log C(p, m) from
// noise alone. The strongest columns of a wrong support are often right, so the test is on the
// weaker half: given the rest, it must be worth clearly more than that.
#pragma once

#include "problem/prior.hpp"

namespace icrfast {

// Evidence is that worth as a multiple of what a search can buy. Under this it leaves doubt.
inline constexpr double kPlainEvidence = 1.15;
// Under this, a few columns may still be missing, and a second look can be worth its time.
inline constexpr double kAmpleEvidence = 2;

// Alike columns confine a signal to fewer than q dimensions, where a wrong support takes more of
// it. This is about how many unlike columns each one counts as.
double crowding(double coherence);

// A support's columns or blocks, the free ones first and then the strongest. Entry i is for least
// squares on the first i: its RSS, and the dimensions that it takes of y's.
struct Staircase {
  std::vector<double> rss, dimensions;
  double n_dimensions;
  Index n_free;  // of them
  Index n_open;  // in all of A, neither free nor excluded
  double crowding;
};

// An RSS that comes from the Gram matrix alone has no digits under this.
inline constexpr double kLeastGramRss = 1e-14;

// Of m dimensions that leave this share of a residual with n, by Chernoff's bound.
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

// Whether a fit is exact only because A and y have fewer dimensions than rows, and its support
// spans them all. Centring, detrending and repeated rows do that. Such a fit says nothing about σ.
bool is_exact_by_rank(Regression& regression, const Fit& fit);

}  // namespace icrfast
