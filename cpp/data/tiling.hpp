// A *local* A: each column shares rows with only a few others, and those with few more, as under a
// short kernel or in independent blocks. It can be solved a tile at a time. The order of its rows
// and columns does not matter.
#pragma once

#include "data/structure.hpp"
#include "design/dictionary.hpp"

namespace icrfast {

// All three lists rise.
struct Tile {
  Indices core;   // Each unit is in the core of one tile, unless it is wide.
  Indices units;  // the core, and the units that are alike to it
  Indices rows;   // all that those reach
};

struct Tiling {
  std::vector<Tile> tiles;
  std::vector<Indices> colours;  // The tiles of one colour share no row.
  Indices wide;                  // units that reach too many rows for a tile, as a baseline does
};

// For a sparse A, from a pass or two.
bool seems_local(const Dictionary& A, Runtime& runtime);

// For an A that is stored by columns. It is null if the tiles would overlap too much.
std::shared_ptr<const Tiling> cut_into_tiles(const Dictionary& A, const Structure& structure,
                                             Runtime& runtime);

}  // namespace icrfast
