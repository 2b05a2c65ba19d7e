// Many moves for one update of a large tableau, whose every sweep would stream it from memory.
//
// The swept matrix is symmetric, so a sweep on the column u takes u uᵀ / pivot from it. The sweeps
// are kept as their u, and only the columns that the moves need are brought up to date. One matrix
// product then applies them all.
#pragma once

#include "kernels/confirm.hpp"
#include "kernels/scalar/tableau.hpp"

namespace icrfast {

// Of the moves, which are between rows and from the cheapest on, it makes each that still gains
// over `tolerance` and keeps every sign. Returns the change in f.
double make_moves(Regression& regression, const Indices& pool, Constraint constraint,
                  const std::vector<Move>& moves, double tolerance, Tableau& tableau);

// Takes the tableau from one pool to another. Both include the members. It leaves ρ to the caller.
void change_pool(Regression& regression, const Prior& prior, const Indices& from, const Indices& to,
                 Tableau& tableau);

}  // namespace icrfast
