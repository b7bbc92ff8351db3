// A vector of 16-bit integers, whose sums wrap around.
//
// GCC and Clang turn their vector types into SSE2, AVX2 or NEON, as the target has them. Other
// compilers get arrays, and loops that they may vectorise.
#pragma once

#include <array>

#include "grid.hpp"

namespace msearch {

#if defined(__GNUC__) && !defined(MSEARCH_PLAIN_LANES)

template <class T, int Count>
struct VectorOf {
    typedef T Type __attribute__((vector_size(sizeof(T) * Count)));
};

#define MSEARCH_EACH_LANE(T, expression) \
    using Operand = typename VectorOf<T, Count>::Type; \
    const auto a = (Operand)values, b = (Operand)other.values; \
    return {(Values)(expression)}

#else

template <class T, int Count>
struct VectorOf {
    using Type = std::array<T, Count>;
};

#define MSEARCH_EACH_LANE(T, expression) \
    Lanes result; \
    for (int lane = 0; lane < Count; ++lane) { \
        const int a = values[lane], b = other.values[lane]; \
        result.values[lane] = narrow(expression); \
    } \
    return result

#endif

template <int Count>
struct alignas(2 * Count) Lanes {
    using Values = typename VectorOf<i16, Count>::Type;

    Lanes() : values{} {}
    Lanes(const Values& values) : values(values) {}
    // GCC would copy the struct in halves, through the stack, which doubles the time of a step.
    Lanes(const Lanes& other) : values(other.values) {}
    Lanes& operator=(const Lanes& other) { return values = other.values, *this; }

    static Lanes all(int value) {
        Lanes result{};
        for (int lane = 0; lane < Count; ++lane) result.values[lane] = narrow(value);
        return result;
    }

    Lanes operator+(const Lanes& other) const { MSEARCH_EACH_LANE(std::uint16_t, a + b); }
    Lanes operator-(const Lanes& other) const { MSEARCH_EACH_LANE(std::uint16_t, a - b); }
    Lanes operator*(const Lanes& other) const { MSEARCH_EACH_LANE(std::uint16_t, a * b); }
    Lanes at_most(const Lanes& other) const { MSEARCH_EACH_LANE(i16, a < b ? a : b); }
    Lanes at_least(const Lanes& other) const { MSEARCH_EACH_LANE(i16, a > b ? a : b); }

    Lanes operator>>(int shift) const {
        const Lanes& other = *this;
        MSEARCH_EACH_LANE(i16, (static_cast<void>(b), a >> shift));
    }

    Values values;
};

#undef MSEARCH_EACH_LANE

}  // namespace msearch
