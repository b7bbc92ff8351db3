// Which grids a window's relaxations run on, and how many steps each takes.
#pragma once

#include <limits>

#include "grid.hpp"

namespace msearch {

// How far a solve goes: to the first steps on the coarsest grid, on the next, or on the pixel grid,
// or to the end.
enum class Effort : std::uint8_t { Rough, Fair, Close, Exact };

constexpr int no_limit = std::numeric_limits<int>::max();
constexpr int max_level = 3;  // a fourth halving would overflow the coarse mass

// How many times the pixel grid is halved.
constexpr int coarsest_level(int width) {
    int level = 0;
    while (level < max_level && (width + 1) >> level >= 20) ++level;
    return level;
}

// Of the fixed-point values, so that potentials and their jumps fit 16 bits.
constexpr int fraction_bits(int width) {
    int bits = 8;
    while (width << bits > 1 << 14) --bits;
    return bits;
}

// An objective with so many fraction bits, as a lower bound on a whole distance.
constexpr int rounded_up(int objective, int bits) { return objective > 0 ? ((objective - 1) >> bits) + 1 : 0; }

// Double steps are cheap and go far, but ring for ever. The single ones after them damp that.
struct Steps {
    int doubles, singles;
};

// The first steps on a grid give most of what it adds to the bound: at 60 px, 69%, 86% and 94% of
// the distance, where 27 more on the pixel grid give 97%. No other three steps give more.
constexpr Steps first_steps{2, 1};

// The time of an exact solve is flat around the counts below, at widths of 40, 60 and 128. Wide
// windows that are half full need more on the coarse grids, as their flows build up slowly.
constexpr Steps coarse_steps(int width, bool is_coarsest) {
    const int doubles = std::max(width / (is_coarsest ? 5 : 4), width * width / 320);
    return {doubles, is_coarsest ? 6 : std::max(4, width / 16)};
}

constexpr Steps pixel_steps(int width, int legs) { return {(8 + width / 4) / legs, 4}; }

}  // namespace msearch
