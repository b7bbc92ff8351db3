// A bit-packed window as mass on the pixel grid, or on a grid that is halved some times.
//
// A coarse grid shares out each pixel by bilinear weights, scaled by 4 for each halving to stay
// whole. A potential there then has the same objective as its interpolation has on the pixels.
#pragma once

#include <array>
#include <cstring>

#include "schedule.hpp"

namespace msearch {

using Octet = std::array<i16, 8>;
using Shares = std::array<Octet, 256>;

// For each level and byte of a row, what its pixels give to eight nodes. Those start from the node
// before the byte's first pixel, or on the pixel grid from that pixel.
inline constexpr std::array<Shares, max_level + 1> shares = [] {
    std::array<Shares, max_level + 1> tables{};
    for (int level = 0, span = 1; level <= max_level; ++level, span *= 2)
        for (int byte = 0; byte < 256; ++byte)
            for (int bit = 0; bit < 8; ++bit) {
                if (!(byte >> (7 - bit) & 1)) continue;
                Octet& nodes = tables[level][byte];
                const int node = bit / span + (level > 0), nearness = bit % span + 1;
                nodes[node] = narrow(nodes[node] + nearness);
                if (level) nodes[node - 1] = narrow(nodes[node - 1] + span - nearness);
            }
    return tables;
}();

// Set `mass` to window a less window b on the pixel grid. The ring is left unclean.
inline void load_pixels(const Grid& grid, const std::uint8_t* a, const std::uint8_t* b, i16* mass) {
    const int width = grid.cells - 1, bytes = (width + 7) / 8, stride = grid.stride;
    for (int row = 1; row <= width; ++row) {
        i16* out = mass + row * stride + 1;
        for (int byte = 0; byte < bytes; ++byte, out += 8) {
            const Octet &plus = shares[0][*a++], &minus = shares[0][*b++];
            Octet difference;
            for (int bit = 0; bit < 8; ++bit) difference[bit] = narrow(plus[bit] - minus[bit]);
            std::memcpy(out, difference.data(), sizeof difference);
        }
    }
}

// The same on a grid of `Level` halvings, for windows whose rows have `bytes` bytes.
//
// Four nodes are summed at once in a 64-bit word. A negative sum borrows from its neighbour, and
// pays it back when it is added to the field, whose nodes start high enough to stay positive.
template <int Level>
void load_coarse(const Grid& grid, int bytes, const std::uint8_t* a, const std::uint8_t* b, i16* mass) {
    constexpr int span = 1 << Level, words = Level == 1 ? 2 : 1;
    constexpr i16 start = 1 << 14;
    const auto four_at = [](const i16* nodes) {
        std::uint64_t word;
        std::memcpy(&word, nodes, sizeof word);
        return word;
    };
    const int rows = grid.cells, stride = grid.stride, nodes = grid.size;
    std::fill_n(mass, nodes, start);
    for (int byte = 0; 8 * byte < span * rows - 1; ++byte) {
        i16* out = mass + 8 * byte / span;
        std::uint64_t rising[words]{};  // what the last block of lines gives to the node below it
        for (int row = 0, at = byte; row < rows; ++row, out += stride) {
            // A running sum of a running sum weighs a block's lines by span - 1 down to 0.
            std::uint64_t sum[words]{}, falling[words]{};
            for (int line = 0; line < span; ++line, at += bytes) {
                // The grid's last line has no weight here, and may lie past the window.
                const int read = line == span - 1 && row == rows - 1 ? byte : at;
                const i16 *plus = shares[Level][a[read]].data(), *minus = shares[Level][b[read]].data();
                for (int i = 0; i < words; ++i) {
                    falling[i] += sum[i];
                    sum[i] += four_at(plus + 4 * i) - four_at(minus + 4 * i);
                }
            }
            for (int i = 0; i < words; ++i) {
                const std::uint64_t total = four_at(out + 4 * i) + rising[i] + falling[i];
                std::memcpy(out + 4 * i, &total, sizeof total);
                rising[i] = span * sum[i] - falling[i];
            }
        }
    }
    for (int i = 0; i < nodes; ++i) mass[i] = narrow(mass[i] - start);
}

}  // namespace msearch
