#include "data/tiling.hpp"

#include <cstdint>

namespace icrfast {
namespace {

// A few columns are sampled. Their neighbours reach more rows than they do, and the neighbours of
// those still more: by 3 and then 5/3 under a convolution in one dimension, and by the squares of
// those in two. In a random matrix the ratio does not fall.
constexpr Index kSeedColumns = 8;
constexpr double kMostGrowths[] = {16, 3.5};
// A tile may have so many times the rows of one column.
constexpr Index kMostEmptiness = 128;
// A column is wide beyond this many rows.
constexpr Index kMostLocalRows = 4096;
// Units are neighbours if they share a row in which each has this share of its largest entry.
constexpr double kHeavyShare = 0.15;
// A core has twice as many columns as one of them has neighbours, within the first two limits.
constexpr Index kSmallestCore = 64, kLargestCore = 256, kLargestTile = 1024;

// Lists of indices, back to back.
struct Lists {
  Indices starts{0};
  std::vector<std::int32_t> entries;

  template <class Visit>
  void for_each(Index list, const Visit& visit) const {
    for (Index e = starts[list]; e < starts[list + 1]; ++e) visit(entries[e]);
  }

  // For each of n values, the lists that hold it.
  Lists transposed(Index n) const {
    Lists other{Indices(n + 2, 0), entries};
    for (const Index entry : entries) ++other.starts[entry + 2];
    std::partial_sum(other.starts.begin(), other.starts.end(), other.starts.begin());
    for (Index list = 0; list + 1 < count(starts); ++list) {
      for_each(list, [&](Index i) { other.entries[other.starts[i + 1]++] = std::int32_t(list); });
    }
    return other;
  }
};

// Tells whether an index is new since the last clear().
class Visits {
 public:
  explicit Visits(Index n) : stamps_(n, 0) {}
  void clear() { ++now_; }
  bool is_new(Index i) { return std::exchange(stamps_[i], now_) != now_; }

 private:
  std::vector<std::int32_t> stamps_;
  std::int32_t now_ = 1;
};

// Rows past `most` in one column are left out.
Indices rows_of(const Design& A, const Indices& columns, Index most, Visits& seen,
                Runtime& runtime) {
  Indices rows;
  seen.clear();
  for (const SparseColumn& column : A.sparse_columns(columns, runtime)) {
    if (count(column.rows) > most) continue;
    std::copy_if(column.rows.begin(), column.rows.end(), std::back_inserter(rows),
                 [&](Index i) { return seen.is_new(i); });
  }
  return sorted_unique(std::move(rows));
}

// A baseline on a short trace is wide too.
Index most_rows(const Dictionary& A) { return std::min(kMostLocalRows, A.q() / 4); }

class Cutter {
 public:
  Cutter(const Dictionary& A, const Structure& structure, Runtime& runtime)
      : A_(A), structure_(structure), runtime_(runtime) {
    for (Index unit = 0; unit < structure.n_units(); ++unit) read(unit);
    units_of_ = heavy_rows_.transposed(A.q());
  }

  // Each core grows outward from a unit at the edge of an earlier one, or else from the first that
  // is left.
  std::shared_ptr<const Tiling> cut() {
    Indices edge = all_indices(structure_.n_units());
    std::reverse(edge.begin(), edge.end());
    for (Index n_rows = 0; !edge.empty();) {
      runtime_.poll();
      Tile tile = grow(edge);
      if (tile.core.empty()) break;
      tile.rows = rows_of(A_.design(), sorted_unique(structure_.columns(tile.units)), A_.q(),
                          seen_rows_, runtime_);
      n_rows += count(tile.rows);
      const Index n_tiles = count(tiling_.tiles) + kSeedColumns / 2;  // A few may be odd.
      if (n_rows * A_.p() > kMostEmptiness * n_entries_ * n_tiles || !paint(tile)) return nullptr;
      tiling_.tiles.push_back(std::move(tile));
    }
    if (count(tiling_.wide) > kLargestCore) return nullptr;
    return std::make_shared<const Tiling>(std::move(tiling_));
  }

 private:
  void read(Index unit) {
    if (unit % kLargestTile == 0) runtime_.poll();
    const Index first = count(heavy_rows_.entries);
    bool is_wide = false;
    for (const auto& [rows, values] :
         A_.design().sparse_columns(structure_.columns({unit}), runtime_)) {
      is_wide |= count(rows) > most_rows(A_), n_entries_ += count(rows);
      const double least =
          kHeavyShare * Vector::Map(values.data(), count(values)).lpNorm<Eigen::Infinity>();
      for (Index e = 0; e < count(rows); ++e) {
        if (std::abs(values[e]) > least) heavy_rows_.entries.push_back(std::int32_t(rows[e]));
      }
    }
    if (is_wide) heavy_rows_.entries.resize(first), tiling_.wide.push_back(unit);
    is_taken_[unit] = is_wide;
    heavy_rows_.starts.push_back(count(heavy_rows_.entries));
  }

  Tile grow(Indices& edge) {
    seen_rows_.clear(), seen_units_.clear();
    Indices reached, core;  // in the order in which they were found
    Index size = structure_.units_in(kSmallestCore);
    for (Index next = 0; count(core) < size;) {
      if (next == count(reached)) {
        while (!edge.empty() && is_taken_[edge.back()]) edge.pop_back();
        // What is left elsewhere may fill a tile that is still small.
        if (edge.empty() || 2 * count(core) > size) break;
        if (seen_units_.is_new(edge.back())) reached.push_back(edge.back());
      }
      const Index unit = reached[next++];
      if (std::exchange(is_taken_[unit], true)) continue;
      core.push_back(unit);
      const Index before = count(reached);
      heavy_rows_.for_each(unit, [&](Index row) {
        if (!seen_rows_.is_new(row)) return;
        units_of_.for_each(row, [&](Index other) {
          if (seen_units_.is_new(other)) reached.push_back(other);
        });
      });
      size = std::clamp(2 * (count(reached) - before), size, structure_.units_in(kLargestCore));
    }
    const Indices halo = take(
        reached, indices_where(count(reached), [&](Index i) { return !is_taken_[reached[i]]; }));
    edge.insert(edge.end(), halo.rbegin(), halo.rend());
    reached.resize(std::min(count(reached), structure_.units_in(kLargestTile)));
    return {sorted_unique(core), united(std::move(reached), core), {}};
  }

  // Gives the next tile the first colour that none of its rows has, if there is one.
  bool paint(const Tile& tile) {
    std::uint64_t used = 0;
    for (const Index row : tile.rows) used |= colours_of_[row];
    Index colour = 0;
    while (colour < 64 && (used >> colour & 1)) ++colour;
    if (colour == 64) return false;
    for (const Index row : tile.rows) colours_of_[row] |= std::uint64_t{1} << colour;
    if (colour == count(tiling_.colours)) tiling_.colours.emplace_back();
    tiling_.colours[colour].push_back(count(tiling_.tiles));
    return true;
  }

  const Dictionary& A_;
  const Structure& structure_;
  Runtime& runtime_;
  Tiling tiling_;
  Index n_entries_ = 0;
  Lists heavy_rows_, units_of_;  // of each unit, and for each row
  std::vector<std::uint8_t> is_taken_ = std::vector<std::uint8_t>(structure_.n_units());
  std::vector<std::uint64_t> colours_of_ = std::vector<std::uint64_t>(A_.q());  // for each row
  Visits seen_rows_{A_.q()}, seen_units_{structure_.n_units()};
};

}  // namespace

bool seems_local(const Dictionary& A, Runtime& runtime) {
  if (std::max(A.q(), A.p()) > std::numeric_limits<std::int32_t>::max()) return false;
  Visits seen(A.q());
  Indices rows =
      rows_of(A.design(), evenly_spaced(kSeedColumns, A.p()), most_rows(A), seen, runtime);
  Index most_columns = std::min(kSeedColumns * kMostLocalRows, A.p() * 3 / 4);
  for (const double growth : kMostGrowths) {
    Vector r = Vector::Zero(A.q()), At_r(A.p());
    put(r, rows, Array::LinSpaced(count(rows), 1, 2).sqrt());  // Equal entries could cancel.
    A.design().sparse_part().correlate(r, At_r, runtime);
    const Indices near = indices_where(A.p(), [&](Index j) { return At_r[j] != 0; });
    if (near.empty() || count(near) > std::exchange(most_columns, A.p())) return false;
    const auto before = double(count(rows));
    rows = rows_of(A.design(), near, most_rows(A), seen, runtime);
    if (double(count(rows)) > growth * before) return false;
    // Rows that have all been reached cannot grow, however many neighbours there are.
    if (count(rows) > A.q() * 3 / 4 && before < A.q() / 4 &&
        count(near) > kSeedColumns * kLargestTile / 2)
      return false;
  }
  return true;
}

std::shared_ptr<const Tiling> cut_into_tiles(const Dictionary& A, const Structure& structure,
                                             Runtime& runtime) {
  return Cutter(A, structure, runtime).cut();
}

}  // namespace icrfast
