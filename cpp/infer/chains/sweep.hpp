// Gibbs moves on a few columns, with the non-zeros among them free to adjust.
//
// A move runs along a line on which x_j = t changes and the other non-zeros follow, by -u_j t in
// the terms of prices.hpp. On that line t is N(g_j / s_j, σ² / s_j), and not zero with the log-odds
//
//     -(ρ_j - g_j² / s_j) / 2σ² - log(s_j / λ_j) / 2,    ρ_j = -2σ² (its prior log-odds).
//
// Those are the odds with all of x integrated out, so low noise does not make the chain stick.
// Bounds cut the line to an interval, and multiply the odds by P(t in that interval) / P(a draw
// from the slab is within its bounds).
#pragma once

#include "infer/chains/pool.hpp"
#include "linalg/random.hpp"
#include "model/interval.hpp"

namespace icrfast {

// Some of the pool's units, in an order that does not depend on x.
struct Candidates {
  Coefficients x;  // with its zeros
  // Of each unit. Its columns have this λ over their slab scales.
  Vector lam, log_odds;
  // If the λ are independent draws from one prior, the z behind each, and else empty. A swap then
  // takes them along, so that a coefficient keeps the scale that suits it.
  Vector z;
  // Of each column.
  Vector slab_scales;
  Ranges ranges;
};

// Lets every candidate enter or leave, and then tries to swap some non-zeros. `whole` is all of x,
// which stays fixed outside the candidates.
void sweep(Candidates& candidates, const Coefficients& whole, const Pool& pool, double noise,
           Random& random);

}  // namespace icrfast
