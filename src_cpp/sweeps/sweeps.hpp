// Tridiagonal solves along each axis of a slab. Elimination factors live in per-thread scratch.
#pragma once

#include <optional>

#include "parallel/domain.hpp"
#include "parallel/pipeline.hpp"
#include "parallel/wrapped.hpp"

namespace oftwave {

// What becomes of a sweep's solution x: it replaces the input if `in_place`, and if there is a
// `sum`, sum = weight x or sum += weight x.
template <class T>
struct Destination {
  bool in_place = true;
  Field<T>* sum = nullptr;
  Scalar weight = 0;
  bool overwrite = false;
};

// The system along the first axis, and the one for the rows j that `is_plain` marks, if any.
template <class T>
struct FirstLines {
  Line<T> general, plain{};
  const char* is_plain = nullptr;

  const Line<T>& at(Index j) const { return is_plain && is_plain[j] ? plain : general; }
};

template <class T>
class Sweeps {
 public:
  // Lines may be cyclic along the axes that have `phases`. All ranks must take part.
  explicit Sweeps(const Domain<T>& domain, const Phases& phases = {}) : domain_(domain) {
    const Slab& slab = domain.slab;
    const Index ranks = domain.link ? domain.link->ranks : 1;
    // Ranks must cut the planes alike, whatever their own slabs. Threads do not change the cut.
    const Index planes = divide_up(slab.shape[0], ranks);
    first_multiple_ = slab.ndim == 3 ? 1 : domain.link ? 4 * ranks : 2;
    first_vectors_ = fitting_vectors(planes, first_multiple_);
    middle_vectors_ = fitting_vectors(slab.shape[1], 1);
    const auto room = [&](int axis, Index rows, Index vectors) {
      return ((phases[axis] ? 6 : 4) * (rows + 1) + 2 + kCarried) * vectors * lanes();
    };
    const Index first_size = room(0, std::max(planes, slab.count), first_vectors_);
    const Index last_size =
        slab.ndim > 1 ? domain.strip_rows * (6 * domain.width + kRowsScratch) : 0;
    const Index size = std::max({first_size, room(1, slab.shape[1], middle_vectors_), last_size});
    domain.together([&] {
      for (int t = 0; t < domain.threads; ++t) scratch_.emplace_back(size);
      if (!phases[0]) return;
      wrapped_u_.emplace(domain, 1, 1.0);
      wrapped_m_.emplace(domain, 1, 1.0, domain.coefficients.m.imag != 0);
    });
    if (wrapped_m_) wrapped_m_->fill(domain.coefficients.m);
    if (!domain.link) return;
    const Index blocks = slab.shape[1] * first_pieces(domain.whole()).size();
    pipeline_.emplace(domain, blocks, first_size,
                      (phases[0] ? 6 + kCarried : 4) * first_vectors_ * lanes());
  }

  // Each sweep works in a box alone, as if u were zero outside it. A cyclic line must be whole.

  // Along the contiguous axis of one strip.
  void along_last(int thread, const Strip& strip, const Line<T>& line, Rows<const T> in,
                  Rows<T> out) const {
    const Coefficients<T>& all = domain_.coefficients;
    LineMedium<T> medium{domain_.input(all.m, strip), {}, all.radii[2] - 1};
    if (all.has_density()) medium.b = domain_.input(*all.b[2], strip);
    domain_.kernels.solve_rows(line, {strip.count, strip.columns.begin, strip.columns.end, in,
                                      medium, out, scratch_[thread].data()});
  }

  // Along the middle axis of plane i of a 3D slab.
  void along_middle(int thread, Index i, const Line<T>& line, Field<T>& u,
                    const Destination<T>& destination, const Box& box) const {
    const Cut pieces(box[2], lanes(), middle_vectors_);
    for (Index piece = 0; piece < pieces.size(); ++piece) {
      const Block block{i, box[1].begin, pieces[piece].begin, domain_.width_of(pieces[piece]),
                        false};
      Segment<T> segment = block.segment(line, box[1], scratch_[thread].data());
      std::fill(segment.next, segment.work, T(0));
      eliminate(block, line, segment, u, box[1]);
      substitute(block, line, segment, u, destination);
    }
  }

  // Along the first axis, across ranks if there are several. They do the serial arithmetic.
  void along_first(const FirstLines<T>& lines, Field<T>& u, const Destination<T>& destination,
                   const Box& box) {
    const bool cyclic = lines.general.cyclic;
    if (lines.general.blended) domain_.exchange(u, 1);
    if (cyclic) wrapped_u_->fill(u);
    const Range planes = box[0].within(domain_.own());
    if (!planes.size()) return;
    const Cut pieces = first_pieces(box);
    const auto block_at = [&](Index b) {
      const Range columns = pieces[b % pieces.size()];
      return Block{planes.begin - domain_.slab.first, box[1].begin + b / pieces.size(),
                   columns.begin, domain_.width_of(columns), true};
    };

    // Going down, a rank passes on its last row of work, and going up its first x.
    const auto down = [&](Index b, T* scratch, const T* in, T* out) {
      const Block block = block_at(b);
      const Line<T>& line = lines.at(block.j);
      const Segment<T> segment = block.segment(line, planes, scratch);
      const Index row = line.kept * block.width, carried = cyclic * kCarried * block.width;
      std::fill(segment.next, segment.work, T(0));
      if (in)
        std::copy_n(in, row, segment.work - row), std::copy_n(in + row, carried, segment.carry);
      eliminate(block, line, segment, u, box[0]);
      if (!out) return;
      std::copy_n(segment.work + (segment.count - 1) * row, row, out);
      std::copy_n(segment.carry, carried, out + row);
    };
    const auto up = [&](Index b, T* scratch, const T* in, T* out) {
      const Block block = block_at(b);
      const Line<T>& line = lines.at(block.j);
      const Segment<T> segment = block.segment(line, planes, scratch);
      const Index row = 2 * block.width, carried = cyclic * row;
      if (in) std::copy_n(in, row, segment.next), std::copy_n(in + row, carried, segment.carry);
      substitute(block, line, segment, u, destination);
      if (out) std::copy_n(segment.next, row, out), std::copy_n(segment.carry, carried, out + row);
    };
    const Index blocks = box[1].size() * pieces.size(), widest = first_vectors_ * lanes();
    if (planes.size() < box[0].size()) {
      return pipeline_->run(box[0], blocks,
                            Leg{(lines.general.kept + cyclic * kCarried) * widest, down},
                            Leg{(cyclic ? 4 : 2) * widest, up});
    }
    const Index grain = domain_.slab.ndim == 3 ? 4 * pieces.size() : 1;  // rows that share pages
    share_work(domain_.threads, blocks, grain, [&](int thread, Index begin, Index end) {
      for (Index b = begin; b < end; ++b) {
        down(b, scratch_[thread].data(), nullptr, nullptr);
        up(b, scratch_[thread].data(), nullptr, nullptr);
      }
    });
  }

 private:
  struct Block {  // adjacent lines that start at (i, j, k)
    Index i, j, k, width;
    bool along_first;

    Rows<T> output(Field<T>& field) const {
      return {field.row(i, j) + k, stride(field), field.imag};
    }
    Rows<const T> input(const Field<T>& field) const {
      return {field.row(i, j) + k, stride(field), field.imag};
    }
    Index stride(const Field<T>& field) const {
      return along_first ? field.plane_stride : field.row_stride;
    }
    // In `scratch` lie the carry, the next x, and the work from its row -1 on.
    Segment<T> segment(const Line<T>& line, Range rows, T* scratch) const {
      constexpr Index prefetched_bytes = 1024;  // of real parts, which cover the memory's latency
      T* next = scratch + kCarried * width;
      return {rows.begin,
              rows.size(),
              width,
              next + (2 + line.kept) * width,
              next,
              scratch,
              {},
              {},
              std::max<Index>(prefetched_bytes / std::min<Index>(width * sizeof(T), 256), 2)};
    }
  };

  Index lanes() const { return domain_.kernels.lanes; }

  // The most vectors of adjacent lines in a block, so that their elimination factors fit in cache.
  Index fitting_vectors(Index rows, Index multiple) const {
    constexpr Index cache_bytes = 256 << 10;
    // Narrower pieces waste prefetches, and in 3D each of their rows lies on a page of its own.
    const Index fewest = (domain_.slab.ndim == 3 ? 512 : 128) / (lanes() * sizeof(T));
    const Index most = std::max<Index>(cache_bytes / (4 * rows * lanes() * sizeof(T)), fewest);
    const Index shared = domain_.slab.ndim == 3 ? most : 2 * fewest;  // leaves work for all threads
    return std::min({most, shared, divide_up(domain_.width / lanes(), multiple)});
  }

  Cut first_pieces(const Box& box) const {
    return {box[2], lanes(), first_vectors_, first_multiple_};
  }

  // On a segment of lines that span `all`.
  void eliminate(const Block& block, const Line<T>& line, Segment<T> segment, const Field<T>& u,
                 Range all) const {
    const Coefficients<T>& coefficients = domain_.coefficients;
    const int axis = block.along_first ? 0 : 1;
    LineMedium<T> medium{block.input(coefficients.m), {}, coefficients.radii[axis] - 1};
    if (coefficients.has_density()) medium.b = block.input(*coefficients.b[axis]);
    const auto around = [&](const Field<T>& field, const std::optional<WrappedPlanes<T>>& planes) {
      const auto [i, j, k, width, along_first] = block;
      Neighbours<T> rows{domain_.zeros.data(), domain_.zeros.data()};
      if (line.cyclic && along_first) rows = {planes->row(0, j) + k, planes->row(1, j) + k};
      if (line.cyclic && !along_first)
        rows = {field.row(i, line.size - 1) + k, field.row(i, 0) + k};
      const Rows<const T> in = block.input(field);
      if (segment.first > all.begin) rows.before = in.data - in.stride;
      if (segment.first + segment.count < all.end) rows.after = in.data + segment.count * in.stride;
      return rows;
    };
    segment.in = around(u, wrapped_u_);
    segment.m = around(coefficients.m, wrapped_m_);
    domain_.kernels.eliminate(line, segment, block.input(u), medium);
  }

  void substitute(const Block& block, const Line<T>& line, const Segment<T>& segment, Field<T>& u,
                  const Destination<T>& destination) const {
    domain_.kernels.substitute(line, segment,
                               {destination.in_place ? block.output(u) : Rows<T>{},
                                destination.sum ? block.output(*destination.sum) : Rows<T>{},
                                to_pair<T>(destination.weight), destination.overwrite});
  }

  const Domain<T>& domain_;
  Index first_multiple_, first_vectors_, middle_vectors_;
  mutable std::vector<Buffer<T>> scratch_;  // one a thread
  std::optional<Pipeline<T>> pipeline_;
  std::optional<WrappedPlanes<T>> wrapped_u_, wrapped_m_;  // without the phase
};

}  // namespace oftwave
