// The kernel for a local A (data/tiling.hpp), whose time and memory are linear in its size.
//
// Supports change in *sweeps*, which solve each tile's Window exactly, given all that lies outside
// it. Conjugate gradients on the whole support then adjust the tiles' edges and the wide units.
#pragma once

#include "kernels/products/kernel.hpp"
#include "kernels/windows/window.hpp"

namespace icrfast {

class LocalKernel final : public ProductKernel {
 public:
  using ProductKernel::ProductKernel;

  Fit screen(const Prior& prior) override;
  Fit refine(const Prior& prior, const Indices& support, Moves moves) override;

 private:
  // A tile as it was left when it was last solved.
  struct Visit {
    Vector r;
    double price = -1, n_priced = 0;  // the sum and the number of the ρ that are undecided
    Moves moves = Moves::kSingles;
    double energy = 0;  // of its x
    bool has_rival = false;
  };
  // Returns whether any support changed. It skips the tiles that would stay as they are.
  bool sweep(const Prior& prior, Moves moves);
  Visit look_at(const Tile& tile, const Prior& prior, const State& state) const;
  void weigh_rivals();

  const Tiling& tiling_ = regression_.dictionary().tiling();
  std::vector<Visit> visits_ = std::vector<Visit>(tiling_.tiles.size());
};

}  // namespace icrfast
