// Tridiagonal solves along contiguous rows. Each row goes into a SIMD lane, a few columns at a
// time, so that they are still in the first level of cache when they are eliminated.
#pragma once

#include "kernels/transpose.hpp"
#include "kernels/tridiagonal.hpp"

namespace oftwave {
namespace {

// A column in lanes holds one vector for each of the real parts that a line reads: those of the
// input, of m, and b half a cell after the column.
template <class T>
struct Columns {
  Columns(const Line<T>& line, const RowsJob<T>& job) : count(job.count) {
    const Rows<const T> m = job.medium.m, b = job.medium.b;
    const auto add = [&](const T* data, Index stride) { parts[part_count++] = {data, stride, 0}; };
    add(job.in.data, job.in.stride);
    add(job.in.data + job.in.imag, job.in.stride);
    if (line.bands) add(m.data, m.stride);
    if (line.bands && m.imag) add(m.data + m.imag, m.stride);
    has_b = line.bands && b.data;
    if (has_b) add(b.data + job.medium.lead + 1, b.stride);
    stride = part_count * width;
  }

  void transpose(Index first, Index length, T* to) const {
    for (int p = 0; p < part_count; ++p) {
      rows_to_lanes(parts[p].data + first, parts[p].stride, count, length, to + p * width, stride);
    }
  }

  void gather(int part, Index column, T* to) const {
    for (Index r = 0; r < width; ++r) {
      to[part * width + r] = parts[part].data[smaller(r, count - 1) * parts[part].stride + column];
    }
  }

  // What a line has beside it: zeros, or if it is cyclic the column at its other end.
  void beside(bool is_cyclic, Index other_end, T* to) const {
    clear(to, stride);
    for (int p = 0; is_cyclic && p < part_count - has_b; ++p) gather(p, other_end, to);
  }

  const Index count, width = padded(count, kLanes<T>);
  Rows<const T> parts[5];
  int part_count = 0;
  bool has_b;
  Index stride;
};

template <class T>
void solve_rows(const Line<T>& line, const RowsJob<T>& job) {
  const Columns<T> columns(line, job);
  const Index width = columns.width, stride = columns.stride, size = job.end - job.begin;
  // A column is eliminated once the next is there, so two stay from each chunk before `chunk`.
  T *carry = job.scratch, *next = carry + kCarried * width, *chunk = next + 2 * width + 2 * stride;
  T* work = chunk + (kChunk + 1) * stride + line.kept * width;
  clear(next, 2 * width);
  clear(work - line.kept * width, line.kept * width);
  const auto segment = [&](Index first, Index count, const T* in) {
    const Neighbours<T> ends{in - stride, in + count * stride};
    return Segment<T>{job.begin + first,
                      count,
                      width,
                      work + first * line.kept * width,
                      next,
                      carry,
                      ends,
                      {ends.before + 2 * width, ends.after + 2 * width},
                      0};
  };

  columns.beside(line.cyclic, size - 1, chunk - stride);
  if (columns.has_b) columns.gather(columns.part_count - 1, -1, chunk - stride);
  for (Index first = 0; first < size; first += kChunk) {
    const Index count = smaller(kChunk, size - first), behind = first > 0;
    const bool is_last = first + count == size;
    columns.transpose(first, padded(count, kLanes<T>), chunk);
    if (is_last) columns.beside(line.cyclic, 0, chunk + count * stride);
    const T *in = chunk - behind * stride, *b = columns.has_b ? in - width : nullptr;
    eliminate<T>(line, segment(first - behind, behind + count - !is_last, in), {in, stride, width},
                 {{in + 2 * width, stride, job.medium.m.imag ? width : 0}, {b, stride, 0}, 0});
    for (Index k = -2 * stride; k < 0 && !is_last; k += kLanes<T>) {
      store(chunk + k, load(chunk + kChunk * stride + k));
    }
  }
  for (Index first = (size - 1) / kChunk * kChunk; first >= 0; first -= kChunk) {
    const Index count = smaller(kChunk, size - first), length = padded(count, kLanes<T>);
    substitute<T>(line, segment(first, count, chunk), {{chunk, 2 * width, width}, {}, {}, false});
    clear(chunk + 2 * width * count, 2 * width * (length - count));
    for (Index part = 0; part < 2; ++part) {
      lanes_to_rows(chunk + part * width, 2 * width, job.count, length,
                    job.out.data + part * job.out.imag + first, job.out.stride);
    }
  }
}

}  // namespace
}  // namespace oftwave
