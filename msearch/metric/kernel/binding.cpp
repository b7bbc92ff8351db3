// Checks arrays, drops the GIL and calls the kernel. _kernel.pyi documents each function.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <stdexcept>

#include "batch.hpp"

namespace nb = nanobind;
using namespace msearch;

namespace {

template <class T, std::size_t Dimensions>
using Array = nb::ndarray<T, nb::ndim<Dimensions>, nb::c_contig, nb::device::cpu>;
using Windows = Array<const std::uint8_t, 3>;
using Indices = Array<const std::int64_t, 1>;

void require(bool condition, const char* message) {
    if (!condition) throw std::invalid_argument(message);
}

int common_width(const Windows& a, const Windows& b) {
    const std::size_t width = a.shape(1), bytes = (width + 7) / 8;
    require(width >= min_width && width <= max_width, "window size out of range");
    require(b.shape(1) == width && a.shape(2) == bytes && b.shape(2) == bytes, "window shapes differ");
    return static_cast<int>(width);
}

bool within(const Indices& indices, const Windows& windows) {
    return std::all_of(indices.data(), indices.data() + indices.size(),
                       [&](std::int64_t i) { return static_cast<std::uint64_t>(i) < windows.shape(0); });
}

const std::vector<InstructionSet> available = instruction_sets();

void solve(Windows a, Windows b, Indices rows, Indices columns, Array<const std::int32_t, 1> limits,
           Array<std::int32_t, 1> results, int effort, std::size_t threads, const std::string& instructions) {
    const std::size_t count = results.size();
    const auto set = std::find_if(available.begin(), available.end(),
                                  [&](const InstructionSet& each) { return each.name == instructions; });
    require(set != available.end(), "this processor lacks that instruction set");
    require(effort >= 0 && effort <= static_cast<int>(Effort::Exact), "unknown effort");
    require(rows.size() == count && columns.size() == count && limits.size() == count, "lengths differ");
    require(within(rows, a) && within(columns, b), "window index out of range");
    const Batch batch{common_width(a, b), a.data(), b.data(), rows.data(), columns.data(),
                      limits.data(), results.data(), count, static_cast<Effort>(effort)};
    nb::gil_scoped_release unlocked;
    run(batch, threads, *set);
}

int certify(Windows a, Windows b, Array<std::int32_t, 3> fields) {
    const int width = common_width(a, b);
    const std::size_t side = width + 2;
    require(a.shape(0) == 1 && b.shape(0) == 1, "expected one window on each side");
    require(fields.shape(0) == 3 && fields.shape(1) == side && fields.shape(2) == side, "wrong output shape");
    nb::gil_scoped_release unlocked;
    Solver solver(width);
    const int distance = solver.solve(a.data(), b.data(), no_limit, Effort::Exact);
    const ExactFlow& solution = solver.solution();
    for (int row = 0; row <= width; ++row)
        for (int column = 0; column <= width; ++column) {
            const int node = row * solution.grid.stride + column;
            fields(0, row, column + 1) = fields(0, row, column) - solution.drop(node);
            fields(1, row, column) = solution.across[node];
            fields(2, row, column) = solution.down[node];
        }
    return distance;
}

std::vector<std::string> instruction_set_names() {
    std::vector<std::string> names;
    for (const InstructionSet& set : available) names.push_back(set.name);
    return names;
}

}  // namespace

NB_MODULE(_kernel, module) {
    module.def("solve", solve);
    module.def("certify", certify);
    module.def("instruction_sets", instruction_set_names);
}
