// A set of grid nodes, one bit each, in the order of their indices.
#pragma once

#include <cstring>

#include "grid.hpp"

#if defined(_MSC_VER)
#include <intrin.h>
#elif __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "The kernel needs a little-endian processor."
#endif

#if defined(__SSE2__) || defined(_M_X64)
#define MSEARCH_SSE2
#include <emmintrin.h>
#endif

namespace msearch {

using Word = std::uint64_t;

inline int lowest_bit(Word word) {
#if defined(_MSC_VER)
    unsigned long index;
    _BitScanForward64(&index, word);
    return static_cast<int>(index);
#else
    return __builtin_ctzll(word);
#endif
}

class Bitboard {
public:
    // Rounded up to whole vectors; nodes past the end of the grid are in no set.
    static int length(const Grid& grid) { return Grid::round_up(grid.size / 64, 8); }

    explicit Bitboard(const Grid& grid) : words(length(grid), grid.stride / 64 + 2) {}

    bool has(int node) const { return words[node >> 6] >> (node & 63) & 1; }
    void add(int node) { words[node >> 6] |= Word{1} << (node & 63); }
    void remove_if(bool condition, int node) { words[node >> 6] &= ~(Word{condition} << (node & 63)); }

    // Become the set of the first `count` nodes whose byte in `flags` has bit `plane` set.
    void assign(const std::uint8_t* __restrict flags, int plane, int count) {
        auto* __restrict out = reinterpret_cast<std::uint8_t*>(&words[0]);
#if defined(MSEARCH_SSE2)
        for (int i = 0; i < count / 16; ++i) {
            const __m128i sixteen = _mm_load_si128(reinterpret_cast<const __m128i*>(flags) + i);
            const auto bits = static_cast<std::uint16_t>(_mm_movemask_epi8(_mm_slli_epi16(sixteen, 7 - plane)));
            std::memcpy(out + 2 * i, &bits, 2);
        }
#else
        for (int i = 0; i < count / 8; ++i) {
            Word eight;
            std::memcpy(&eight, flags + 8 * i, 8);
            out[i] = static_cast<std::uint8_t>((eight >> plane & 0x0101010101010101) * 0x0102040810204080 >> 56);
        }
#endif
    }

    // The 64 bits that start `offset` whole bytes after word `index`.
    static Word at_byte(const Word* words, int index, int offset) {
        Word word;
        std::memcpy(&word, reinterpret_cast<const char*>(words + index) + offset, 8);
        return word;
    }

    Padded<Word> words;
};

}  // namespace msearch
