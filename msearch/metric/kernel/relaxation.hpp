// An approximate flow and potential on one grid, and the rigorous lower bound they give.
//
// The iteration is the over-relaxed primal-dual method of Chambolle and Pock, in 16-bit fixed
// point. Nothing depends on its accuracy, or even on its not overflowing: bound() repairs the
// potential before using it, and ExactFlow repairs the flow.
#pragma once

#include <array>
#include <utility>

#include "mass.hpp"

namespace msearch {

class Relaxation {
public:
    // `level` counts halvings of the pixel grid. Fixed-point values have `bits` fraction bits.
    Relaxation(int width, int level)
        : grid((width + 1) >> level), level(level), bits(fraction_bits(width)), depth(grid.depth(1 << bits)),
          row_bytes((width + 7) / 8) {
        for (int i = 0; i < grid.size; ++i) inside[i] = depth[i] ? -1 : 0;
    }

    // Take the mass from two bit-packed windows: a supplies and b demands.
    void load(const std::uint8_t* a, const std::uint8_t* b) {
        if (level == 0) load_pixels(grid, a, b, mass);
        if (level == 1) load_coarse<1>(grid, row_bytes, a, b, mass);
        if (level == 2) load_coarse<2>(grid, row_bytes, a, b, mass);
        if (level == 3) load_coarse<3>(grid, row_bytes, a, b, mass);
        clear_ring(mass);
    }

    void start_cold() {
        for (i16* field : std::array<i16*, 3>{potential, across, down}) std::fill_n(field, grid.size, i16{0});
    }

    void start_from(const Relaxation& coarse) {
        interpolate<1, 1, 1>(coarse.grid, coarse.potential, potential);
        interpolate<0, 1, 2>(coarse.grid, coarse.across, across);
        interpolate<1, 0, 2>(coarse.grid, coarse.down, down);
        clear_ring(potential);
    }

    void iterate(Steps steps) {
        // Flows are per pixel of a cell's side, so they and the step sizes suit every level.
        const int nodes = grid.size, unit = 1 << bits, shift = 3 * level;
        // The 2 rounds the division of each excess by 4.
        for (int i = 0; i < nodes; ++i) supply[i] = narrow((mass[i] * unit >> shift) + 2);
        while (steps.doubles--) step<2>();
        while (steps.singles--) step<1>();
    }

    // Fill `feasible` with a potential near ours that is 0 on the ring and changes by at most
    // one unit between neighbours. By weak duality its objective bounds the distance from below.
    int bound() {
        const int nodes = grid.size;
        i16 *below = feasible, *above = supply;  // the supply is spent, so its room is free
        for (int i = 0; i < nodes; ++i) {
            below[i] = std::min(std::max(narrow(4 * potential[i]), narrow(-depth[i])), depth[i]);
            above[i] = narrow(-below[i]);
        }
        lower_envelope(below);
        lower_envelope(above);
        for (int i = 0; i < nodes; ++i) below[i] = narrow(narrow(below[i] - above[i]) >> 1);
        int objective = 0;  // at most 2^(bits + level) times the greatest distance, which fits
        for (int i = 0; i < nodes; ++i) objective += below[i] * mass[i];
        return rounded_up(objective, bits + level);
    }

    const Grid grid;
    const int level, bits;
    const Padded<i16> depth;
    const Padded<i16> mass = grid.field<i16>();
    const Padded<i16> feasible = grid.field<i16>();
    const Padded<i16> across = grid.field<i16>();  // flow to the node on the right
    const Padded<i16> down = grid.field<i16>();    // flow to the node below

private:
    // The step sizes, 1/2 for the potential and 1/4 for the flow, multiply to the stability limit
    // of 1/8. The potential is kept in quarters, so that its slope is the flow's step as it is.
    // `Stretch` is the over-relaxation. At 2, the potential is also its own extrapolation.
    template <int Stretch>
    void step() {
        i16* const ahead = Stretch == 2 ? potential : scratch;
        step_potential<Stretch>(grid, supply, inside, across, down, potential, scratch);
        step_flow<Stretch>(grid, narrow(1 << (bits - 2)), ahead, across, down);
    }

    template <int Stretch>
    static void step_potential(Grid grid, const i16* __restrict supply, const i16* __restrict inside,
                               const i16* __restrict across, const i16* __restrict down,
                               i16* __restrict potential, i16* __restrict ahead) {
        for (int i = 0; i < grid.size; ++i) {
            const i16 net = narrow(supply[i] - across[i] + across[i - 1] - down[i] + down[i - grid.stride]);
            const i16 excess = net & inside[i];
            if (Stretch == 1) ahead[i] = narrow(potential[i] + (excess >> 2));
            potential[i] = narrow(potential[i] + (Stretch == 1 ? narrow(excess + 2) >> 3 : excess >> 2));
        }
    }

    template <int Stretch>
    static void step_flow(Grid grid, i16 toll, const i16* __restrict ahead, i16* __restrict across,
                          i16* __restrict down) {
        const auto updated = [toll](i16 flow, i16 pull) {
            const i16 paid = std::min(std::max(narrow(flow + pull), narrow(-toll)), toll);
            return narrow(flow + Stretch * narrow(pull - paid));
        };
        for (int i = 0; i < grid.size; ++i) {
            across[i] = updated(across[i], narrow(ahead[i] - ahead[i + 1]));
            down[i] = updated(down[i], narrow(ahead[i] - ahead[i + grid.stride]));
        }
    }

    // Double a field's resolution. Along an axis marked 1 values lie on nodes and are averaged;
    // along one marked 0 they lie on arcs and are repeated. Potentials count cells, so double.
    template <int Across, int Down, int Shift>
    void interpolate(Grid coarse, const i16* __restrict in, i16* __restrict out) {
        const int stride = grid.stride, rows = grid.cells;
        i16* __restrict wide = scratch;
        for (int row = 0; row <= rows / 2 + 1; ++row)
            for (int c = 0, i = row * coarse.stride; c < stride / 2; ++c, ++i) {
                wide[row * stride + 2 * c] = narrow(2 * in[i]);
                wide[row * stride + 2 * c + 1] = narrow(in[i] + in[i + Across]);
            }
        for (int row = 0; row < rows; ++row) {
            const i16 *first = wide + row / 2 * stride, *second = wide + (row + Down) / 2 * stride;
            for (int c = 0; c < stride; ++c)
                out[row * stride + c] = narrow(narrow(first[c] + second[c]) >> Shift);
        }
    }

    // Lower `values` to the greatest function beneath them with slopes of at most one unit: along
    // rows by jumps that double, which vectorises. Columns go likewise if rows are a single vector,
    // and otherwise by two sweeps.
    void lower_envelope(i16* values) {
        const int stride = grid.stride, rows = grid.cells, nodes = grid.size;
        const i16 unit = narrow(1 << bits);
        i16 *from = values, *to = scratch;
        for (int jump = 1; jump < rows - 1; jump *= 2, std::swap(from, to))
            limit(nodes, narrow(jump * unit), from, from - jump, from + jump, to);
        const bool is_narrow = stride <= Grid::narrow_stride;
        for (int jump = 1; is_narrow && jump < rows - 1; jump *= 2, std::swap(from, to))
            limit(nodes, narrow(jump * unit), from, from - jump * stride, from + jump * stride, to);
        if (from != values) std::copy_n(from, nodes, values);
        if (is_narrow) return;
        i16 *const top = values + stride, *const bottom = values + (rows - 1) * stride;
        for (i16* line = top; line <= bottom; line += stride) sweep(stride, unit, line - stride, line);
        for (i16* line = bottom; line >= top; line -= stride) sweep(stride, unit, line + stride, line);
    }

    static void limit(int count, i16 rise, const i16* __restrict own, const i16* __restrict left,
                      const i16* __restrict right, i16* __restrict out) {
        for (int i = 0; i < count; ++i) out[i] = std::min(own[i], narrow(std::min(left[i], right[i]) + rise));
    }

    static void sweep(int count, i16 rise, const i16* __restrict previous, i16* __restrict line) {
        for (int i = 0; i < count; ++i) line[i] = std::min(line[i], narrow(previous[i] + rise));
    }

    void clear_ring(i16* __restrict values) const {
        const i16* __restrict mask = inside;
        for (int i = 0, nodes = grid.size; i < nodes; ++i) values[i] &= mask[i];
    }

    const int row_bytes;
    const Padded<i16> inside = grid.field<i16>();  // every bit set on a pixel, and none on the ring
    const Padded<i16> potential = grid.field<i16>();
    const Padded<i16> supply = grid.field<i16>();
    const Padded<i16> scratch = grid.field<i16>();
};

}  // namespace msearch
