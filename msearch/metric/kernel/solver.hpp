// The window distance: the unbalanced 1-Wasserstein distance of Miley, Suwandi, Schweinhart and
// Mason (arXiv:2410.18981), as a minimum-cost flow between 4-neighbours on the pixel grid.
//
// Relaxations run from a coarse grid to the pixel grid, each starting from the last. The last is
// the exact method's starting point. Any of them gives a lower bound, as lockstep.hpp uses.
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

    // The distance between two bit-packed windows if it is at most `limit`, or else a lower bound
    // above `limit`.
    int solve(const std::uint8_t* a, const std::uint8_t* b, int limit) {
        const int coarsest = static_cast<int>(levels_.size()) - 1;
        for (int level = coarsest; level >= 0; --level) {
            Relaxation& relaxation = levels_[level];
            relaxation.load(a, b);
            if (level == coarsest) {
                relaxation.start_cold();
            } else {
                relaxation.start_from(levels_[level + 1]);
                relaxation.iterate(first_steps);
            }
            if (level > 0 || level == coarsest) relaxation.iterate(coarse_steps(width, level == coarsest));
        }
        // Most pairs that pass a limit do so early, so look on the way.
        for (int legs = limit == no_limit ? 1 : 2, leg = 0; leg < legs; ++leg) {
            levels_[0].iterate(pixel_steps(width, legs));
            if (const int bound = levels_[0].bound(); bound > limit) return bound;
        }
        return exact_.solve(levels_[0], limit);
    }

    // What gives the bounds, on a processor whose vectors have `Count` lanes.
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
