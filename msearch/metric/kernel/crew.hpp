// Shares numbered tasks among threads. They are plain threads, because a second OpenMP runtime
// beside FAISS's crashes on macOS.
#pragma once

#include <atomic>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>

#include "solver.hpp"

namespace msearch {

// Call `task(number, thread)` for each number below `count`. Thread 0 is the caller's. The first
// exception stops the work, and is thrown again here.
template <class Task>
void share_out(std::size_t count, std::size_t threads, const Task& task) {
    std::atomic<std::size_t> next{0};
    std::exception_ptr failure;
    std::mutex failure_lock;
    const auto work = [&](std::size_t thread) {
        try {
            for (std::size_t i; (i = next.fetch_add(1, std::memory_order_relaxed)) < count;) task(i, thread);
        } catch (...) {
            next = count;
            const std::lock_guard<std::mutex> held(failure_lock);
            if (!failure) failure = std::current_exception();
        }
    };

    std::vector<std::thread> helpers;
    helpers.reserve(std::min(threads, count));
    try {
        for (std::size_t thread = 1; thread < std::min(threads, count); ++thread) helpers.emplace_back(work, thread);
    } catch (const std::system_error&) {
        // The system allows no more threads; those that started share the work.
    }
    work(0);
    for (std::thread& helper : helpers) helper.join();
    if (failure) std::rethrow_exception(failure);
}

// Solvers for so many threads. The calling thread keeps them for its next batch, as making one
// takes longer than a solve, and lends them to one crew at a time.
class Crew {
public:
    Crew(int width, std::size_t threads) : width_(width), threads_(std::max<std::size_t>(threads, 1)) {
        solvers_.swap(kept());
        if (!solvers_.empty() && solvers_[0].width != width) solvers_.clear();
    }
    ~Crew() { solvers_.swap(kept()); }

    // Call `task(number, solver, thread)` as `share_out` does.
    template <class Task>
    void run(std::size_t count, const Task& task) {
        while (solvers_.size() < std::min(threads_, count)) solvers_.emplace_back(width_);
        share_out(count, threads_, [&](std::size_t i, std::size_t thread) { task(i, solvers_[thread], thread); });
    }

private:
    static std::deque<Solver>& kept() {
        thread_local std::deque<Solver> solvers;
        return solvers;
    }

    const int width_;
    const std::size_t threads_;
    std::deque<Solver> solvers_;
};

}  // namespace msearch
