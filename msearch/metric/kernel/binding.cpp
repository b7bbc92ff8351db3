// Checks arrays, drops the GIL and calls the kernel. _kernel.pyi documents each function.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <stdexcept>

#include "batch.hpp"
#include "top_k.hpp"

namespace nb = nanobind;
using namespace msearch;

namespace {

template <class T, std::size_t Dimensions>
using Array = nb::ndarray<T, nb::ndim<Dimensions>, nb::c_contig, nb::device::cpu>;
using Windows = Array<const std::uint8_t, 3>;
using Flows = nb::ndarray<const std::uint8_t, nb::shape<-1, flow_bytes>, nb::c_contig, nb::device::cpu>;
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

Stack stack_of(const Windows& windows) { return {windows.data(), windows.shape(0), windows.shape(1) * windows.shape(2)}; }
Stack stack_of(const Flows& flows) { return {flows.data(), flows.shape(0), flows.shape(1)}; }

const std::vector<InstructionSet> available = instruction_sets();

const InstructionSet& named(const std::string& instructions) {
    const auto set = std::find_if(available.begin(), available.end(),
                                  [&](const InstructionSet& each) { return each.name == instructions; });
    require(set != available.end(), "this processor lacks that instruction set");
    return *set;
}

void solve(Windows a, Windows b, Indices rows, Indices columns, Array<const std::int32_t, 1> limits,
           Array<std::int32_t, 1> results, int effort, std::size_t threads, const std::string& instructions) {
    const std::size_t count = results.size();
    const InstructionSet& set = named(instructions);
    require(effort >= 0 && effort <= static_cast<int>(Effort::Exact), "unknown effort");
    require(rows.size() == count && columns.size() == count && limits.size() == count, "lengths differ");
    require(within(rows, a) && within(columns, b), "window index out of range");
    const Batch batch{common_width(a, b), a.data(), b.data(), rows.data(), columns.data(),
                      limits.data(), results.data(), count, static_cast<Effort>(effort)};
    nb::gil_scoped_release unlocked;
    run(batch, threads, set);
}

std::pair<std::vector<std::size_t>, std::size_t> prove(
    Windows queries, std::size_t symmetries, std::vector<Windows> materials, std::vector<Array<std::int32_t, 2>> bounds,
    std::size_t k, std::size_t top, double min_score, nb::callable report, std::size_t threads,
    const std::string& instructions) {
    require(symmetries && queries.shape(0) && queries.shape(0) % symmetries == 0, "wrong number of query windows");
    require(symmetries <= lockstep_pairs, "too many symmetries");
    require(k && top && !materials.empty() && materials.size() == bounds.size(), "nothing to prove");
    std::vector<Contender> contenders;
    for (std::size_t i = 0; i < materials.size(); ++i) {
        common_width(queries, materials[i]);
        require(materials[i].shape(0) >= k, "a material has fewer than k windows");
        require(bounds[i].shape(0) * symmetries == queries.shape(0) && bounds[i].shape(1) == materials[i].shape(0),
                "wrong output shape");
        contenders.push_back({stack_of(materials[i]), bounds[i].data()});
    }
    const TopK::Question question{common_width(queries, queries), stack_of(queries), symmetries, k, top, min_score};
    const auto report_to_python = [&report](std::size_t exact) {
        nb::gil_scoped_acquire locked;
        if (PyErr_CheckSignals()) throw nb::python_error();
        report(exact);
    };

    nb::gil_scoped_release unlocked;
    const std::size_t pairs = TopK(question, contenders, threads, named(instructions), report_to_python).prove();
    std::vector<std::size_t> exact;
    for (std::size_t i = 0; i < contenders.size(); ++i)
        if (contenders[i].effort == Effort::Exact) exact.push_back(i);
    return {exact, pairs};
}

void find_nearest_flows(Flows queries, std::size_t symmetries, std::vector<Flows> materials,
                        Array<std::int64_t, 3> nearest, std::size_t threads, const std::string& instructions) {
    const InstructionSet& set = named(instructions);
    const std::size_t rows = nearest.shape(1), count = nearest.shape(2);
    require(symmetries && count && nearest.shape(0) == materials.size() && rows * symmetries == queries.shape(0),
            "wrong output shape");
    nb::gil_scoped_release unlocked;
    share_out(materials.size(), threads, [&](std::size_t i, std::size_t) {
        set.nearest_flows(stack_of(queries), symmetries, stack_of(materials[i]), nearest.data() + i * rows * count, count);
    });
}

int certify(Windows a, Windows b, Array<std::int32_t, 3> fields) {
    const int width = common_width(a, b);
    const std::size_t side = width + 2;
    require(a.shape(0) == 1 && b.shape(0) == 1, "expected one window on each side");
    require(fields.shape(0) == 3 && fields.shape(1) == side && fields.shape(2) == side, "wrong output shape");
    nb::gil_scoped_release unlocked;
    Solver solver(width);
    const int distance = solver.solve(a.data(), b.data(), no_limit);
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
    module.def("prove", prove);
    module.def("nearest_flows", find_nearest_flows);
    module.def("certify", certify);
    module.def("instruction_sets", instruction_set_names);
}
