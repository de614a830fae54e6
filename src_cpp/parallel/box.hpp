// Parts of a grid, and how they are cut into pieces of work.
#pragma once

#include <algorithm>
#include <array>

#include "storage/scalar.hpp"

namespace oftwave {

struct Range {
  Index begin, end;

  Index size() const { return std::max<Index>(end - begin, 0); }
  Range within(Range other) const {
    return {std::max(begin, other.begin), std::min(end, other.end)};
  }
  Range widened(Index margin) const { return {begin - margin, end + margin}; }
};

// By a Slab's axes, in the whole grid's indices. Along the last axis it starts at a whole vector,
// and ends at one or with the grid.
using Box = std::array<Range, 3>;

// Rows that are worked on together: `count` of them from row j of the slab's plane i, counted
// along j in 3D and along i otherwise. The cut does not depend on the number of threads and sums
// are added in `index` order, so results do not either.
struct Strip {
  Index i, j, count, index;
  Range columns;
};

// The same strip of `depth` consecutive planes.
struct Stack {
  Strip first;
  Index depth, strips_a_plane;

  Strip operator[](Index plane) const {
    return {first.i + plane, first.j, first.count, first.index + plane * strips_a_plane,
            first.columns};
  }
};

// An even cut of a range at multiples of `unit`, into pieces of at most `most` units. Their number
// is a multiple of `multiple` where the range allows.
class Cut {
 public:
  Cut(Range range, Index unit, Index most, Index multiple = 1)
      : range_(range),
        unit_(unit),
        units_(range.size() ? divide_up(range.end, unit) - range.begin / unit : 0),
        pieces_(std::min(units_, round_up(divide_up(units_, most), multiple))) {}

  Index size() const { return pieces_; }

  Range operator[](Index piece) const { return range_.within({start(piece), start(piece + 1)}); }

 private:
  Index start(Index piece) const {
    return (range_.begin / unit_ + units_ * piece / pieces_) * unit_;
  }

  Range range_;
  Index unit_, units_, pieces_;
};

}  // namespace oftwave
