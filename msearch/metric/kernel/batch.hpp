// Many pairs of windows, on threads.
#pragma once

#include "crew.hpp"
#include "instructions.hpp"

namespace msearch {

// Pair i is window rows[i] of `a` against window columns[i] of `b`.
struct Batch {
    int width;
    const std::uint8_t *a, *b;
    const std::int64_t *rows, *columns;
    const std::int32_t* limits;
    std::int32_t* results;
    std::size_t count;
    Effort effort;
};

inline void run(const Batch& batch, std::size_t threads, const InstructionSet& set) {
    const std::size_t bytes = batch.width * ((batch.width + 7) / 8);
    const auto a = [&](std::size_t pair) { return batch.a + batch.rows[pair] * bytes; };
    const auto b = [&](std::size_t pair) { return batch.b + batch.columns[pair] * bytes; };
    Crew crew(batch.width, threads);
    if (batch.effort == Effort::Exact)
        return crew.run(batch.count, [&](std::size_t i, Solver& solver, std::size_t) {
            batch.results[i] = set.solve_pair(solver, a(i), b(i), batch.limits[i]);
        });

    crew.run((batch.count + lockstep_pairs - 1) / lockstep_pairs, [&](std::size_t task, Solver& solver, std::size_t) {
        const std::size_t first = task * lockstep_pairs, count = std::min(lockstep_pairs, batch.count - first);
        const std::uint8_t *supplies[lockstep_pairs], *demands[lockstep_pairs];
        for (std::size_t i = 0; i < count; ++i) supplies[i] = a(first + i), demands[i] = b(first + i);
        set.bound_pairs(solver, supplies, demands, count, batch.effort, batch.results + first);
    });
}

}  // namespace msearch
