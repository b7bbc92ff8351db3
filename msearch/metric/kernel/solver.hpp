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

// How far a solve goes: the coarsest grid, the next one, every relaxation, or to the end.
enum class Effort { Rough, Fair, Close, Exact };

constexpr int no_limit = std::numeric_limits<int>::max();

class Solver {
public:
    explicit Solver(int width) : width(width), exact_(width + 1) {
        int bits = 8;
        while (width << bits > 1 << 14) --bits;  // potentials and their jumps fit 16 bits
        // A fourth halving would overflow the coarse mass.
        for (int level = 0, cells = width + 1; level <= 3; ++level, cells /= 2) {
            levels_.emplace_back(cells, level, bits);
            if (cells < 20) break;
        }
        while (recent_.size() < 65) recent_.push_back({nullptr, levels_.back().grid.field<i16>()});
    }

    // Call it whenever the windows at the addresses given so far may have changed.
    void forget() {
        for (Recent& each : recent_) each.window = nullptr;
    }

    // A lower bound on the distance between two bit-packed windows. With Effort::Exact it is the
    // distance itself unless it exceeds `limit`.
    int solve(const std::uint8_t* a, const std::uint8_t* b, int limit, Effort effort) {
        const int coarsest = static_cast<int>(levels_.size()) - 1;
        const int last = effort >= Effort::Close ? 0 : std::max(coarsest - static_cast<int>(effort), 0);
        if (effort == Effort::Rough) load_coarsest(a, b);
        else load(a, b);
        int best = 0;
        for (int level = coarsest; level >= last; --level) {
            Relaxation& relaxation = levels_[level];
            if (level == coarsest) relaxation.start_cold();
            else relaxation.start_from(levels_[level + 1]);
            // Most pairs that pass a limit do so early on the pixel grid, so look on the way.
            const int legs = level == 0 && limit != no_limit ? 3 : 1;
            for (int leg = 0; leg < legs; ++leg) {
                relaxation.iterate((iterations(level) + leg) / legs);
                best = std::max(best, relaxation.bound());
                if (best > limit) return best;
            }
        }
        return effort == Effort::Exact ? exact_.solve(levels_[0], limit) : best;
    }

    // After an exact solve, the optimal potential and flow.
    const ExactFlow& solution() const { return exact_; }

    const int width;

private:
    struct Recent {
        const std::uint8_t* window;
        Padded<i16> mass;
    };

    void load(const std::uint8_t* a, const std::uint8_t* b) {
        levels_[0].load(a, b);
        for (std::size_t level = 1; level < levels_.size(); ++level) levels_[level].coarsen(levels_[level - 1]);
    }

    // Loading would be half the work of a rough bound. But a pair's mass is the difference of its
    // windows' own, and those are kept: the last of b, and of 64 neighbours in the stack of a.
    void load_coarsest(const std::uint8_t* a, const std::uint8_t* b) {
        const i16* plus = coarsest_mass(a, recent_[reinterpret_cast<std::uintptr_t>(a) / blank_.size() % 64]);
        const i16* minus = coarsest_mass(b, recent_[64]);
        i16* mass = levels_.back().mass;
        for (int i = 0, nodes = levels_.back().grid.size; i < nodes; ++i) mass[i] = narrow(plus[i] - minus[i]);
    }

    const i16* coarsest_mass(const std::uint8_t* window, Recent& kept) {
        if (kept.window != window) {
            load(kept.window = window, blank_.data());
            std::copy_n(&levels_.back().mass[0], levels_.back().grid.size, &kept.mass[0]);
        }
        return kept.mass;
    }

    // More iterations leave less for the exact method; the total is flat around these counts.
    int iterations(int level) const {
        return level == 0 ? std::min(width * 3 / 4, 120) : std::max(width * 2 / 3, 20);
    }

    std::deque<Relaxation> levels_;
    ExactFlow exact_;
    std::vector<Recent> recent_;
    const std::vector<std::uint8_t> blank_ = std::vector<std::uint8_t>(width * ((width + 7) / 8));
};

}  // namespace msearch
