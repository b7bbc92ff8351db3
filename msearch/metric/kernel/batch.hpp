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
    // Quick pairs go a cache line of results at a time, or the threads would wait for each other.
    const std::size_t step = batch.effort < Effort::Close ? 16 : 1;
    Crew(batch.width, threads).run((batch.count + step - 1) / step, [&](std::size_t task, Solver& solver, std::size_t) {
        for (std::size_t i = task * step; i < std::min((task + 1) * step, batch.count); ++i)
            batch.results[i] = set.solve_pair(solver, batch.a + batch.rows[i] * bytes,
                                              batch.b + batch.columns[i] * bytes, batch.limits[i], batch.effort);
    });
}

}  // namespace msearch
