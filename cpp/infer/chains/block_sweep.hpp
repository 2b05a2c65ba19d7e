// The moves of sweep.hpp, on blocks.
//
// With AᵀA + Λ = L Lᵀ on the free non-zeros, the steps LᵀX along the columns of L⁻ᵀ are independent
// N(Z, σ²), where Z = L⁻¹AᵀY. A block that comes last in L is zero if its own steps are, so it is
// not zero with the log-odds
//
//     its prior log-odds + Σ Z_jt² / 2σ² - n Σ log(L_jj² / λ_j) / 2,
//
// summed over its columns. Under bounds its steps are drawn from the last to the first, each cut to
// the bounds of the coefficients that it is the last to move (Geweke, Hajivassiliou and Keane). The
// masses of those cuts then multiply the odds. That is exact: it is a Gibbs move on a larger space,
// in which every block that is zero has such a draw ready.
#pragma once

#include "infer/chains/sweep.hpp"
#include "infer/slab.hpp"

namespace icrfast {

// Lets every candidate enter or leave, and then tries one swap. `held` is x outside the candidates.
// Both functions add their multiply-adds to `work`.
void sweep_blocks(Candidates& candidates, const Coefficients& held, const Pool& pool, double noise,
                  Random& random, double& work);

// The posterior of each of the pool's units, which are the candidates, given the rest of `whole`.
// Under bounds it is random, but right on average.
Marginals block_conditionals(Candidates& candidates, const Coefficients& whole, const Pool& pool,
                             double noise, Random& random, double& work);

}  // namespace icrfast
