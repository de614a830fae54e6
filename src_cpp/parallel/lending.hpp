// Shares a range of planes evenly among the ranks, where their slabs would leave some idle. A rank
// keeps the planes that it borrows at their places in its own fields; see Slab::borrows.
#pragma once

#include <functional>
#include <utility>

#include "parallel/domain.hpp"

namespace oftwave {

template <class T>
class Lending {
 public:
  // Planes go with their values of m, v and g. `has_source` tells where g is not zero, and
  // `arrived` hears of planes that have been borrowed.
  struct Goods {
    Field<T>&v, &g, &scratch;
    std::function<bool(Range)> has_source;
    std::function<void(Range)> arrived;
  };

  // All ranks must take part, here and in each method but `pause`. A plane's work reads `reach`
  // others on either side.
  static bool is_possible(const Domain<T>& domain) {
    double refusals = !domain.link || !domain.slab.borrows || domain.coefficients.has_density();
    if (domain.link) domain.link->sum(&refusals, 1);
    return refusals == 0;
  }

  Lending(std::shared_ptr<Domain<T>> domain, Index reach, Goods goods)
      : domain_(std::move(domain)),
        link_(*domain_->link),
        reach_(reach),
        goods_(std::move(goods)),
        homes_(domain_->slab_cuts()),
        cuts_(homes_) {}

  Lending(const Lending&) = delete;

  ~Lending() {
    cuts_ = homes_;
    release();
  }

  // Makes each rank's `Domain::own` its share of `planes`.
  void share(Range planes) {
    const Cuts old = std::exchange(cuts_, cuts_for(planes));
    domain_->lent_cuts = cuts_;
    if (cuts_ == old) return;
    Field<T>& m = domain_->coefficients.m;
    const auto all = [](Range) { return true; };
    move(goods_.v, old, &cuts_, 0, false, all);
    move(goods_.v, cuts_, &old, 0, true, all);
    move(goods_.g, cuts_, &old, 0, true, goods_.has_source);
    move(m, cuts_, &old, 1, true, all);
    for (const Range part : without(part_of(cuts_, link_.rank), part_of(old, link_.rank))) {
      goods_.arrived(part);
    }
    release();
  }

  // Brings v up to date on the ranks whose slabs it lies in. They must not change it.
  void report() {
    move(goods_.v, cuts_, nullptr, 0, false, [](Range) { return true; });
  }

  // Gives the domain its slabs back until the next `share`.
  void pause() { domain_->lent_cuts.clear(); }

 private:
  using Cuts = std::vector<Index>;

  // Lending must shorten the longest share by this factor, to repay the messages.
  static constexpr double kLeastGain = 1.04;

  static Range part_of(const Cuts& cuts, int rank) { return {cuts[rank], cuts[rank + 1]}; }

  static std::array<Range, 2> without(Range range, Range hole) {
    return {{{range.begin, std::min(range.end, hole.begin)},
             {std::max(range.begin, hole.end), range.end}}};
  }

  Cuts cuts_for(Range planes) const {
    const Range all = domain_->whole()[0];
    Range span = planes.widened(reach_).within(all);
    while (span.size() < std::min(link_.ranks * reach_, all.size()))
      span = span.widened(1).within(all);
    Cuts even;
    for (int r = 0; r <= link_.ranks; ++r)
      even.push_back(span.begin + span.size() * r / link_.ranks);
    const auto longest = [&](const Cuts& cuts) {
      Index most = 0;
      for (int r = 0; r < link_.ranks; ++r)
        most = std::max(most, part_of(cuts, r).within(planes).size());
      return most;
    };
    return longest(homes_) >= kLeastGain * longest(even) + 1 ? even : homes_;
  }

  // Passes the planes that each rank has under `cuts` but not under `other`, both with `margin`
  // more on either side, from their home to it if `outwards`, and else back. Planes that are not
  // `wanted` become zero instead.
  template <class Wanted>
  void move(Field<T>& field, const Cuts& cuts, const Cuts* other, Index margin, bool outwards,
            Wanted wanted) {
    const Index first = domain_->slab.first;
    for (const bool sends : {true, false}) {
      for (int peer = 0; peer < link_.ranks; ++peer) {
        if (peer == link_.rank) continue;
        const bool is_home = sends == outwards;
        const int home = is_home ? link_.rank : peer, worker = is_home ? peer : link_.rank;
        const Range planes = part_of(cuts, worker).widened(margin).within(part_of(homes_, home));
        const Range hole = other ? part_of(*other, worker).widened(margin) : Range{0, 0};
        for (const Range part : without(planes, hole)) {
          if (!part.size()) continue;
          const std::size_t bytes = part.size() * field.plane_stride * sizeof(T);
          T* data = field.row(part.begin - first);
          if (wanted(part)) {
            sends ? link_.send(data, bytes, peer) : link_.receive(data, bytes, peer);
          } else if (!sends) {
            field.clear(part.begin - first, part.end - first);
          }
        }
      }
    }
    link_.settle(0);
  }

  // Frees the planes that this rank neither works on nor is home to.
  void release() {
    const Slab& slab = domain_->slab;
    const Range own = part_of(cuts_, link_.rank).widened(slab.halo);
    const Range home = part_of(homes_, link_.rank).widened(slab.halo);
    for (const Range idle : without(domain_->whole()[0], own)) {
      goods_.scratch.clear(idle.begin - slab.first, idle.end - slab.first);
      for (const Range part : without(idle, home)) {
        for (Field<T>* field : {&goods_.v, &goods_.g, &domain_->coefficients.m}) {
          field->clear(part.begin - slab.first, part.end - slab.first);
        }
      }
    }
  }

  const std::shared_ptr<Domain<T>> domain_;
  Link& link_;
  const Index reach_;
  const Goods goods_;
  const Cuts homes_;
  Cuts cuts_;
};

}  // namespace oftwave
