// Proves which materials score best, while solving as few pairs of windows as their bounds allow.
//
// This is the branch and bound of search/knn/prove.py, which explains it and is its reference.
#pragma once

#include <chrono>
#include <functional>
#include <queue>

#include "crew.hpp"
#include "instructions.hpp"

namespace msearch {

constexpr int unknown = -1;

struct Contender {
    Stack windows;
    // A row for each query window, and a column for each of `windows`. It starts with the distances
    // that are already known, and `unknown` for the others.
    std::int32_t* bounds;
    std::vector<Effort> efforts{};  // how far each of `bounds` has gone
    Effort effort = Effort::Rough;
    double score = 0;  // or, until the effort is exact, the most that it can be
};

// Positions of windows, from which that of the least bound is taken first.
class Waiting {
public:
    void add(int bound, std::size_t position) { keys_.push(std::int64_t{bound} << 32 | static_cast<std::int64_t>(position)); }
    int least() const { return keys_.empty() ? no_limit : static_cast<int>(keys_.top() >> 32); }
    bool has_within(int limit) const { return !keys_.empty() && least() <= limit; }

    std::size_t take() {
        const auto position = static_cast<std::uint32_t>(keys_.top());
        keys_.pop();
        return position;
    }

private:
    std::priority_queue<std::int64_t, std::vector<std::int64_t>, std::greater<>> keys_;
};

class TopK {
public:
    struct Question {
        int width;
        Stack queries;  // each under its `symmetries`, one after another
        std::size_t symmetries, k, top;
        double min_score;
    };

    // `report` is told now and then how many materials are exact, and may throw to stop the work.
    TopK(const Question& question, std::vector<Contender>& contenders, std::size_t threads,
         const InstructionSet& set, std::function<void(std::size_t)> report)
        : question_(question), rows_(question.queries.count / question.symmetries), contenders_(contenders),
          crew_(question.width, threads), set_(set), report_(std::move(report)) {}

    // Make exact every contender that is among the best or ties with them, and return how many
    // pairs were bounded or solved.
    std::size_t prove() {
        bound_roughly();
        for (std::vector<Contender*> leaders; !(leaders = unsettled_leaders()).empty();) {
            for (Contender* leader : leaders) {
                const auto known = std::count(leader->efforts.begin(), leader->efforts.end(), Effort::Exact);
                const bool has_likely_pairs = static_cast<std::size_t>(known) >= rows_ * question_.k;
                const auto next = static_cast<Effort>(static_cast<int>(leader->effort) + 1);
                // Contenders that come with known distances are close rivals, whom no bound would
                // rule out. Nor are bounds needed to find their likely pairs.
                leader->effort = has_likely_pairs ? Effort::Exact : next;
            }
            run(leaders.size() * rows_,
                [&](std::size_t task, Solver& solver) { tighten(*leaders[task / rows_], task % rows_, solver); });
            for (Contender* leader : leaders) exact_count_ += leader->effort == Effort::Exact;
            rescore(leaders);
        }
        return pairs_;
    }

private:
    using Clock = std::chrono::steady_clock;
    static constexpr auto report_interval = std::chrono::milliseconds(100);
    static constexpr std::size_t rough_bounds_per_task = 8192;
    // The caller sums scores with exact rounding. This margin covers the difference from ours.
    static constexpr double rounding_margin = 1e-9;

    template <class Task>
    void run(std::size_t count, const Task& task) {
        crew_.run(count, [&](std::size_t number, Solver& solver, std::size_t thread) {
            task(number, solver);
            if (thread == 0 && Clock::now() > next_report_) {
                report_(exact_count_);
                next_report_ = Clock::now() + report_interval;
            }
        });
    }

    void bound_roughly() {
        const std::size_t variants = question_.queries.count, symmetries = question_.symmetries;
        const std::size_t block = (rough_bounds_per_task / variants / lockstep_pairs + 1) * lockstep_pairs;
        std::vector<Contender*> all;
        std::vector<std::pair<Contender*, std::size_t>> blocks;
        for (Contender& each : contenders_) {
            all.push_back(&each);
            for (std::size_t first = 0; first < each.windows.count; first += block) blocks.emplace_back(&each, first);
            each.efforts.resize(rows_ * each.windows.count);
            std::transform(each.bounds, each.bounds + each.efforts.size(), each.efforts.begin(),
                           [](int bound) { return bound == unknown ? Effort::Rough : Effort::Exact; });
            pairs_ += rows_ * each.windows.count;
        }
        run(blocks.size(), [&](std::size_t task, Solver& solver) {
            const auto [contender, first] = blocks[task];
            const Stack& windows = contender->windows;
            const std::size_t count = std::min(block, windows.count - first);
            std::vector<std::int32_t> table(variants * count);
            set_.bound_all(solver, question_.queries, {windows[first], count, windows.bytes}, table.data());
            for (std::size_t row = 0; row < rows_; ++row)
                for (std::size_t j = 0; j < count; ++j) {
                    int least = no_limit;
                    for (std::size_t s = 0; s < symmetries; ++s) least = std::min(least, table[(row * symmetries + s) * count + j]);
                    std::int32_t& bound = contender->bounds[row * windows.count + first + j];
                    bound = std::max(bound, least);
                }
        });
        rescore(all);
    }

    void rescore(const std::vector<Contender*>& changed) {
        std::vector<std::int32_t> least(question_.k);
        for (Contender* each : changed) {
            double sum = 0;
            for (std::size_t row = 0, count = each->windows.count; row < rows_; ++row) {
                const std::int32_t* bounds = each->bounds + row * count;
                std::partial_sort_copy(bounds, bounds + count, least.begin(), least.end());
                sum += 1.0 / std::max(least.back(), 1);
            }
            each->score = sum * question_.width * question_.width / static_cast<double>(rows_);
        }
    }

    std::vector<Contender*> unsettled_leaders() const {
        std::vector<double> scores;
        for (const Contender& each : contenders_) scores.push_back(each.score);
        const auto last = scores.begin() + (std::min(question_.top, scores.size()) - 1);
        std::nth_element(scores.begin(), last, scores.end(), std::greater<>());
        const double cutoff = std::max(*last, question_.min_score) * (1 - rounding_margin);
        std::vector<Contender*> leaders;
        for (Contender& each : contenders_)
            if (each.effort != Effort::Exact && each.score >= cutoff) leaders.push_back(&each);
        return leaders;
    }

    // Bring every pair that could be among a query window's k nearest to the contender's effort.
    // The pair of the least bound goes a step further, until that bound passes the k-th least result.
    void tighten(Contender& contender, std::size_t row, Solver& solver) {
        const std::size_t count = contender.windows.count;
        std::int32_t* const bounds = contender.bounds + row * count;
        Effort* const efforts = &contender.efforts[row * count];
        std::priority_queue<int> nearest;
        const auto limit = [&] { return nearest.size() < question_.k ? no_limit : nearest.top(); };
        const auto is_done = [&](std::size_t j) {
            if (efforts[j] < contender.effort) return false;
            nearest.push(bounds[j]);
            if (nearest.size() > question_.k) nearest.pop();
            return true;
        };

        for (std::size_t j = 0; j < count; ++j) is_done(j);
        std::array<Waiting, 3> waiting;  // by the effort so far
        const auto wait = [&](std::size_t j) {
            if (bounds[j] <= limit()) waiting[static_cast<int>(efforts[j])].add(bounds[j], j);
        };
        for (std::size_t j = 0; j < count; ++j)
            if (efforts[j] < contender.effort) wait(j);

        for (;;) {
            const auto first = std::min_element(waiting.begin(), waiting.end(),
                                                [](const Waiting& a, const Waiting& b) { return a.least() < b.least(); });
            if (!first->has_within(limit())) return;
            const auto effort = static_cast<Effort>(first - waiting.begin() + 1);
            std::size_t group[lockstep_pairs], size = 0;
            if (effort == Effort::Exact) {
                const std::size_t j = first->take();
                bounds[j] = solve(row, contender.windows[j], limit(), solver);
                efforts[j] = effort;  // or it has passed the limit, and so is out of the running
                is_done(j);
                ++pairs_;
                continue;
            }
            while (size < lockstep_pairs && first->has_within(limit())) group[size++] = first->take();
            bound_group(row, contender, group, size, effort, solver);
            for (std::size_t i = 0; i < size; ++i) {
                efforts[group[i]] = effort;
                if (!is_done(group[i])) wait(group[i]);
            }
            pairs_ += size;
        }
    }

    // Raise the bounds of a group of a contender's windows to the least over the symmetries.
    void bound_group(std::size_t row, Contender& contender, const std::size_t* group, std::size_t size,
                     Effort effort, Solver& solver) const {
        const std::uint8_t *queries[lockstep_pairs], *stored[lockstep_pairs];
        std::int32_t results[lockstep_pairs], least[lockstep_pairs];
        for (std::size_t i = 0; i < size; ++i) stored[i] = contender.windows[group[i]], least[i] = no_limit;
        for (std::size_t symmetry = 0; symmetry < question_.symmetries; ++symmetry) {
            std::fill_n(queries, size, question_.queries[row * question_.symmetries + symmetry]);
            set_.bound_pairs(solver, queries, stored, size, effort, results);
            for (std::size_t i = 0; i < size; ++i) least[i] = std::min(least[i], results[i]);
        }
        std::int32_t* const bounds = contender.bounds + row * contender.windows.count;
        for (std::size_t i = 0; i < size; ++i) bounds[group[i]] = std::max(bounds[group[i]], least[i]);
    }

    // The least distance over a query window's symmetries, of which the likeliest goes first.
    int solve(std::size_t row, const std::uint8_t* stored, int limit, Solver& solver) const {
        const std::size_t symmetries = question_.symmetries;
        const std::uint8_t *variants[lockstep_pairs], *repeated[lockstep_pairs];
        for (std::size_t i = 0; i < symmetries; ++i) variants[i] = question_.queries[row * symmetries + i], repeated[i] = stored;
        std::int32_t bounds[lockstep_pairs]{};
        if (symmetries > 1) set_.bound_pairs(solver, variants, repeated, symmetries, Effort::Close, bounds);

        int least = no_limit;
        for (std::size_t tried = 0; tried < symmetries; ++tried) {
            std::int32_t* const next = std::min_element(bounds, bounds + symmetries);
            limit = std::min(limit, least);
            if (*next > limit) return std::min(least, *next);
            least = std::min(least, set_.solve_pair(solver, variants[next - bounds], stored, limit));
            *next = no_limit;
        }
        return least;
    }

    const Question question_;
    const std::size_t rows_;
    std::vector<Contender>& contenders_;
    Crew crew_;
    const InstructionSet& set_;
    const std::function<void(std::size_t)> report_;
    Clock::time_point next_report_ = Clock::now() + report_interval;
    std::atomic<std::size_t> pairs_{0};
    std::size_t exact_count_ = 0;
};

}  // namespace msearch
