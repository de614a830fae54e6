// Shared work is all done, and once, however unevenly the threads get on.
#include <atomic>
#include <chrono>
#include <cstdlib>
#include <thread>
#include <vector>

#include "parallel/team.hpp"
#include "support/check.hpp"

using namespace oftwave;

namespace {

void each_item_is_done_once(int threads, Index count, Index grain) {
  std::vector<std::atomic<int>> visits(count);
  std::atomic<int> faults = 0;
  share_work(threads, count, grain, [&](int thread, Index begin, Index end) {
    faults += thread >= threads || end <= begin || end - begin > grain;
    for (Index i = begin; i < end; ++i) ++visits[i];
  });
  for (const auto& times : visits) faults += std::abs(times - 1);
  check_at_most(faults, 0, std::to_string(count) + " items on " + std::to_string(threads));
}

void a_thread_that_is_held_up_loses_its_share() {
  constexpr Index count = 20;
  std::atomic<Index> left = count - 1;
  Index left_at_the_end = 0;
  share_work(2, count, 1, [&](int, Index begin, Index) {
    if (begin > 0) return void(--left);
    for (int turn = 0; left > 0 && turn < 3000; ++turn) {
      std::this_thread::sleep_for(std::chrono::milliseconds(10));
    }
    left_at_the_end = left;
  });
  check_at_most(left_at_the_end, 0, "items behind one that waits");
}

}  // namespace

int main() {
  for (const int threads : {1, 2, 3, 5}) {
    for (const Index count : {0, 1, 2, 7, 64, 101}) {
      for (const Index grain : {1, 4, 16}) each_item_is_done_once(threads, count, grain);
    }
  }
  a_thread_that_is_held_up_loses_its_share();
  return report();
}
