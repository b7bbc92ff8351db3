// Many pairs of windows, on threads, with the best vector instructions this processor has.
#pragma once

#include <atomic>
#include <functional>
#include <string>
#include <system_error>
#include <thread>

#include "solver.hpp"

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

inline void work(const Batch& batch, std::atomic<std::size_t>& next, Solver& solver) {
    const std::size_t bytes = batch.width * ((batch.width + 7) / 8);
    solver.forget();
    for (std::size_t i; (i = next.fetch_add(1, std::memory_order_relaxed)) < batch.count;)
        batch.results[i] = solver.solve(batch.a + batch.rows[i] * bytes, batch.b + batch.columns[i] * bytes,
                                        batch.limits[i], batch.effort);
}

struct InstructionSet {
    std::string name;
    decltype(&msearch::work) work;
};

// `flatten` compiles a private copy of the whole solver for each target.
#if defined(__x86_64__) && defined(__GNUC__)
#define MSEARCH_X86
#if defined(__clang__)
#define MSEARCH_AVX512 target("avx512f,avx512bw,avx512vl,avx512dq,bmi,bmi2"), min_vector_width(512)
#else
#define MSEARCH_AVX512 target("avx512f,avx512bw,avx512vl,avx512dq,bmi,bmi2,prefer-vector-width=512")
#endif

__attribute__((MSEARCH_AVX512, flatten))
inline void work_avx512(const Batch& batch, std::atomic<std::size_t>& next, Solver& solver) {
    work(batch, next, solver);
}

__attribute__((target("avx2,bmi,bmi2"), flatten))
inline void work_avx2(const Batch& batch, std::atomic<std::size_t>& next, Solver& solver) {
    work(batch, next, solver);
}
#endif

// Those that this processor runs, fastest first. All give the same numbers.
inline std::vector<InstructionSet> instruction_sets() {
    std::vector<InstructionSet> sets;
#if defined(MSEARCH_X86)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2")) {
        if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
            __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq"))
            sets.push_back({"avx512", work_avx512});
        sets.push_back({"avx2", work_avx2});
    }
#endif
    sets.push_back({"baseline", work});
    return sets;
}

// Plain threads, because a second OpenMP runtime beside FAISS's crashes on macOS.
inline void run(const Batch& batch, std::size_t threads, const InstructionSet& set) {
    // Everything is allocated here, so that nothing can throw on a helper thread. The solvers are
    // kept for the next batch, as making one takes longer than a solve.
    thread_local std::deque<Solver> solvers;
    if (!solvers.empty() && solvers[0].width != batch.width) solvers.clear();
    threads = std::max<std::size_t>(1, std::min(threads, batch.count));
    while (solvers.size() < threads) solvers.emplace_back(batch.width);
    std::vector<std::thread> helpers;
    helpers.reserve(threads);

    std::atomic<std::size_t> next{0};
    try {
        for (std::size_t i = 1; i < threads; ++i)
            helpers.emplace_back(set.work, std::cref(batch), std::ref(next), std::ref(solvers[i]));
    } catch (const std::system_error&) {
        // The system allows no more threads; those that started share the work.
    }
    set.work(batch, next, solvers[0]);
    for (std::thread& helper : helpers) helper.join();
}

}  // namespace msearch
