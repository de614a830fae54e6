#include "parallel/team.hpp"

#include <omp.h>
#include <pthread.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <cstdio>
#include <cstring>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "storage/scalar.hpp"

#ifdef __x86_64__
#include <xmmintrin.h>
#endif

namespace oftwave {
namespace {

class FlushDenormals {
 public:
  FlushDenormals() : saved_(read()) { write(saved_ | kFlushBits); }
  ~FlushDenormals() { write(saved_); }

 private:
#if defined(__x86_64__)
  static constexpr std::uint64_t kFlushBits = 0x8040;  // flush to zero, denormals are zero
  static std::uint64_t read() { return _mm_getcsr(); }
  static void write(std::uint64_t flags) { _mm_setcsr(static_cast<unsigned>(flags)); }
#elif defined(__aarch64__)
  static constexpr std::uint64_t kFlushBits = 1 << 24;
  static std::uint64_t read() {
    std::uint64_t flags;
    asm volatile("mrs %0, fpcr" : "=r"(flags));
    return flags;
  }
  static void write(std::uint64_t flags) { asm volatile("msr fpcr, %0" : : "r"(flags)); }
#else
  static constexpr std::uint64_t kFlushBits = 0;
  static std::uint64_t read() { return 0; }
  static void write(std::uint64_t) {}
#endif
  std::uint64_t saved_;
};

using Work = std::function<void(int, Index, Index)>;

void work_alone(Index count, const Work& work) {
  const FlushDenormals flush;
  work(0, 0, count);
}

// How many of `wanted` threads, this one included, can safely run. OpenMP ends the process when a
// limit on memory or on processes refuses it a thread, so they are tried here first. The trials
// bring their own stacks, since the C library would keep those that it made.
int threads_to_be_had(int wanted) {
  std::mutex gate;
  const auto pass = [](void* shared) -> void* {
    const std::lock_guard passing(*static_cast<std::mutex*>(shared));
    return nullptr;
  };
  std::vector<std::pair<pthread_t, void*>> trials;
  trials.reserve(wanted);
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  std::size_t bytes = 0;
  pthread_attr_getstacksize(&attributes, &bytes);
  bytes *= 2;  // so that the stacks leave as much room as they take
  gate.lock();
  while (static_cast<int>(trials.size()) + 1 < wanted) {
    void* stack = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (stack == MAP_FAILED) break;
    pthread_t trial;
    pthread_attr_setstack(&attributes, stack, bytes);
    if (pthread_create(&trial, &attributes, pass, &gate)) {
      munmap(stack, bytes);
      break;
    }
    trials.emplace_back(trial, stack);
  }
  gate.unlock();
  for (const auto& [trial, stack] : trials) {
    pthread_join(trial, nullptr);
    munmap(stack, bytes);
  }
  pthread_attr_destroy(&attributes);
  return static_cast<int>(trials.size()) + 1;
}

void lead_team(int threads, Index count, const Work& work) {
  thread_local int asked = 1, granted = 1;  // for this thread's last team, which OpenMP keeps
  if (threads != asked) granted = threads > granted ? threads_to_be_had(threads) : threads;
  asked = threads;
#pragma omp parallel num_threads(granted)
  {
    const FlushDenormals flush;
    const int thread = omp_get_thread_num(), team = omp_get_num_threads();
    work(thread, count * thread / team, count * (thread + 1) / team);
  }
}

// A thread that runs jobs for one caller, for as long as the process lives.
class Deputy {
 public:
  Deputy() {
    std::thread([this] { serve(); }).detach();
  }

  void run(const std::function<void()>& job) {
    std::unique_lock lock(mutex_);
    job_ = &job;
    changed_.notify_one();
    changed_.wait(lock, [&] { return !job_; });
  }

 private:
  void serve() {
    for (std::unique_lock lock(mutex_);; changed_.notify_one()) {
      changed_.wait(lock, [&] { return job_; });
      (*job_)();
      job_ = nullptr;
    }
  }

  std::mutex mutex_;
  std::condition_variable changed_;
  const std::function<void()>* job_ = nullptr;
};

// Whether this is the thread that a fork copied, even if that was before this library was loaded.
bool copied_by_fork() {
#ifdef __linux__
  constexpr unsigned kForkedWithoutExec = 0x40;  // PF_FORKNOEXEC, among the flags of proc(5)
  char line[512] = "";
  if (std::FILE* file = std::fopen("/proc/thread-self/stat", "r")) {
    line[std::fread(line, 1, sizeof(line) - 1, file)] = 0;
    std::fclose(file);
  }
  const char* after_name = std::strrchr(line, ')');
  long thread = 0;
  unsigned flags = 0;
  return after_name && std::sscanf(line, "%ld", &thread) == 1 && thread == getpid() &&
         std::sscanf(after_name, ") %*c %*d %*d %*d %*d %*d %u", &flags) == 1 &&
         (flags & kForkedWithoutExec);
#else
  return false;
#endif
}

// GNU OpenMP ties a team to the thread that first led it, for whichever library. A fork copies that
// thread without its team, and the copy would wait for it for ever, so a deputy leads in its place.
// If the parent itself has solved on several threads, its children are taken to be a pool of
// workers that already fill the cores, and each stays on one thread.
thread_local bool needs_deputy = copied_by_fork();
Deputy* deputy = nullptr;  // never deleted: a child holds only the shell of its parent's
std::atomic<bool> has_led_team = false;
bool is_pool_worker = false;

[[maybe_unused]] const int watches_forks = pthread_atfork(nullptr, nullptr, [] {
  needs_deputy = true;
  deputy = nullptr;
  is_pool_worker = has_led_team;
});

}  // namespace

int default_threads() { return omp_get_max_threads(); }

void run_team(int threads, Index count, const Work& work) {
  if (threads == 1 || count <= 1 || is_pool_worker) return work_alone(count, work);
  has_led_team = true;
  if (!needs_deputy) return lead_team(threads, count, work);
  try {
    if (!deputy) deputy = new Deputy;
  } catch (const std::system_error&) {
    return work_alone(count, work);
  }
  deputy->run([&] { lead_team(threads, count, work); });
}

void share_work(int threads, Index count, Index grain, const Work& work) {
  const Index pieces = std::min(count, round_up(divide_up(count, grain), threads));
  std::vector<std::atomic<bool>> is_taken(pieces);
  run_team(threads, pieces, [&](int thread, Index begin, Index end) {
    const auto take = [&](Index piece) {
      if (is_taken[piece].load(std::memory_order_relaxed) || is_taken[piece].exchange(true)) return;
      work(thread, count * piece / pieces, count * (piece + 1) / pieces);
    };
    for (Index piece = begin; piece < end; ++piece) take(piece);
    for (Index piece = begin - 1; piece >= end - pieces; --piece) take((piece + pieces) % pieces);
  });
}

}  // namespace oftwave
