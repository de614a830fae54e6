// Passes blocks of lines down the ranks and back, in batches. A rank keeps working on later batches
// while its earlier ones are away, so all are busy once the pipeline has filled.
#pragma once

#include "parallel/domain.hpp"

namespace oftwave {

// One direction of a pipeline: work(block, scratch, in, out), where `in` holds the `carried` values
// that the previous rank left in `out`. Each is null at its end of the way.
template <class Work>
struct Leg {
  Index carried;
  Work work;
};
template <class Work>
Leg(Index, Work) -> Leg<Work>;

template <class T>
class Pipeline {
 public:
  // For up to `blocks` blocks, each of which keeps `scratch_size` values between its legs. All
  // ranks must take part.
  Pipeline(const Domain<T>& domain, Index blocks, Index scratch_size, Index most_carried)
      : domain_(domain),
        link_(*domain.link),
        scratch_size_(scratch_size),
        slab_cuts_(domain.slab_cuts()) {
    double threads = domain.threads;
    link_.sum(&threads, 1);
    const Index team = divide_up(static_cast<Index>(threads), link_.ranks);
    batch_ = team * std::clamp<Index>(blocks / (team * link_.ranks * kBatchesPerRank), 1,
                                      kBlocksPerThread);
    message_size_ = batch_ * most_carried;
    domain.together([&] {
      ring_ = Buffer<T>((lag(domain.whole()[0], divide_up(blocks, batch_)) + 1) * batch_ *
                        scratch_size);
      messages_.resize((kOutboxes + 1) * message_size_);
    });
  }

  // Takes every block down and up the ranks that hold some of `planes`, as this one must.
  template <class Down, class Up>
  void run(Range planes, Index blocks, const Leg<Down>& down, const Leg<Up>& up) {
    const int before = planes.begin < domain_.own().begin ? link_.rank - 1 : kNobody;
    const int after = planes.end > domain_.own().end ? link_.rank + 1 : kNobody;
    const Index batches = divide_up(blocks, batch_), behind = lag(planes, batches);
    for (Index tick = 0; tick < batches + behind; ++tick) {
      if (tick < batches) relay(tick, blocks, behind + 1, before, after, down);
      if (tick >= behind) relay(tick - behind, blocks, behind + 1, after, before, up);
    }
    link_.settle(0);
  }

 private:
  static constexpr int kNobody = -1;
  // Larger batches need fewer messages, but leave the cache and take longer to fill the pipeline.
  static constexpr Index kBlocksPerThread = 3, kBatchesPerRank = 16;
  // Messages that may be on their way. With fewer, a rank would wait for its neighbours to receive.
  static constexpr Index kOutboxes = 8;

  // The batches that go down from this rank before the first comes back.
  Index lag(Range planes, Index batches) const {
    const std::vector<Index>& cuts = domain_.lent_cuts.empty() ? slab_cuts_ : domain_.lent_cuts;
    const Index later = std::count_if(cuts.begin() + link_.rank + 1, cuts.end(),
                                      [&](Index first) { return first < planes.end; });
    return std::min(later, batches - 1);
  }

  template <class Work>
  void relay(Index batch, Index blocks, Index in_flight, int from, int to, const Leg<Work>& leg) {
    const Index first = batch * batch_, count = std::min(batch_, blocks - first);
    const std::size_t bytes = count * leg.carried * sizeof(T);
    T *in = nullptr, *out = nullptr;
    if (from != kNobody) {
      in = messages_.data() + kOutboxes * message_size_;
      link_.receive(in, bytes, from);
    }
    if (to != kNobody) {
      link_.settle(kOutboxes - 1);
      out = messages_.data() + sent_++ % kOutboxes * message_size_;
    }
    T* scratch = ring_.data() + batch % in_flight * batch_ * scratch_size_;
    run_team(domain_.threads, count, [&](int, Index begin, Index end) {
      for (Index b = begin; b < end; ++b) {
        const Index offset = b * leg.carried;
        leg.work(first + b, scratch + b * scratch_size_, in ? in + offset : nullptr,
                 out ? out + offset : nullptr);
      }
    });
    if (out) link_.send(out, bytes, to);
  }

  const Domain<T>& domain_;
  Link& link_;
  const Index scratch_size_;
  const std::vector<Index> slab_cuts_;
  Index batch_, message_size_, sent_ = 0;
  Buffer<T> ring_;
  std::vector<T> messages_;
};

}  // namespace oftwave
