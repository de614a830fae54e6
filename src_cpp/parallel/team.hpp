// OpenMP teams with denormals flushed.
#pragma once

#include <functional>

#include "kernels/kernels.hpp"

namespace oftwave {

int default_threads();

// Splits 0 .. count - 1 into one contiguous range a thread and calls work(thread, begin, end).
// Denormals are flushed to zero meanwhile: decaying waves are full of them. `work` must not throw.
void run_team(int threads, Index count, const std::function<void(int, Index, Index)>& work);

// Likewise, but in ranges of at most `grain`. A thread that has done its own takes over the others'
// from their ends: cores differ in speed where they are shared, and so do parts of a grid in cost.
void share_work(int threads, Index count, Index grain,
                const std::function<void(int, Index, Index)>& work);

}  // namespace oftwave
