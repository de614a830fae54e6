// An approximate inverse of A for waves that cross a weak medium one way.
//
// With m = background + contrast, A v = g is A0 v = f for f = g - contrast v. A0 separates: across
// the planes it is diagonal in the two axes' modes, and each mode is left with a banded line. The
// sweep finds f plane by plane from the waves that come from behind, and then solves A0 v = f
// exactly. Its residual is the contrast times what those waves left out.
#pragma once

#include <array>
#include <cstring>
#include <string>
#include <vector>

#include "kernels/instruction_set.hpp"
#include "kernels/modal_jobs.hpp"
#include "parallel/team.hpp"
#include "storage/buffer.hpp"
#include "storage/scalar.hpp"

namespace oftwave {

// Values by plane, row and column. Their imaginary parts lie `imag` further on, unless that is 0.
template <class T>
struct Strided {
  T* data;
  std::array<Index, 3> shape, steps;
  Index imag;

  T* at(Index plane, Index row, Index column) const {
    return data + plane * steps[0] + row * steps[1] + column * steps[2];
  }
};

// The modes of one axis across the planes. A symmetric axis has two `parts`, each of `size` modes:
// those of the sum of its two halves, counted from the ends inward, and those of their difference.
// The matrices are square, one for each part, and row by row.
struct Modes {
  Index parts, size;
  const Scalar *from_nodes, *to_nodes;
};

// A0 along the planes, and how the sweep stands in for its inverse; see modal_jobs.hpp. The tables
// by mode are ordered by row, the row's part, the column's part, and column.
struct Passage {
  std::vector<double> weights;
  Index planes;
  const Scalar *diagonal, *scale, *damping;  // by plane
  Scalar background, self;
  const Scalar *shift, *turn, *gain, *lag;  // by mode
};

template <class T>
class OneWay {
 public:
  // A plane is multiplied by the matrices of `rows` from the left, and of `columns` from the right.
  OneWay(const Modes& rows, const Modes& columns, const Passage& passage,
         const std::string& instruction_set, int threads)
      : kernels_(kernels_of(*kernel_set(instruction_set).modal)),
        lanes_(kernels_for<T>(instruction_set).lanes),
        threads_(threads),
        planes_(passage.planes),
        height_(rows.size),
        length_(columns.size),
        width_(round_up(length_, lanes_)),
        parts_{rows.parts, columns.parts},
        blocks_(rows.parts * columns.parts),
        left_{matrices(rows, rows.from_nodes), matrices(rows, rows.to_nodes)},
        right_{matrices(columns, columns.from_nodes), matrices(columns, columns.to_nodes)},
        shift_(by_mode(passage.shift, {0, 1})),  // the padding needs pivots too
        turn_(by_mode(passage.turn)),
        gain_(by_mode(passage.gain)),
        lag_(by_mode(passage.lag)),
        weights_(passage.weights.begin(), passage.weights.end()),
        background_(to_pair<T>(passage.background)),
        self_(to_pair<T>(passage.self)),
        sources_(planes_ * height_ * blocks_, width_, lanes_) {
    for (Index n = 0; n < planes_; ++n) {
      diagonal_.push_back(to_pair<T>(passage.diagonal[n]));
      inverse_scale_.push_back(to_pair<T>(1.0 / passage.scale[n]));
      damping_.push_back(to_pair<T>(passage.damping[n]));
    }
  }

  // v += factor times the approximate inverse of A on g.
  void sweep(const Strided<T>& v, const Strided<T>& g, const Strided<T>& m, T factor) {
    find_sources(g, m);
    solve_lines();
    add_field(v, factor);
  }

 private:
  enum Way { kFromNodes, kToNodes };
  static constexpr Index kLeastRows = 24;  // to take at once, where a plane has fewer
  // Complex products in a plane's transform, below which threads would wait more than they work.
  static constexpr Index kSharedProducts = 200'000;

  // Complex rows of `width` entries, not yet set. A stride of a large power of two would
  // put a column of them in a few sets of the cache.
  struct Matrix {
    Matrix(Index rows, Index width, Index lanes)
        : imag(width),
          stride(2 * width + (width % (4 * lanes) ? 0 : lanes)),
          size(rows * stride),
          values(size) {}
    Rows<T> from(Index row, Index step = 1) {
      return {values.data() + row * stride, step * stride, imag};
    }
    Rows<const T> in(Index row, Index step = 1) const {
      return {values.data() + row * stride, step * stride, imag};
    }
    Index imag, stride, size;
    Buffer<T> values;
  };

  static const ModalKernels<T>& kernels_of(const ModalKernelSet& set) {
    if constexpr (sizeof(T) == sizeof(float)) {
      return set.single_precision;
    } else {
      return set.double_precision;
    }
  }

  Matrix zeros(Index rows, Index columns) const {
    Matrix matrix(rows, round_up(columns, lanes_), lanes_);
    std::memset(matrix.values.data(), 0, matrix.size * sizeof(T));
    return matrix;
  }

  Matrix packed(const Scalar* values, Index rows, Index columns, Scalar padding) const {
    Matrix matrix = zeros(rows, columns);
    for (Index i = 0; i < rows; ++i) {
      T* row = matrix.from(i).data;
      for (Index k = 0; k < matrix.imag; ++k) {
        const Pair<T> value = to_pair<T>(k < columns ? values[i * columns + k] : padding);
        row[k] = value.re, row[k + matrix.imag] = value.im;
      }
    }
    return matrix;
  }

  Matrix matrices(const Modes& modes, const Scalar* values) const {
    return packed(values, modes.parts * modes.size, modes.size, 0);
  }

  Matrix by_mode(const Scalar* values, Scalar padding = 0) const {
    return packed(values, height_ * blocks_, length_, padding);
  }

  // A plane holds, for each of its rows in turn, that row of each block: a block is one part of
  // the rows' axis with one part of the columns'. These two take `count` rows from `first` on.
  void transform_rows(Way way, Matrix& out, Index out_first, const Matrix& in, Index first,
                      Index count) const {
    for (Index b = 0; b < blocks_; ++b) {
      kernels_.multiply({out.from(out_first * blocks_ + b, blocks_),
                         in.in(first * blocks_ + b, blocks_),
                         right_[way].in(b % parts_[1] * length_), count, length_, width_});
    }
  }

  // `in` has the whole plane from its row `plane_start` on.
  void transform_columns(Way way, Matrix& out, Index out_first, const Matrix& in, Index plane_start,
                         Index first, Index count) const {
    for (Index b = 0; b < blocks_; ++b) {
      kernels_.multiply({out.from(out_first * blocks_ + b, blocks_),
                         left_[way].in(b / parts_[1] * height_ + first),
                         in.in(plane_start * blocks_ + b, blocks_), count, height_, width_});
    }
  }

  // Between the halves of the axes and their sums and differences, either way.
  void fold(Matrix& plane, Index row) const {
    for (const Index distance : {Index{1}, Index{2}}) {
      for (Index b = 0; b + distance < blocks_; ++b) {
        if (b & distance) continue;
        kernels_.butterfly(plane.from(row * blocks_ + b).data,
                           plane.from(row * blocks_ + b + distance).data, 2 * width_);
      }
    }
  }

  // Where that row of block b starts among the nodes of plane n, and the step to its next column.
  std::pair<T*, Index> locate(const Strided<T>& values, Index n, Index row, Index b) const {
    const bool from_last_row = b / parts_[1], from_last_column = b % parts_[1];
    return {values.at(n, from_last_row ? values.shape[1] - 1 - row : row,
                      from_last_column ? values.shape[2] - 1 : 0),
            from_last_column ? -values.steps[2] : values.steps[2]};
  }

  void gather(Matrix& to, const Strided<T>& values, Index n, Index row) const {
    for (Index b = 0; b < blocks_; ++b) {
      const auto [from, step] = locate(values, n, row, b);
      kernels_.gather(to.from(b).data, from, step, length_);
      if (values.imag) kernels_.gather(to.from(b).data + width_, from + values.imag, step, length_);
    }
  }

  // The middle node of an odd axis is in both halves, and is added from the first.
  void scatter(const Strided<T>& values, Index n, Index row, const T* from, Index stride,
               T factor) const {
    for (Index b = 0; b < blocks_; ++b, from += stride) {
      if (b / parts_[1] && row >= values.shape[1] - height_) continue;
      const Index count = b % parts_[1] ? values.shape[2] - length_ : length_;
      const auto [to, step] = locate(values, n, row, b);
      kernels_.scatter(to, step, from, count, factor);
      kernels_.scatter(to + values.imag, step, from + width_, count, factor);
    }
  }

  void find_sources(const Strided<T>& g, const Strided<T>& m) {
    const Index rows = height_ * blocks_;
    Matrix carried = zeros(rows, length_), arriving = zeros(rows, length_);
    Matrix wave = zeros(rows, length_), halfway = zeros(rows, length_);
    std::vector<std::array<Matrix, 2>> gathered;
    for (int t = 0; t < threads_; ++t) {
      gathered.push_back({zeros(blocks_, length_), zeros(blocks_, length_)});
    }
    const int threads = rows * width_ * (height_ + length_) < kSharedProducts ? 1 : threads_;
    for (Index n = 0; n < planes_; ++n) {
      run_team(threads, height_, [&](int thread, Index first, Index end) {
        const Index count = end - first;
        auto& [g_row, m_row] = gathered[thread];
        transform_columns(kToNodes, halfway, first, arriving, 0, first, count);
        transform_rows(kToNodes, wave, first, halfway, first, count);
        for (Index row = first; row < end; ++row) {
          gather(g_row, g, n, row);
          gather(m_row, m, n, row);
          fold(wave, row);
          kernels_.excite({wave.from(row * blocks_), g_row.in(0), m_row.in(0), blocks_, width_,
                           background_, damping_[n], self_});
          fold(wave, row);
        }
        transform_rows(kFromNodes, halfway, first, wave, first, count);
      });
      run_team(threads, height_, [&](int, Index first, Index end) {
        const Index count = end - first;
        transform_columns(kFromNodes, sources_, n * height_ + first, halfway, 0, first, count);
        const Index at = first * blocks_;
        kernels_.propagate({carried.from(at), arriving.from(at), sources_.in(n * rows + at),
                            turn_.in(at), gain_.in(at), lag_.in(at), count * blocks_, width_});
      });
    }
  }

  void solve_lines() {
    const Index rows = height_ * blocks_, vectors = width_ / lanes_;
    const int radius = static_cast<int>(weights_.size());
    const Index share = 2 * planes_ * (radius + 2) * lanes_;
    Buffer<T> scratch(threads_ * share);
    run_team(threads_, rows * vectors, [&](int thread, Index begin, Index end) {
      for (Index at = begin; at < end; ++at) {
        Rows<T> lines = sources_.from(at / vectors, rows);
        Rows<const T> shifts = shift_.in(at / vectors);
        lines.data += at % vectors * lanes_, shifts.data += at % vectors * lanes_;
        kernels_.solve_lines({lines, shifts, planes_, lanes_, radius, weights_.data(),
                              diagonal_.data(), inverse_scale_.data(),
                              scratch.data() + thread * share});
      }
    });
  }

  void add_field(const Strided<T>& v, T factor) {
    const Index group = divide_up(kLeastRows, height_), rows = group * height_ * blocks_;
    std::vector<std::array<Matrix, 2>> work;
    for (int t = 0; t < threads_; ++t) work.push_back({zeros(rows, length_), zeros(rows, length_)});
    run_team(threads_, divide_up(planes_, group), [&](int thread, Index begin, Index end) {
      auto& [halfway, field] = work[thread];
      for (Index first = begin * group; first < end * group; first += group) {
        const Index count = std::min(group, planes_ - first);
        for (Index n = 0; n < count; ++n) {
          transform_columns(kToNodes, halfway, n * height_, sources_, (first + n) * height_, 0,
                            height_);
        }
        transform_rows(kToNodes, field, 0, halfway, 0, count * height_);
        for (Index row = 0; row < count * height_; ++row) {
          fold(field, row);
          scatter(v, first + row / height_, row % height_, field.in(row * blocks_).data,
                  field.stride, factor);
        }
      }
    });
  }

  const ModalKernels<T>& kernels_;
  const Index lanes_;
  const int threads_;
  const Index planes_, height_, length_, width_;  // of a block; the last is padded
  const std::array<Index, 2> parts_;
  const Index blocks_;
  const std::array<Matrix, 2> left_, right_;  // by Way
  const Matrix shift_, turn_, gain_, lag_;
  const std::vector<T> weights_;
  const Pair<T> background_, self_;
  std::vector<Pair<T>> diagonal_, inverse_scale_, damping_;
  Matrix sources_;  // f in modes for every plane, and then v
};

}  // namespace oftwave
