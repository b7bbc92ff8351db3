// The square grid that a window's pixels, or a coarser version of them, live on.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <vector>

// Promises that no pass of the next loop touches what another pass writes.
#if defined(__clang__)
#define MSEARCH_NO_ALIASING _Pragma("clang loop vectorize(assume_safety)")
#elif defined(__GNUC__)
#define MSEARCH_NO_ALIASING _Pragma("GCC ivdep")
#else
#define MSEARCH_NO_ALIASING
#endif

// Keeps a short loop whole, so that it becomes vector operations and is not unrolled first.
#if defined(__GNUC__) && !defined(__clang__)
#define MSEARCH_AS_VECTOR _Pragma("GCC unroll 1")
#else
#define MSEARCH_AS_VECTOR
#endif

namespace msearch {

constexpr int min_width = 4, max_width = 256;

using i16 = std::int16_t;

// Truncating after every operation lets the compiler keep a loop in 16-bit vector lanes.
constexpr i16 narrow(int value) { return static_cast<i16>(value); }

// Bit-packed windows of one size, or their flows, one after another.
struct Stack {
    const std::uint8_t* operator[](std::size_t i) const { return first + i * bytes; }

    const std::uint8_t* first;
    std::size_t count, bytes;
};

// A zeroed, cache-aligned array with a margin at both ends, so that loops over
// neighbours need no edge cases.
template <class T>
class Padded {
public:
    Padded(int size, int margin) : storage_(size + 2 * margin + line / sizeof(T)) {
        const auto address = reinterpret_cast<std::uintptr_t>(storage_.data() + margin);
        start_ = storage_.data() + margin + (line - address % line) % line / sizeof(T);
    }
    Padded(Padded&&) noexcept = default;

    operator T*() const { return start_; }

private:
    static constexpr std::size_t line = 64;
    std::vector<T> storage_;
    T* start_;
};

// Node (row, column) has index row * stride + column. Rows and columns 1 to cells - 1 are
// pixels. Every other node belongs to the ring: the reservoir, whose potential is 0. The ring
// to the right of one row may be the ring to the left of the next. A row is a whole number of
// bytes in a bitboard, and the grid a whole number of words.
struct Grid {
    explicit Grid(int cells)
        : cells(cells), stride(round_up(cells, 8)), size(round_up((cells + 1) * stride, 64)) {}

    // A margin takes a jump of half the rows of a grid with this stride.
    static constexpr int narrow_stride = 16;

    static constexpr int round_up(int value, int step) { return (value + step - 1) / step * step; }

    template <class T>
    Padded<T> field() const { return Padded<T>(size, 2 * stride + narrow_stride * narrow_stride / 2); }

    // Each node's distance to the ring, in multiples of `unit`.
    Padded<i16> depth(int unit) const {
        auto result = field<i16>();
        for (int row = 1; row < cells; ++row)
            for (int column = 1; column < cells; ++column)
                result[row * stride + column] = narrow(
                    unit * std::min(std::min(row, cells - row), std::min(column, cells - column)));
        return result;
    }

    int cells, stride, size;
};

}  // namespace msearch
