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
    std::vector<bool> is_known{};
    Effort effort = Effort::Rough;
    double score = 0;  // or, until the effort is exact, the most that it can be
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
        glance();
        for (std::vector<Contender*> leaders; !(leaders = unsettled_leaders()).empty();) {
            for (Contender* leader : leaders) {
                const auto known = std::count(leader->is_known.begin(), leader->is_known.end(), true);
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
    static constexpr std::size_t glances_per_task = 2048;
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

    void glance() {
        const std::size_t variants = question_.queries.count, symmetries = question_.symmetries;
        const std::size_t block = std::max<std::size_t>(glances_per_task / variants, 16);
        std::vector<Contender*> all;
        std::vector<std::pair<Contender*, std::size_t>> blocks;
        for (Contender& each : contenders_) {
            all.push_back(&each);
            for (std::size_t first = 0; first < each.windows.count; first += block) blocks.emplace_back(&each, first);
            for (std::size_t i = 0; i < rows_ * each.windows.count; ++i) each.is_known.push_back(each.bounds[i] != unknown);
            pairs_ += rows_ * each.windows.count;
        }
        run(blocks.size(), [&](std::size_t task, Solver& solver) {
            const auto [contender, first] = blocks[task];
            const Stack& windows = contender->windows;
            const std::size_t count = std::min(block, windows.count - first);
            std::vector<std::int32_t> table(variants * count);
            set_.glance_at_all(solver, question_.queries, {windows[first], count, windows.bytes}, table.data(), count);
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
    // Likely pairs go first, and the k-th least result so far cuts the others short.
    void tighten(const Contender& contender, std::size_t row, Solver& solver) {
        const std::size_t count = contender.windows.count;
        std::int32_t* bounds = contender.bounds + row * count;
        std::priority_queue<int> nearest;
        const auto limit = [&] { return nearest.size() < question_.k ? no_limit : nearest.top(); };
        const auto note = [&](int result) {
            nearest.push(result);
            if (nearest.size() > question_.k) nearest.pop();
        };

        std::vector<std::int64_t> keys;
        for (std::size_t j = 0; j < count; ++j) {
            if (contender.is_known[row * count + j]) note(bounds[j]);
            else keys.push_back(std::int64_t{bounds[j]} << 32 | static_cast<std::int64_t>(j));
        }
        std::priority_queue waiting(std::greater<>(), std::move(keys));
        std::size_t solved = 0;
        for (; !waiting.empty() && waiting.top() >> 32 <= limit(); waiting.pop(), ++solved) {
            const auto j = static_cast<std::uint32_t>(waiting.top());
            note(bounds[j] = std::max(bounds[j], solve(row, contender.windows[j], limit(), contender.effort, solver)));
        }
        pairs_ += solved;
    }

    // The least result over a query window's symmetries, of which the likeliest goes first.
    int solve(std::size_t row, const std::uint8_t* stored, int limit, Effort effort, Solver& solver) const {
        const std::size_t symmetries = question_.symmetries, bytes = question_.queries.bytes;
        const Stack variants{question_.queries[row * symmetries], symmetries, bytes};
        if (symmetries == 1) return set_.solve_pair(solver, variants[0], stored, limit, effort);

        std::vector<std::int32_t> glances(symmetries);
        set_.glance_at_all(solver, variants, {stored, 1, bytes}, glances.data(), 1);
        int least = no_limit;
        for (std::size_t tried = 0; tried < symmetries; ++tried) {
            const auto next = std::min_element(glances.begin(), glances.end());
            limit = std::min(limit, least);
            if (*next > limit) return std::min(least, *next);
            least = std::min(least, set_.solve_pair(solver, variants[next - glances.begin()], stored, limit, effort));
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
