// Where bounds hold coefficients back, the price of a move is only a lower bound on what it changes
// f by. Such moves are confirmed by fresh fits, cheapest first.
#pragma once

#include <functional>

#include "policy.hpp"

namespace icrfast {

inline constexpr Index kNone = -1;
// So many of the cheapest moves get a fit, whatever that costs.
inline constexpr Index kLeastConfirmed = 8;

struct Move {
  double price;
  Index leaving = kNone, entering = kNone;

  bool operator<(const Move& other) const {
    return std::tie(price, entering, leaving) <
           std::tie(other.price, other.entering, other.leaving);
  }
};

// Calls helps(the members after some moves) until that is true, and returns whether it was. It
// tries many moves at once, and then single ones for a few milliseconds. A fit has this rank.
inline bool confirm(std::vector<Move> moves, const Indices& members, Index rank,
                    const Regression& regression, const std::function<bool(Indices)>& helps) {
  const double size = double(rank) + 1;
  const double fit_work =
      double(regression.n()) * size * (10 * size * size + double(regression.q()));
  const Index n_singles = std::max(Index(kBriefWork / 2 / (fit_work + 1e5)), kLeastConfirmed);

  std::sort(moves.begin(), moves.end());
  const auto attempt = [&](Index first, Index n) {
    regression.runtime().poll();
    Indices after = members;
    for (Index i = first; i < first + n; ++i) {
      after.erase(std::remove(after.begin(), after.end(), moves[i].leaving), after.end());
      if (moves[i].entering != kNone) after.push_back(moves[i].entering);
    }
    return helps(sorted_unique(std::move(after)));
  };
  for (Index n = std::min(count(moves), count(members) / 4); n > 1; n /= 2) {
    if (attempt(0, n)) return true;
  }
  for (Index i = 0; i < std::min(n_singles, count(moves)); ++i) {
    if (attempt(i, 1)) return true;
  }
  return false;
}

}  // namespace icrfast
