// Drives the kernel on seeded random windows, for .ci/sanitize. Arguments: rounds, and a seed.
#include <cstdio>
#include <cstdlib>
#include <random>

#include "batch.hpp"
#include "top_k.hpp"

using namespace msearch;

namespace {

// Exactly as long as the windows, so that any stray read is caught. The padding bits are noise.
std::vector<std::uint8_t> windows_of(int width, int count, std::mt19937& random) {
    const int bytes = (width + 7) / 8;
    std::vector<std::uint8_t> stack(count * width * bytes);
    for (int window = 0; window < count; ++window) {
        const unsigned kind = random() % 5, cut = random() % width;
        for (int i = 0; i < width * bytes; ++i) {
            const unsigned noise = random(), half = static_cast<unsigned>(i / bytes) < cut ? 255 : 0;
            const unsigned choices[] = {0, 255, noise, noise & noise >> 8 & noise >> 16, half};
            stack[window * width * bytes + i] = static_cast<std::uint8_t>(choices[kind]);
        }
    }
    return stack;
}

bool agrees(int width, std::mt19937& random) {
    const auto windows = windows_of(width, 3, random);
    const std::int64_t rows[] = {0, 1, 2, 1}, columns[] = {1, 0, 1, 2};
    const auto solved = [&](int limit, Effort effort, const InstructionSet& set) {
        const std::vector<std::int32_t> limits(4, limit);
        std::vector<std::int32_t> results(4);
        run({width, windows.data(), windows.data(), rows, columns, limits.data(), results.data(), 4, effort},
            1 + random() % 3, set);
        return results;
    };
    const auto sets = instruction_sets();
    const auto exact = solved(no_limit, Effort::Exact, sets.back());
    const int limit = static_cast<int>(random() % (exact[0] + 1));
    for (Effort effort : {Effort::Rough, Effort::Fair, Effort::Close, Effort::Exact}) {
        const auto bounds = solved(limit, effort, sets[random() % sets.size()]);
        for (int i = 0; i < 4; ++i)
            if (bounds[i] > exact[i] || (effort == Effort::Exact && bounds[i] <= limit && bounds[i] != exact[i]))
                return false;
    }
    // The window nearest to window 0, of windows 1 and 2 as two materials.
    const std::size_t bytes = windows.size() / 3;
    std::int32_t proven[] = {unknown, unknown};
    std::vector<Contender> contenders{{{&windows[bytes], 1, bytes}, proven}, {{&windows[2 * bytes], 1, bytes}, proven + 1}};
    TopK({width, {windows.data(), 1, bytes}, 1, 1, 2, 0}, contenders, 2, sets[0], [](std::size_t) {}).prove();
    return exact[0] == exact[1] && exact[2] == exact[3] && proven[0] == exact[0];
}

bool finds_its_own_flow(std::mt19937& random) {
    std::vector<std::uint8_t> flows(9 * flow_bytes);
    for (std::uint8_t& each : flows) each = static_cast<std::uint8_t>(random() | 1);
    for (const InstructionSet& set : instruction_sets())
        for (std::size_t count : {1, 4, 12}) {
            std::vector<std::int64_t> nearest(count, std::numeric_limits<std::int64_t>::max());
            set.nearest_flows({&flows[5 * flow_bytes], 2, flow_bytes}, 2, {flows.data(), 9, flow_bytes}, nearest.data(), count);
            if (nearest[0] != 5) return false;
        }
    return true;
}

}  // namespace

int main(int count, char** arguments) {
    const int rounds = count > 1 ? std::atoi(arguments[1]) : 0;
    std::mt19937 random(count > 2 ? std::atoi(arguments[2]) : 0);
    std::vector<int> widths{min_width, 7, 8, 9, 19, 63, 64, 65, 127, max_width};
    for (int round = 0; round < rounds; ++round) widths.push_back(min_width + random() % (round % 20 ? 60 : 253));
    for (int width : widths)
        if (!agrees(width, random)) return std::printf("Wrong at width %d\n", width), 1;
    if (!finds_its_own_flow(random)) return std::printf("Wrong flows\n"), 1;
    std::printf("The kernel is clean on %zu batches.\n", widths.size());
}
