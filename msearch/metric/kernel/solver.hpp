// The window distance: the unbalanced 1-Wasserstein distance of Miley, Suwandi, Schweinhart and
// Mason (arXiv:2410.18981), as a minimum-cost flow between 4-neighbours on the pixel grid.
//
// Relaxations run from a coarse grid to the pixel grid, each starting from the last. Every one
// gives a lower bound, so a solve can stop early; the last is the exact method's starting point.
#pragma once

#include <deque>
#include <optional>
#include <tuple>

#include "exact_flow.hpp"
#include "lockstep.hpp"

namespace msearch {

class Solver {
public:
    explicit Solver(int width) : width(width), exact_(width + 1) {
        for (int level = 0; level <= coarsest_level(width); ++level) levels_.emplace_back(width, level);
    }

    // A lower bound on the distance between two bit-packed windows, at Effort::Close or, if
    // `is_exact`, the distance itself unless it exceeds `limit`.
    int solve(const std::uint8_t* a, const std::uint8_t* b, int limit, bool is_exact) {
        const int coarsest = static_cast<int>(levels_.size()) - 1;
        const bool is_limited = limit != no_limit;
        int best = 0;
        const auto passes_limit = [&](int level) { return (best = std::max(best, levels_[level].bound())) > limit; };

        for (int level = coarsest; level >= 0; --level) {
            Relaxation& relaxation = levels_[level];
            relaxation.load(a, b);
            if (level == coarsest) {
                relaxation.start_cold();
                relaxation.iterate(coarse_steps(width, true));
            } else {
                relaxation.start_from(levels_[level + 1]);
                relaxation.iterate(first_steps);
            }
            if (level == 0 && !is_exact) return std::max(best, relaxation.bound());
            if (is_limited && passes_limit(level)) return best;
            if (level > 0 && level < coarsest) relaxation.iterate(coarse_steps(width, false));
        }
        // Most pairs that pass a limit do so early on the pixel grid, so look on the way.
        for (int legs = is_limited ? 2 : 1, leg = 0; leg < legs; ++leg) {
            levels_[0].iterate(pixel_steps(width, legs));
            if (passes_limit(0)) return best;
        }
        return exact_.solve(levels_[0], limit);
    }

    // What gives the rough and fair bounds, on a processor whose vectors have `Count` lanes.
    template <int Count>
    Lockstep<Count>& lockstep() {
        auto& made = std::get<std::optional<Lockstep<Count>>>(locksteps_);
        return made ? *made : made.emplace(width);
    }

    // After an exact solve, the optimal potential and flow.
    const ExactFlow& solution() const { return exact_; }

    const int width;

private:
    std::deque<Relaxation> levels_;
    ExactFlow exact_;
    std::tuple<std::optional<Lockstep<8>>, std::optional<Lockstep<16>>> locksteps_;
};

}  // namespace msearch
