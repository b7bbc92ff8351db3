// The estimate of the window distance from stored Poisson flows, which are bytes.
#pragma once

#include <cstdlib>

#include "schedule.hpp"

namespace msearch {

constexpr std::size_t flow_bytes = 256;  // FLOW_BYTES in windows/features/poisson_flow.py

// Compilers turn this loop into the processor's sum of absolute differences. The last byte of a
// flow is its window's weight.
inline int flow_distance(const std::uint8_t* a, const std::uint8_t* b) {
    int sum = 0;
    for (std::size_t i = 0; i < flow_bytes; ++i) sum += std::abs(a[i] - b[i]);
    return sum * b[flow_bytes - 1];
}

// Find the `count` stored flows nearest to each query, under the nearest of its `symmetries`, which
// follow one another in `queries`. A query's row of `nearest` receives distance << 32 | position
// in order, so that ties go to the earlier window. What is left of a row stays as it was, which
// must be more than any such key.
inline void nearest_flows(Stack queries, std::size_t symmetries, Stack stored, std::int64_t* nearest,
                          std::size_t count) {
    for (std::size_t position = 0; position < stored.count; ++position) {
        std::int64_t* row = nearest;
        for (std::size_t query = 0; query < queries.count; row += count) {
            int distance = no_limit;
            for (const std::size_t end = query + symmetries; query < end; ++query)
                distance = std::min(distance, flow_distance(queries[query], stored[position]));
            const std::int64_t key = std::int64_t{distance} << 32 | static_cast<std::int64_t>(position);
            if (key >= row[count - 1]) continue;
            std::size_t place = std::min(count - 1, position);
            for (; place && key < row[place - 1]; --place) row[place] = row[place - 1];
            row[place] = key;
        }
    }
}

}  // namespace msearch
