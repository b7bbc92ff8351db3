// The window distance: the unbalanced 1-Wasserstein distance of Miley, Suwandi, Schweinhart and
// Mason (arXiv:2410.18981), as a minimum-cost flow between 4-neighbours on the pixel grid.
//
// Relaxations run from a coarse grid to the pixel grid, each starting from the last. Every one
// gives a lower bound, so a solve can stop early; the last is the exact method's starting point.
#pragma once

#include <deque>
#include <limits>

#include "exact_flow.hpp"

namespace msearch {

// How far a solve goes: to the first steps on the coarsest grid, on the next, or on the pixel grid,
// or to the end.
enum class Effort { Rough, Fair, Close, Exact };

constexpr int no_limit = std::numeric_limits<int>::max();

// Bit-packed windows of one size, one after another.
struct Stack {
    const std::uint8_t* operator[](std::size_t i) const { return first + i * bytes; }

    const std::uint8_t* first;
    std::size_t count, bytes;
};

class Solver {
public:
    explicit Solver(int width) : width(width), exact_(width + 1) {
        int bits = 8;
        while (width << bits > 1 << 14) --bits;  // potentials and their jumps fit 16 bits
        for (int level = 0, cells = width + 1; level <= max_level; ++level, cells /= 2) {
            levels_.emplace_back(width, level, bits);
            if (cells < 20) break;
        }
        while (masses_.size() < glance_rows + 1) masses_.push_back(levels_.back().grid.field<i16>());
    }

    // A lower bound on the distance between two bit-packed windows. With Effort::Exact it is the
    // distance itself unless it exceeds `limit`.
    int solve(const std::uint8_t* a, const std::uint8_t* b, int limit, Effort effort) {
        const int coarsest = static_cast<int>(levels_.size()) - 1;
        const int last = effort >= Effort::Close ? 0 : std::max(coarsest - static_cast<int>(effort), 0);
        const bool is_limited = limit != no_limit;
        int best = 0;
        for (int level = coarsest; level >= last; --level) {
            Relaxation& relaxation = levels_[level];
            const auto passes_limit = [&] { return (best = std::max(best, relaxation.bound())) > limit; };
            relaxation.load(a, b);
            if (effort == Effort::Rough) return glance();
            if (level == coarsest) {
                relaxation.start_cold();
            } else {
                relaxation.start_from(levels_[level + 1]);
                relaxation.iterate(first_double_steps, first_single_steps);
                if (level == last && effort != Effort::Exact) return std::max(best, relaxation.bound());
                if (is_limited && passes_limit()) return best;
            }
            // The counts below leave the total time flat, at widths of 40, 60 and 128.
            if (level > 0) {
                // Wide windows that are half full need more, as their flows build up slowly.
                const int double_steps = std::max(level == coarsest ? width / 5 : width / 4, width * width / 320);
                relaxation.iterate(double_steps, level == coarsest ? 6 : std::max(4, width / 16));
                if (level == coarsest && is_limited && passes_limit()) return best;
            } else {
                // Most pairs that pass a limit do so early on the pixel grid, so look on the way.
                for (int legs = is_limited ? 2 : 1, leg = 0; leg < legs; ++leg) {
                    relaxation.iterate((8 + width / 4) / legs, 4);
                    if (passes_limit()) return best;
                }
            }
        }
        return effort == Effort::Exact ? exact_.solve(levels_[0], limit) : best;
    }

    // Effort::Rough for every pair, into `table[i * pitch + j]` for a[i] and b[j]. Loading would
    // be half the work, but a pair's mass is the difference of its windows' own.
    void glance_at_all(Stack a, Stack b, std::int32_t* table, std::size_t pitch) {
        const Relaxation& coarsest = levels_.back();
        const int nodes = coarsest.grid.size;
        for (std::size_t first = 0; first < a.count; first += glance_rows) {
            const std::size_t rows = std::min(glance_rows, a.count - first);
            for (std::size_t i = 0; i < rows; ++i) keep_mass(a[first + i], masses_[i]);
            for (std::size_t j = 0; j < b.count; ++j) {
                keep_mass(b[j], masses_.back());
                for (std::size_t i = 0; i < rows; ++i) {
                    const i16 *plus = masses_[i], *minus = masses_.back();
                    i16* mass = coarsest.mass;
                    for (int node = 0; node < nodes; ++node) mass[node] = narrow(plus[node] - minus[node]);
                    table[(first + i) * pitch + j] = glance();
                }
            }
        }
    }

    // After an exact solve, the optimal potential and flow.
    const ExactFlow& solution() const { return exact_; }

    const int width;

private:
    static constexpr std::size_t glance_rows = 16;  // their masses stay in the nearest cache

    // The first steps on a grid give most of what it adds to the bound: at 60 px, 69%, 86% and 94%
    // of the distance, where 27 more on the pixel grid give 97%. No other three steps give more.
    static constexpr int first_double_steps = 2, first_single_steps = 1;

    int glance() {
        levels_.back().start_cold();
        levels_.back().iterate(first_double_steps, first_single_steps);
        return levels_.back().bound();
    }

    void keep_mass(const std::uint8_t* window, i16* kept) {
        levels_.back().load(window, blank_.data());
        std::copy_n(&levels_.back().mass[0], levels_.back().grid.size, kept);
    }

    std::deque<Relaxation> levels_;
    ExactFlow exact_;
    std::vector<Padded<i16>> masses_;
    const std::vector<std::uint8_t> blank_ = std::vector<std::uint8_t>(width * ((width + 7) / 8));
};

}  // namespace msearch
