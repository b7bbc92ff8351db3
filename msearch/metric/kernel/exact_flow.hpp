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
    explicit ExactFlow(int cells) : grid(cells) {
        for (int node = 0; node < grid.size; ++node)
            if (inside_[node]) pixels_.add(node);
    }

    // The distance if it is at most `limit`, or else a lower bound above `limit`.
    int solve(const Relaxation& guess, int limit) {
        round_potential(guess);
        round_flow(guess);
        survey();
        for (int pass = 0; pass < 2 && objective_ <= limit; ++pass) {
            drain_sources(limit);
            negate();
        }
        return objective_;
    }

    // After a whole solve, by how much the optimal potential falls to the node on the right.
    int drop(int node) const {
        const int flow = across[node];
        return flow ? (flow > 0) - (flow < 0) : open_[Right].has(node) - open_[Left].has(node + 1);
    }

    const Grid grid;
    const Padded<int> across = grid.field<int>();  // flow to the node on the right
    const Padded<int> down = grid.field<int>();    // flow to the node below

private:
    enum Direction { Right, Left, Down, Up };  // d ^ 1 is the opposite of d

    void round_potential(const Relaxation& guess) {
        const int nodes = grid.size, bits = guess.bits, half = 1 << (bits - 1);
        int objective = 0;
        for (int i = 0; i < nodes; ++i) potential_[i] = narrow((guess.feasible[i] + half) >> bits);
        for (int i = 0; i < nodes; ++i) objective += potential_[i] * guess.mass[i];
        objective_ = objective;
        sign_ = 1;
    }

    // Round down each column, carrying the error, and choose each vertical flow to balance its
    // pixel where it can. That leaves half the excess that rounding each arc alone would.
    void round_flow(const Relaxation& guess) {
        const int stride = grid.stride, rows = grid.cells, nodes = grid.size;
        const int bits = guess.bits, fraction = (1 << bits) - 1;
        const i16 *__restrict height = potential_, *__restrict mass = guess.mass;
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
        while (objective_ <= limit && any_source()) {
            const bool stranded = flood();
            const int words = Bitboard::length(grid);
            gather_ways();
            int gain = 0;
            for (int word = 0; word < words; ++word)
                for (Word rest = sources_.words[word]; rest; rest &= rest - 1) {
                    const int source = 64 * word + lowest_bit(rest);
                    if (!reached_.has(source)) gain += sign_ * excess_[source];
                    else while (excess_[source] && push_from(source)) {}
                }
            if (stranded) {
                // No flow crosses the edge of the unreached set, so lifting it keeps the
                // invariants and adds its excess to the objective.
                raise_unreached();
                objective_ += gain;
            }
        }
    }

    // Fill the bitboards, which from here on stand for the potential. An arc is open if it runs
    // downhill or undoes a flow.
    void survey() {
        const int stride = grid.stride, nodes = grid.size;
        const i16 *__restrict height = potential_, *__restrict inside = inside_;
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
                const Word right = fresh & open[Right][i] & beyond(front, i, Right, row);
                const Word left = fresh & open[Left][i] & beyond(front, i, Left, row);
                const Word below = fresh & open[Down][i] & beyond(front, i, Down, row);
                const Word above = fresh & open[Up][i] & beyond(front, i, Up, row);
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

    // Deal `towards_` into `ways_`, where one word holds all four directions of 16 nodes.
    void gather_ways() {
        auto* const out = reinterpret_cast<char*>(&ways_[0]);
        std::array<const char*, 4> in;
        for (int d = 0; d < 4; ++d) in[d] = reinterpret_cast<const char*>(&towards_[d].words[0]);
        const int count = 4 * Bitboard::length(grid);
        MSEARCH_NO_ALIASING
        for (int i = 0; i < count; ++i)
            for (int d = 0; d < 4; ++d) std::memcpy(out + 8 * i + 2 * d, in[d] + 2 * i, 2);
    }

    // Walk from `source` to a sink, forgetting dead ends on the way, and move one unit there.
    bool push_from(int source) {
        Word* const ways = ways_;
        int* const path = path_;
        int length = 0, node = source;
        for (;;) {
            while (const Word onward = ways[node >> 4] >> (node & 15) & 0x0001000100010001) {
                const int d = lowest_bit(onward) >> 4;
                path[length++] = 4 * node + d;
                node += offset_[d];
            }
            if (sinks_.has(node)) break;
            do {
                if (!length) return false;
                node = path[--length] >> 2;
                ways[node >> 4] &= ~(Word{1} << (16 * (path[length] & 3) + (node & 15)));
            } while (!(ways[node >> 4] >> (node & 15) & 0x0001000100010001));
        }
        const bool is_pixel = inside_[node];
        sinks_.remove_if(is_pixel & ((excess_[node] += is_pixel * sign_) == 0), node);
        sources_.remove_if((excess_[source] -= sign_) == 0, source);
        for (int step = 0; step < length; ++step) move_unit(path[step] >> 2, path[step] & 3);
        return true;
    }

    void move_unit(int node, int d) {
        const bool is_undone = (flow_[d][node] += d & 1 ? -sign_ : sign_) == 0;
        open_[d ^ 1].add(node + offset_[d]);
        open_[d].remove_if(is_undone, node);
        ways_[node >> 4] &= ~(Word{is_undone} << (16 * d + (node & 15)));
    }

    // Raise the potential of every unreached pixel by 1. An arc into that set that ran downhill
    // is now level; where none did, the arc out of the set now runs downhill.
    void raise_unreached() {
        const int words = Bitboard::length(grid), row = grid.stride / 8;
        Word* raised = next_.words;
        for (int i = 0; i < words; ++i) raised[i] = pixels_.words[i] & ~reached_.words[i];
        reverse_arcs();
        for (int d = 0; d < 4; ++d) {
            Word* __restrict open = open_[d].words;
            const Word* __restrict back = towards_[d].words;
            for (int i = 0; i < words; ++i) {
                const Word own = raised[i], other = beyond(raised, i, d, row);
                open[i] = (open[i] | (own & ~other & ~back[i])) & ~(other & ~own);
            }
        }
    }

    // Note in `towards_` the arcs whose opposites are open.
    void reverse_arcs() {
        const int words = Bitboard::length(grid), row = grid.stride / 8;
        for (int d = 0; d < 4; ++d) {
            Word* __restrict back = towards_[d].words;
            const Word* __restrict open = open_[d ^ 1].words;
            for (int i = 0; i < words; ++i) back[i] = beyond(open, i, d, row);
        }
    }

    // Negate the excess, the flow and the potential, which turns the sinks into sources.
    void negate() {
        sign_ = -sign_;
        reverse_arcs();
        const int words = Bitboard::length(grid);
        for (int d = 0; d < 4; ++d) std::copy_n(&towards_[d].words[0], words, &open_[d].words[0]);
        for (int i = 0; i < words; ++i) {
            sources_.words[i] = sinks_.words[i] & pixels_.words[i];
            sinks_.words[i] &= ~pixels_.words[i];
        }
    }

    // Word `i` of the nodes whose neighbour in direction `d` is in a set.
    static Word beyond(const Word* set, int i, int d, int row) {
        if (d == Right) return set[i] >> 1 | set[i + 1] << 63;
        if (d == Left) return set[i] << 1 | set[i - 1] >> 63;
        return Bitboard::at_byte(set, i, d == Down ? row : -row);
    }

    const std::array<int, 4> offset_{1, -1, grid.stride, -grid.stride};
    const Padded<int> excess_ = grid.field<int>();
    const Padded<std::uint8_t> flags_ = grid.field<std::uint8_t>();
    const Padded<int> path_ = grid.field<int>();  // 4 * node + direction, for each step
    const Padded<Word> ways_{4 * Bitboard::length(grid), 0};
    const std::array<int*, 4> flow_{across, across - 1, down, down - grid.stride};  // by direction, and the node it leaves
    const Padded<i16> potential_ = grid.field<i16>();  // at the start
    const Padded<i16> inside_ = grid.depth(1);         // 0 on the ring
    int sign_ = 1;  // by which the excess and the flow are to be multiplied
    int objective_ = 0;
    Bitboard pixels_{grid}, sources_{grid}, sinks_{grid}, reached_{grid}, front_{grid}, next_{grid};
    std::array<Bitboard, 4> open_{Bitboard(grid), Bitboard(grid), Bitboard(grid), Bitboard(grid)};
    std::array<Bitboard, 4> towards_{Bitboard(grid), Bitboard(grid), Bitboard(grid), Bitboard(grid)};
};

}  // namespace msearch
