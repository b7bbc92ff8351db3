// Lower bounds for several pairs at once, with one pair in each lane of a vector.
//
// It is the relaxation of relaxation.hpp, which explains the steps. Here no load is unaligned, no
// lane is idle on a short row, and a bound takes two passes where that one's takes many.
#pragma once

#include <cstring>
#include <deque>
#include <vector>

#include "lanes.hpp"
#include "schedule.hpp"

namespace msearch {

template <int Count>
class LaneRelaxation {
public:
    using Vector = Lanes<Count>;
    using Masses = std::vector<Vector>;

    LaneRelaxation(int width, int level)
        : cells((width + 1) >> level), stride(cells + 1), level(level), bits(fraction_bits(width)),
          row_bytes_((width + 7) / 8) {}

    const Masses& mass() const { return mass_; }
    void clear_mass() { std::fill(mass_.begin(), mass_.end(), Vector{}); }

    // Add `sign` times a bit-packed window to each lane, shared out as in mass.hpp.
    void add_mass(const std::uint8_t* const* windows, int sign) {
        const int span = 1 << level, pixels = span * cells - 1;
        for (int lane = 0; lane < Count; ++lane) {
            const std::uint8_t* const window = windows[lane];
            Vector* const words = words_.data();
            const int bytes = pixels * row_bytes_;
            for (int i = 0; i < bytes / 2; ++i) {
                i16 word;
                std::memcpy(&word, window + 2 * i, sizeof word);
                words[i].values[lane] = word;
            }
            if (bytes % 2) words[bytes / 2].values[lane] = window[bytes - 1];
        }
        for (int row = 0; row < pixels; ++row) {
            if (level == 0) pool<1>(row);
            if (level == 1) pool<2>(row);
            if (level == 2) pool<4>(row);
            if (level == 3) pool<8>(row);
            const Vector nearness = Vector::all(sign * (row % span + 1)), rest = Vector::all(sign * span) - nearness;
            Vector *const above = &mass_[(row >> level) * stride], *const line = line_.data();
            for (int c = 1, end = cells, below = stride; c < end; ++c) {
                above[c] = above[c] + rest * line[c];
                above[c + below] = above[c + below] + nearness * line[c];
            }
        }
    }

    void set_mass(const Masses& supply, const Masses& demand) {
        each_pixel([&](int i, int, int) { mass_[i] = supply[i] - demand[i]; });
    }

    void coarsen(const LaneRelaxation& fine) {
        const auto blurred = [](const Vector* m) { return m[-1] + m[0] + m[0] + m[1]; };
        each_pixel([&](int i, int row, int column) {
            const Vector* middle = &fine.mass_[2 * (row * fine.stride + column)];
            mass_[i] = blurred(middle - fine.stride) + blurred(middle) + blurred(middle) + blurred(middle + fine.stride);
        });
    }

    void start_cold() {
        std::fill(nodes_.begin(), nodes_.end(), Node{});
        set_supply();
    }

    void start_from(const LaneRelaxation& coarse) {
        for (int row = 0; row < cells; ++row) {
            const Node *upper = &coarse.nodes_[row / 2 * coarse.stride], *lower = upper + row % 2 * coarse.stride;
            Node* out = &nodes_[row * stride];
            for (int c = 0, end = cells; c < end; ++c) {
                const int left = c / 2, right = (c + 1) / 2;
                out[c].potential = (upper[left].potential + upper[right].potential + lower[left].potential +
                                    lower[right].potential) >> 1;
                out[c].across = (upper[left].across + lower[left].across) >> 1;
                out[c].down = (upper[left].down + upper[right].down) >> 1;
            }
        }
        set_supply();
    }

    void iterate(Steps steps) {
        while (steps.doubles--) step<2>();
        while (steps.singles--) step<1>();
    }

    // The lower bound of each lane. Two passes give the envelopes above and below the potential.
    void bound(std::int32_t* bounds) {
        const Vector unit = Vector::all(1 << bits), four = Vector::all(4);
        const int last = cells - 1, step = stride;
        Vector *const low = low_.data(), *const high = high_.data();
        for (int row = 1; row <= last; ++row) {
            Vector left_low{}, left_high{};
            for (int i = row * step + 1, end = i + last; i < end; ++i) {
                const Vector height = (four * nodes_[i].potential).at_most(depth_[i]).at_least(Vector{} - depth_[i]);
                low[i] = left_low = height.at_most(low[i - step] + unit).at_most(left_low + unit);
                high[i] = left_high = height.at_least(high[i - step] - unit).at_least(left_high - unit);
            }
        }
        for (int row = last; row >= 1; --row) {
            Vector right_low{}, right_high{};
            for (int i = row * step + last, end = i - last; i > end; --i) {
                low[i] = right_low = low[i].at_most(low[i + step] + unit).at_most(right_low + unit);
                high[i] = right_high = high[i].at_least(high[i + step] - unit).at_least(right_high - unit);
                feasible_[i] = (right_low + right_high) >> 1;
            }
        }
        int objectives[Count]{};
        add_products(stride * cells, reinterpret_cast<const i16*>(feasible_.data()),
                     reinterpret_cast<const i16*>(mass_.data()), objectives);
        for (int lane = 0; lane < Count; ++lane) bounds[lane] = rounded_up(objectives[lane], bits + level);
    }

    const int cells, stride, level, bits;

private:
    struct Node {
        Vector supply, potential, across, down;
    };

    template <class Action>
    void each_pixel(const Action& action) const {
        for (int row = 1, end = cells, step = stride; row < end; ++row)
            for (int column = 1; column < end; ++column) action(row * step + column, row, column);
    }

    // Share out one row of pixels along `line_`. A running sum of a running sum gives the weights.
    template <int Span>
    void pool(int row) {
        Vector rising{}, *line = line_.data();
        const Vector* const words = words_.data();
        for (int byte = row * row_bytes_, end = byte + row_bytes_; byte < end; ++byte) {
            Vector rest = byte % 2 ? words[byte / 2] : words[byte / 2] * Vector::all(256);  // its pixels on top
            for (int block = 0; block < 8 / Span; ++block) {
                Vector sum{}, falling{};
                for (int bit = 0; bit < Span; ++bit, rest = rest + rest) {
                    falling = falling + sum;
                    sum = sum - (rest >> 15);
                }
                *line++ = rising + falling;
                rising = Vector::all(Span) * sum - falling;
            }
        }
        *line = rising;
    }

    void set_supply() {
        const int shift = bits - 3 * level;
        const Vector factor = Vector::all(1 << std::max(shift, 0)), rounding = Vector::all(2);
        each_pixel([&](int i, int, int) { nodes_[i].supply = (mass_[i] * factor >> std::max(-shift, 0)) + rounding; });
    }

    // One pass does both steps: an arc is updated as soon as both its ends have been.
    template <int Stretch>
    void step() {
        const Vector toll = Vector::all(1 << (bits - 2)), refund = Vector{} - toll, two = Vector::all(2);
        const auto updated = [&](const Vector& flow, const Vector& pull) {
            const Vector pulled = flow + pull, unpaid = pulled - pulled.at_least(refund).at_most(toll);
            return Stretch == 1 ? unpaid : unpaid + unpaid - flow;
        };
        const int last = cells - 1, step = stride;
        Vector* const row_ahead = line_.data();
        if (Stretch == 1) std::fill_n(row_ahead, step, Vector{});
        Node* above = nodes_.data();
        for (Node* own = above + step; own != nodes_.data() + cells * step; above = own, own += step) {
            Vector left_flow = own[0].across, left_ahead{};
            for (int c = 1; c <= last; ++c) {
                const Vector flow = own[c].across, inflow = above[c].down;
                const Vector excess = own[c].supply - flow + left_flow - own[c].down + inflow;
                const Vector ahead = own[c].potential + (excess >> 2);
                above[c].down = updated(inflow, (Stretch == 1 ? row_ahead[c] : above[c].potential) - ahead);
                own[c - 1].across = updated(left_flow, left_ahead - ahead);
                own[c].potential = Stretch == 1 ? own[c].potential + ((excess + two) >> 3) : ahead;
                if (Stretch == 1) row_ahead[c] = ahead;
                left_flow = flow;
                left_ahead = ahead;
            }
            own[last].across = updated(left_flow, left_ahead);
        }
        for (int c = 1; c <= last; ++c)
            above[c].down = updated(above[c].down, Stretch == 1 ? row_ahead[c] : above[c].potential);
    }

    static void add_products(int nodes, const i16* __restrict a, const i16* __restrict b, int* __restrict sums) {
        for (int i = 0; i < nodes; ++i, a += Count, b += Count) {
            MSEARCH_AS_VECTOR
            for (int lane = 0; lane < Count; ++lane) sums[lane] += a[lane] * b[lane];
        }
    }

    Masses no_mass() const { return Masses(stride * stride); }

    Masses depths() const {
        Masses result = no_mass();
        each_pixel([&](int i, int row, int column) {
            result[i] = Vector::all(std::min({row, cells - row, column, cells - column}) << bits);
        });
        return result;
    }

    const int row_bytes_;
    std::vector<Node> nodes_ = std::vector<Node>(stride * stride);
    Masses mass_ = no_mass(), low_ = no_mass(), high_ = no_mass(), feasible_ = no_mass(), depth_ = depths();
    Masses words_ = Masses(4 * row_bytes_ * row_bytes_), line_ = Masses(8 * row_bytes_ + 2);
};

template <int Count>
class Lockstep {
public:
    explicit Lockstep(int width) : width_(width) { grids_.emplace_back(width, coarsest_level(width)); }

    // The bounds for `count` pairs, at any effort but the exact.
    void bound(const std::uint8_t* const* a, const std::uint8_t* const* b, std::size_t count, Effort effort,
               std::int32_t* bounds) {
        const int coarsest = grids_[0].level;
        const int last = effort == Effort::Close ? coarsest : std::min(static_cast<int>(effort), coarsest);
        for (int next; (next = static_cast<int>(grids_.size())) <= last;) grids_.emplace_back(width_, coarsest - next);

        LaneRelaxation<Count>& finest = grids_[last];
        for (std::size_t first = 0; first < count; first += Count) {
            const std::size_t used = std::min<std::size_t>(Count, count - first);
            finest.clear_mass();
            add_mass(finest, a + first, used, 1);
            add_mass(finest, b + first, used, -1);
            for (int i = last; i > 0; --i) grids_[i - 1].coarsen(grids_[i]);
            grids_[0].start_cold();
            grids_[0].iterate(effort == Effort::Rough ? first_steps : coarse_steps(width_, true));
            for (int i = 1; i <= last; ++i) {
                grids_[i].start_from(grids_[i - 1]);
                grids_[i].iterate(first_steps);
                if (i < last) grids_[i].iterate(coarse_steps(width_, false));
            }
            store(finest, used, bounds + first);
        }
    }

    // Effort::Rough for every pair, into `table[i * b.count + j]` for a[i] and b[j]. Loading would
    // be most of the work, so each window is loaded once.
    void bound_all(Stack a, Stack b, std::int32_t* table) {
        LaneRelaxation<Count>& grid = grids_[0];
        const auto mass_of = [&](const std::uint8_t* const* windows, std::size_t used) {
            grid.clear_mass();
            add_mass(grid, windows, used, 1);
            return grid.mass();
        };
        std::vector<typename LaneRelaxation<Count>::Masses> supplies;
        for (std::size_t i = 0; i < a.count; ++i) {
            const std::uint8_t* const window = a[i];
            supplies.push_back(mass_of(&window, 1));
        }
        for (std::size_t first = 0; first < b.count; first += Count) {
            const std::size_t used = std::min<std::size_t>(Count, b.count - first);
            const std::uint8_t* windows[Count];
            for (std::size_t lane = 0; lane < used; ++lane) windows[lane] = b[first + lane];
            const auto demand = mass_of(windows, used);
            for (std::size_t i = 0; i < a.count; ++i) {
                grid.set_mass(supplies[i], demand);
                grid.start_cold();
                grid.iterate(first_steps);
                store(grid, used, table + i * b.count + first);
            }
        }
    }

private:
    // Lanes that are not used repeat the last window.
    static void add_mass(LaneRelaxation<Count>& grid, const std::uint8_t* const* windows, std::size_t used, int sign) {
        const std::uint8_t* filled[Count];
        for (std::size_t lane = 0; lane < Count; ++lane) filled[lane] = windows[std::min(lane, used - 1)];
        grid.add_mass(filled, sign);
    }

    static void store(LaneRelaxation<Count>& grid, std::size_t used, std::int32_t* out) {
        std::int32_t bounds[Count];
        grid.bound(bounds);
        std::copy_n(bounds, used, out);
    }

    const int width_;
    std::deque<LaneRelaxation<Count>> grids_;  // coarsest first, as far as they have been needed
};

}  // namespace msearch
