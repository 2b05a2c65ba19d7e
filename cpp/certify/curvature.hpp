// How much of the smooth part's curvature the penalties can take over.
//
// For any diagonal D that leaves AᵀA + Λ - D positive semi-definite,
//
//     f(x) = (‖y - A x‖² + Σ (λ_j - d_j) x_j²) + Σ (d_j x_j² + ρ_j [x_j ≠ 0])
//
// is a convex function plus one term for each column. The larger d_j is, the less that term loses
// to its envelope. D = Λ always serves. Fewer columns than rows leave room for more, and the room
// grows as columns are excluded or fixed in.
#pragma once

#include "certify/envelope.hpp"
#include "certify/node.hpp"

namespace icrfast {

// Gives the node a new d, if one can be verified. It must have no more live columns than A has
// rows.
bool renew_curvature(Regression& regression, const Prior& prior, Node& node);
// The multiply-adds that this takes.
double curvature_cost(const Node& node);

// Each is for a live column.
inline double curvature_of(const Node& node, const Prior& prior, Index j) {
  return node.curvature ? node.curvature->value[place_of(node.curvature->index, j)] : prior.lam[j];
}
inline double price_of(const Node& node, const Prior& prior, Index j) {
  return node.is_undecided[j] ? prior.rho[j] : 0;
}
inline Envelope envelope_of(const Node& node, const Prior& prior, Index j) {
  return {curvature_of(node, prior, j), price_of(node, prior, j), prior.constraint[j]};
}

}  // namespace icrfast
