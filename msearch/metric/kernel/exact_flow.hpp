// The exact minimum-cost flow on the pixel grid, by the primal-dual method on bitboards.
//
// Invariants: the potential is a whole number, is 0 on the ring and changes by at most 1 between
// neighbours; flow only runs downhill. So once no pixel has excess left, the flow's cost equals
// the potential's objective and both are optimal, whatever they started from.
#pragma once

#include "bitboard.hpp"
#include "relaxation.hpp"

namespace msearch {

class ExactFlow {
public:
    explicit ExactFlow(int cells) : grid(cells) {}

    // The distance if it is at most `limit`, or else a lower bound above `limit`.
    int solve(const Relaxation& guess, int limit) {
        round_potential(guess);
        round_flow(guess);
        // Sinks become sources when everything is negated, and twice restores the signs.
        for (int pass = 0; pass < 2 && objective_ <= limit; ++pass) {
            drain_sources(limit);
            negate();
        }
        return objective_;
    }

    const Grid grid;
    const Padded<i16> potential = grid.field<i16>();
    const Padded<int> across = grid.field<int>();  // flow to the node on the right
    const Padded<int> down = grid.field<int>();    // flow to the node below

private:
    enum Direction { Right, Left, Down, Up };  // d ^ 1 is the opposite of d

    void round_potential(const Relaxation& guess) {
        const int nodes = grid.size, bits = guess.bits, half = 1 << (bits - 1);
        int objective = 0;
        for (int i = 0; i < nodes; ++i) potential[i] = narrow((guess.feasible[i] + half) >> bits);
        for (int i = 0; i < nodes; ++i) objective += potential[i] * guess.mass[i];
        objective_ = objective;
        inside_ = guess.depth;
    }

    // Round down each column, carrying the error, and choose each vertical flow to balance its
    // pixel where it can. That leaves half the excess that rounding each arc alone would.
    void round_flow(const Relaxation& guess) {
        const int stride = grid.stride, rows = grid.cells, nodes = grid.size;
        const int bits = guess.bits, fraction = (1 << bits) - 1;
        const i16 *__restrict height = potential, *__restrict mass = guess.mass;
        const i16 *__restrict rough_across = guess.across, *__restrict rough_down = guess.down;
        int *__restrict right = across, *__restrict below = down, *__restrict excess = excess_;
        const auto downhill = [](int flow, int drop) { return flow * drop > 0 ? flow : 0; };

        std::array<int, Grid::round_up(max_width + 1, 8)> carried;
        carried.fill(fraction / 2);
        for (int row = 0; row < rows; ++row)
            for (int c = 0, i = row * stride; c < stride; ++c, ++i) {
                const int total = carried[c] + rough_across[i];
                carried[c] = total & fraction;
                right[i] = downhill(total >> bits, height[i] - height[i + 1]);
            }
        for (int c = 0; c < stride; ++c) carried[c] = (rough_down[c] + fraction / 2) >> bits;
        for (int row = 0; row < rows; ++row)
            for (int c = 0, i = row * stride; c < stride; ++c, ++i) {
                const int wanted = carried[c] + mass[i] - right[i] + right[i - 1];
                const int least = rough_down[i] >> bits, most = (rough_down[i] + fraction) >> bits;
                const int nearest = std::min(std::max(wanted, least), most);
                below[i] = carried[c] = downhill(nearest, height[i] - height[i + stride]);
            }
        for (int i = 0; i < nodes; ++i) {
            const int net = mass[i] - right[i] + right[i - 1] - below[i] + below[i - stride];
            excess[i] = inside_[i] ? net : 0;
        }
    }

    // Send all positive excess to sinks or the ring, raising the potential where there is no way.
    void drain_sources(int limit) {
        survey();
        while (objective_ <= limit && any_source()) {
            const bool stranded = flood();
            const int words = Bitboard::length(grid);
            int gain = 0;
            for (int word = 0; word < words; ++word)
                for (Word rest = sources_.words[word]; rest; rest &= rest - 1) {
                    const int source = 64 * word + lowest_bit(rest);
                    if (!reached_.has(source)) gain += excess_[source];
                    else while (excess_[source] > 0 && push_from(source)) {}
                }
            if (stranded) {
                // No flow crosses the edge of the unreached set, so lifting it keeps the
                // invariants and adds its excess to the objective.
                raise_unreached();
                objective_ += gain;
                survey();
            }
        }
    }

    // Rebuild the bitboards. An arc is open if it runs downhill or undoes a flow.
    void survey() {
        const int stride = grid.stride, nodes = grid.size;
        const i16 *__restrict height = potential, *__restrict inside = inside_;
        const int *__restrict right = across, *__restrict below = down, *__restrict excess = excess_;
        std::uint8_t* __restrict flags = flags_;
        for (int i = 0; i < nodes; ++i) {
            const i16 own = height[i];
            flags[i] = static_cast<std::uint8_t>(
                ((own > height[i + 1]) | (right[i] < 0)) << Right |
                ((own > height[i - 1]) | (right[i - 1] > 0)) << Left |
                ((own > height[i + stride]) | (below[i] < 0)) << Down |
                ((own > height[i - stride]) | (below[i - stride] > 0)) << Up |
                (excess[i] > 0) << 4 | ((excess[i] < 0) | (inside[i] == 0)) << 5);
        }
        for (int d = 0; d < 4; ++d) open_[d].assign(flags, d, nodes);
        sources_.assign(flags, 4, nodes);
        sinks_.assign(flags, 5, nodes);
    }

    bool any_source() const {
        Word any = 0;
        for (int i = 0, words = Bitboard::length(grid); i < words; ++i) any |= sources_.words[i];
        return any != 0;
    }

    // Search breadth first, backwards from the sinks, and note in `towards_` every step of a
    // shortest way to one. Returns whether some source has no way at all.
    bool flood() {
        const int words = Bitboard::length(grid), row = grid.stride / 8;
        Word *front = front_.words, *next = next_.words, *reached = reached_.words;
        const Word* sources = sources_.words;
        std::array<Word*, 4> open, towards;
        for (int d = 0; d < 4; ++d) {
            open[d] = open_[d].words;
            towards[d] = towards_[d].words;
            std::fill_n(towards[d], words, Word{0});
        }
        std::copy_n(&sinks_.words[0], words, reached);
        std::copy_n(reached, words, front);
        for (;; std::swap(front, next)) {
            Word grown = 0, waiting = 0;
            MSEARCH_NO_ALIASING
            for (int i = 0; i < words; ++i) {
                const Word fresh = ~reached[i];
                const Word right = fresh & open[Right][i] & (front[i] >> 1 | front[i + 1] << 63);
                const Word left = fresh & open[Left][i] & (front[i] << 1 | front[i - 1] >> 63);
                const Word below = fresh & open[Down][i] & Bitboard::at_byte(front, i, row);
                const Word above = fresh & open[Up][i] & Bitboard::at_byte(front, i, -row);
                const Word layer = right | left | below | above;
                towards[Right][i] |= right;
                towards[Left][i] |= left;
                towards[Down][i] |= below;
                towards[Up][i] |= above;
                next[i] = layer;
                reached[i] = ~fresh | layer;
                grown |= layer;
                waiting |= sources[i] & fresh & ~layer;
            }
            if (!waiting || !grown) return waiting != 0;
        }
    }

    // Walk from `source` to a sink, forgetting dead ends on the way, and move one unit there.
    bool push_from(int source) {
        int length = 0, node = source;
        while (inside_[node] && excess_[node] >= 0) {
            Word ways = 0;
            for (int d = 0; d < 4; ++d) ways |= Word{towards_[d].has(node)} << d;
            if (ways) {
                const int d = lowest_bit(ways);
                path_[length++] = static_cast<std::uint8_t>(d);
                node += offset_[d];
            } else if (length) {
                const int d = path_[--length];
                node -= offset_[d];
                towards_[d].remove(node);
            } else {
                return false;
            }
        }
        if (inside_[node] && ++excess_[node] == 0) sinks_.remove(node);
        if (--excess_[source] == 0) sources_.remove(source);
        node = source;
        for (int step = 0; step < length; node += offset_[path_[step++]]) move_unit(node, path_[step]);
        return true;
    }

    void move_unit(int node, int d) {
        const int next = node + offset_[d], sign = d & 1 ? -1 : 1;
        int& flow = (d < Down ? across : down)[std::min(node, next)];
        flow += sign;
        if (inside_[next]) open_[d ^ 1].add(next);
        if (flow == 0) {
            open_[d].remove(node);
            towards_[d].remove(node);
        }
    }

    void raise_unreached() {
        const auto* __restrict bytes = reinterpret_cast<const std::uint8_t*>(&reached_.words[0]);
        i16* __restrict height = potential;
        for (int i = 0, count = grid.size / 8; i < count; ++i) {
            const i16 eight = bytes[i];
            for (int bit = 0; bit < 8; ++bit) height[8 * i + bit] = narrow(height[8 * i + bit] + !(eight & 1 << bit));
        }
    }

    void negate() {
        const int nodes = grid.size;
        for (int i = 0; i < nodes; ++i) potential[i] = narrow(-potential[i]);
        for (int* field : std::array<int*, 3>{across, down, excess_})
            for (int i = 0; i < nodes; ++i) field[i] = -field[i];
    }

    const std::array<int, 4> offset_{1, -1, grid.stride, -grid.stride};
    const Padded<int> excess_ = grid.field<int>();
    const Padded<std::uint8_t> flags_ = grid.field<std::uint8_t>();
    const Padded<std::uint8_t> path_ = grid.field<std::uint8_t>();
    const i16* inside_ = nullptr;  // 0 on the ring
    int objective_ = 0;
    Bitboard sources_{grid}, sinks_{grid}, reached_{grid}, front_{grid}, next_{grid};
    std::array<Bitboard, 4> open_{Bitboard(grid), Bitboard(grid), Bitboard(grid), Bitboard(grid)};
    std::array<Bitboard, 4> towards_{Bitboard(grid), Bitboard(grid), Bitboard(grid), Bitboard(grid)};
};

}  // namespace msearch
