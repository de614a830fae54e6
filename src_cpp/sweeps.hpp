// Tridiagonal solves along each axis of a slab. Elimination factors live in per-thread scratch.
#pragma once

#include "domain.hpp"

namespace oftwave {

// What becomes of a sweep's solution x: it replaces the input if `in_place`, and if there is a
// `sum`, sum = weight x or sum += weight x.
template <class T>
struct Outcome {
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
  explicit Sweeps(const Domain<T>& domain) : domain_(domain) {
    const Slab& slab = domain.slab;
    const Index ranks = domain.link ? domain.link->ranks : 1;
    // Ranks must cut the planes alike, whatever their own slabs and threads.
    first_ = Columns(domain, divide_up(slab.shape[0], ranks),
                     slab.ndim == 3 ? 1
                     : domain.link  ? 4 * ranks
                                    : domain.threads);
    middle_ = Columns(domain, slab.shape[1], 1);
    first_size_ = 4 * first_.widest * (slab.count + 2);
    const Index last_size = slab.ndim > 1 ? 8 * domain.strip_rows * domain.width : 0;
    const Index size = std::max({first_size_, 4 * middle_.widest * slab.shape[1], last_size});
    for (int t = 0; t < domain.threads; ++t) scratch_.emplace_back(size);
  }

  // Along the contiguous axis of one strip.
  void along_last(int thread, const Strip& strip, const Line<T>& line, Rows<const T> in,
                  Rows<T> out) const {
    domain_.kernels.solve_rows(line, strip.count, in, domain_.input(*domain_.medium, strip), out,
                               scratch_[thread].data());
  }

  // Along the middle axis of plane i of a 3D slab.
  void along_middle(int thread, Index i, const Line<T>& line, Field<T>& u,
                    const Outcome<T>& outcome) const {
    for (Index piece = 0; piece < middle_.pieces; ++piece) {
      const Block block{i, 0, middle_.start(piece), middle_.width(piece), false};
      const Segment<T> segment = block.segment(line, 0, line.size, scratch_[thread].data());
      eliminate(block, line, segment, u);
      substitute(block, line, segment, u, outcome);
    }
  }

  // Along the first axis of the whole grid, across ranks if there are several.
  void along_first(const FirstLines<T>& lines, Field<T>& u, const Outcome<T>& outcome) {
    if (domain_.link) return pipeline(lines, u, outcome);
    along_first(lines, u, outcome, 0, domain_.slab.count);
  }

  // On planes first .. first + count - 1 of a single slab, as if u were zero on all the others.
  void along_first(const FirstLines<T>& lines, Field<T>& u, const Outcome<T>& outcome, Index first,
                   Index count) {
    for (const Index i : {first - 1, first + count}) {
      if (i >= 0 && i < domain_.slab.count) std::fill_n(u.row(i), u.plane_stride, T(0));
    }
    run_team(domain_.threads, first_blocks(), [&](int thread, Index begin, Index end) {
      for (Index b = begin; b < end; ++b) {
        Block block = first_block(b);
        block.i = first;
        const Line<T>& line = lines.at(block.j);
        const Index stride = block.work_stride(line);
        T* work = scratch_[thread].data() + stride;
        std::fill_n(work - stride, stride, T(0));
        std::fill_n(work + count * stride, stride, T(0));
        const Segment<T> segment = block.segment(line, first, count, work);
        eliminate(block, line, segment, u);
        substitute(block, line, segment, u, outcome);
      }
    });
  }

 private:
  // An even cut of a row into pieces whose elimination factors fit in cache.
  struct Columns {
    Columns() = default;
    Columns(const Domain<T>& domain, Index rows, Index multiple)
        : lanes(domain.kernels.lanes), vectors(domain.width / lanes) {
      constexpr Index cache_bytes = 256 << 10;
      constexpr Index fewest_vectors = 8;  // narrower pieces waste cache lines and prefetches
      const Index most =
          std::max<Index>(cache_bytes / (4 * rows * lanes * sizeof(T)), fewest_vectors);
      pieces = std::min(vectors, round_up(divide_up(vectors, most), multiple));
      widest = divide_up(vectors, pieces) * lanes;
    }
    Index start(Index piece) const { return vectors * piece / pieces * lanes; }
    Index width(Index piece) const { return start(piece + 1) - start(piece); }
    Index lanes = 0, vectors = 0, pieces = 0, widest = 0;
  };

  struct Block {  // adjacent lines that start at (i, j, k)
    Index i, j, k, width;
    bool along_first;

    Rows<T> rows(const Field<T>& field) const {
      return {field.row(i, j) + k, along_first ? field.plane_stride : field.row_stride, field.imag};
    }
    Index work_stride(const Line<T>& line) const { return (line.pivots ? 2 : 4) * width; }
    Segment<T> segment(const Line<T>& line, Index first, Index count, T* work) const {
      return {first, count, width, {work, work_stride(line), width}};
    }
  };

  Index first_blocks() const { return domain_.slab.shape[1] * first_.pieces; }

  Block first_block(Index b) const {
    const Index piece = b % first_.pieces;
    return {0, b / first_.pieces, first_.start(piece), first_.width(piece), true};
  }

  void eliminate(const Block& block, const Line<T>& line, const Segment<T>& segment,
                 const Field<T>& u) const {
    domain_.kernels.eliminate(line, segment, as_input(block.rows(u)),
                              as_input(block.rows(*domain_.medium)));
  }

  void substitute(const Block& block, const Line<T>& line, const Segment<T>& segment, Field<T>& u,
                  const Outcome<T>& outcome) const {
    domain_.kernels.substitute(line, segment,
                               {outcome.in_place ? block.rows(u) : Rows<T>{},
                                outcome.sum ? block.rows(*outcome.sum) : Rows<T>{},
                                to_pair<T>(outcome.weight), outcome.overwrite});
  }

  // The serial arithmetic, with batches of lines passed down the ranks and back. A rank keeps
  // eliminating while its earlier batches are away, so all are busy once the pipeline has filled.
  void pipeline(const FirstLines<T>& lines, Field<T>& u, const Outcome<T>& outcome) {
    const Slab& slab = domain_.slab;
    Link& link = *domain_.link;
    if (!batch_) {  // one block a thread, so that the batches in flight stay in cache
      double threads = domain_.threads;
      link.sum(&threads, 1);
      batch_ = divide_up(static_cast<Index>(threads), link.ranks);
    }
    const Index batch = batch_;
    const Index batches = divide_up(first_blocks(), batch);
    const Index lag = std::min<Index>(link.ranks - 1 - link.rank, batches - 1);
    const Index carry_size = 4 * first_.widest;
    if (carry_.empty()) {
      ring_ = Buffer<T>((lag + 1) * batch * first_size_);
      carry_.resize(batch * carry_size);
    }
    if (lines.general.blended) domain_.exchange(u, 1);

    // Runs `work` on a batch between a message from rank `from` and one to rank `to`.
    const auto relay = [&](Index index, int from, int to, auto work) {
      const Index first = index * batch, count = std::min(batch, first_blocks() - first);
      const std::size_t bytes = count * carry_size * sizeof(T);
      if (from >= 0 && from < link.ranks) link.receive(carry_.data(), bytes, from);
      run_team(domain_.threads, count, [&](int, Index begin, Index end) {
        for (Index b = begin; b < end; ++b) {
          const Block block = first_block(first + b);
          const Line<T>& line = lines.at(block.j);
          T* slot = ring_.data() + (index % (lag + 1) * batch + b) * first_size_;
          work(block, block.segment(line, slab.first, slab.count, slot + block.work_stride(line)),
               carry_.data() + b * carry_size);
        }
      });
      if (to >= 0 && to < link.ranks) link.send(carry_.data(), bytes, to);
    };
    const auto down = [&](const Block& block, const Segment<T>& segment, T* carry) {
      const Rows<T>& work = segment.work;
      std::copy_n(carry, work.stride, work.data - work.stride);
      eliminate(block, lines.at(block.j), segment, u);
      std::copy_n(work.data + (slab.count - 1) * work.stride, work.stride, carry);
    };
    const auto up = [&](const Block& block, const Segment<T>& segment, T* carry) {
      const Rows<T>& work = segment.work;
      std::copy_n(carry, 2 * block.width, work.data + slab.count * work.stride);
      substitute(block, lines.at(block.j), segment, u, outcome);
      const Rows<T> x = outcome.in_place ? block.rows(u) : work;
      std::copy_n(x.data, block.width, carry);
      std::copy_n(x.data + x.imag, block.width, carry + block.width);
    };
    for (Index tick = 0; tick < batches + lag; ++tick) {
      if (tick < batches) relay(tick, link.rank - 1, link.rank + 1, down);
      if (tick >= lag) relay(tick - lag, link.rank + 1, link.rank - 1, up);
    }
  }

  const Domain<T>& domain_;
  Columns first_, middle_;
  Index first_size_, batch_ = 0;
  std::vector<Buffer<T>> scratch_;
  Buffer<T> ring_;
  std::vector<T> carry_;
};

}  // namespace oftwave
