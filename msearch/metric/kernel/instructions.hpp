// The kernel's inner routines, compiled once for each set of vector instructions.
#pragma once

#include <string>

#include "flows.hpp"
#include "solver.hpp"

namespace msearch {

// So many pairs fill the lanes of any of them.
constexpr std::size_t lockstep_pairs = 16;

inline int solve_pair(Solver& solver, const std::uint8_t* a, const std::uint8_t* b, int limit) {
    return solver.solve(a, b, limit);
}

template <int Count>
void bound_pairs(Solver& solver, const std::uint8_t* const* a, const std::uint8_t* const* b, std::size_t count,
                 Effort effort, std::int32_t* bounds) {
    solver.lockstep<Count>().bound(a, b, count, effort, bounds);
}

template <int Count>
void bound_all(Solver& solver, Stack a, Stack b, std::int32_t* table) {
    solver.lockstep<Count>().bound_all(a, b, table);
}

struct InstructionSet {
    template <class Target, int Count>
    static InstructionSet of(const char* name) {
        return {name, Target::template run<msearch::solve_pair>, Target::template run<msearch::bound_pairs<Count>>,
                Target::template run<msearch::bound_all<Count>>, Target::template run<msearch::nearest_flows>};
    }

    std::string name;
    decltype(&msearch::solve_pair) solve_pair;
    decltype(&msearch::bound_pairs<8>) bound_pairs;
    decltype(&msearch::bound_all<8>) bound_all;
    decltype(&msearch::nearest_flows) nearest_flows;
};

#define MSEARCH_TARGET(Name, ...) \
    struct Name { \
        template <auto Routine, class Result, class... Arguments> \
        __VA_ARGS__ static Result run(Arguments... arguments) { return Routine(arguments...); } \
    }

// Whatever the compiler targets by itself: SSE2 on x86-64, and NEON on ARM.
MSEARCH_TARGET(Baseline, );

// `flatten` compiles a private copy of the whole routine for each target.
#if defined(__x86_64__) && defined(__GNUC__)
#define MSEARCH_X86
MSEARCH_TARGET(Avx2, __attribute__((target("avx2,bmi,bmi2"), flatten)));
#if defined(__clang__)
MSEARCH_TARGET(Avx512, __attribute__((target("avx512f,avx512bw,avx512vl,avx512dq,bmi,bmi2"),
                                      min_vector_width(512), flatten)));
#else
MSEARCH_TARGET(Avx512, __attribute__((target("avx512f,avx512bw,avx512vl,avx512dq,bmi,bmi2,prefer-vector-width=512"),
                                      flatten)));
#endif
#endif

// Those that this processor runs, fastest first. All give the same numbers.
inline std::vector<InstructionSet> instruction_sets() {
    std::vector<InstructionSet> sets;
#if defined(MSEARCH_X86)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") && __builtin_cpu_supports("bmi2")) {
        if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
            __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512dq"))
            sets.push_back(InstructionSet::of<Avx512, 16>("avx512"));
        sets.push_back(InstructionSet::of<Avx2, 16>("avx2"));
    }
#endif
    sets.push_back(InstructionSet::of<Baseline, 8>("baseline"));
    return sets;
}

}  // namespace msearch
