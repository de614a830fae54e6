// Where a field is large: its squares, summed over the slices across each axis. Every rank holds
// all of them.
#pragma once

#include <numeric>

#include "parallel/domain.hpp"

namespace oftwave {

template <class T>
class Profiles {
 public:
  // Slices are as thick as a vector is long, but the planes of a 3D grid count singly.
  explicit Profiles(const Domain<T>& domain)
      : domain_(domain), row_axis_(domain.slab.ndim == 3), lanes_(domain.kernels.lanes) {
    for (int a = 0; a < 3; ++a) squares_[a].resize(slices(a, domain.whole()[a]).end);
  }

  // To measure a field in a box, call start, then add on each of its strips, then finish. Slices
  // outside the box keep what they last held.
  void start(const Box& box) {
    box_ = box;
    stride_ = slices(2, box[2]).size() + domain_.strip_rows / lanes_;
    sums_.assign(domain_.strip_count(box) * stride_, 0);
    strips_.resize(domain_.strip_count(box));
  }

  void add(const Strip& strip, const Field<T>& field) {
    strips_[strip.index] = strip;
    const Index width = domain_.width_of(strip.columns);
    double *columns = sums_.data() + strip.index * stride_, *tier = columns + width / lanes_;
    Rows<const T> values = domain_.input(field, strip);
    const Range rows = rows_of(strip);
    const Cut cut(rows, lanes_, 1);
    for (Index t = 0; t < cut.size(); values.data += cut[t++].size() * values.stride) {
      tier[t] = domain_.kernels.add_squares(values, cut[t].size(), width, columns);
    }
  }

  // Returns the norm in all slices. All ranks must take part.
  double finish() {
    const Range in[] = {slices(0, box_[0]), slices(1, box_[1]), slices(2, box_[2])};
    std::vector<double> found(in[0].size() + in[1].size() + in[2].size());
    double* const firsts[] = {found.data(), found.data() + in[0].size(),
                              found.data() + in[0].size() + in[1].size()};
    for (const Strip& strip : strips_) {
      const double* sum = sums_.data() + strip.index * stride_;
      for (Index k = 0; k < in[2].size(); ++k) firsts[2][k] += *sum++;
      const Range tiers = slices(row_axis_, rows_of(strip));
      double& across =
          row_axis_ ? firsts[0][domain_.slab.first + strip.i - in[0].begin] : firsts[1][0];
      for (Index t = tiers.begin; t < tiers.end; ++t, ++sum) {
        firsts[row_axis_][t - in[row_axis_].begin] += *sum;
        across += *sum;
      }
    }
    if (domain_.link) domain_.link->sum(found.data(), found.size());
    double total = std::accumulate(firsts[0], firsts[1], 0.0);
    for (int a = 0; a < 3; ++a) {
      std::vector<double>& squares = squares_[a];
      std::copy_n(firsts[a], in[a].size(), squares.begin() + in[a].begin);
      total = std::accumulate(squares.begin(), squares.begin() + in[a].begin, total);
      total = std::accumulate(squares.begin() + in[a].end, squares.end(), total);
    }
    return std::sqrt(total);
  }

  void measure(const Field<T>& field) {
    start(domain_.whole());
    domain_.reduce(0, [&](int, const Strip& strip, Scalar*) { add(strip, field); });
    finish();
  }

  bool is_zero(int axis, Range nodes) const {
    const Range range = slices(axis, nodes);
    return std::all_of(squares_[axis].begin() + range.begin, squares_[axis].begin() + range.end,
                       [](double square) { return square == 0; });
  }

  bool is_zero(const Strip& strip) const {
    const Index plane = domain_.slab.first + strip.i;
    return is_zero(row_axis_, rows_of(strip)) || is_zero(2, strip.columns) ||
           (row_axis_ && is_zero(0, {plane, plane + 1}));
  }

  // The axis without as much of each end as holds a norm of `negligible`, if the field were to
  // spread with an amplitude that falls as exp(-decay nodes), and then by `margin` nodes more.
  Range loud(int axis, double negligible, double decay, Index margin) const {
    std::vector<double> spread = squares_[axis];
    const Index count = spread.size(), unit = thickness(axis);
    const double fall = std::exp(-2 * decay * unit);
    for (Index s = 1; s < count; ++s) spread[s] = std::max(spread[s], fall * spread[s - 1]);
    for (Index s = count - 1; s > 0; --s) spread[s - 1] = std::max(spread[s - 1], fall * spread[s]);
    const auto quiet = [&](auto square) {
      Index taken = 0;
      for (double sum = 0; taken < count && (sum += square[taken]) < negligible * negligible;)
        ++taken;
      return taken;
    };
    const Range kept{quiet(spread.begin()), count - quiet(spread.rbegin())},
        all = domain_.whole()[axis];
    if (!kept.size()) return all;
    const Range wider = kept.widened(divide_up(margin, unit));
    return all.within({wider.begin * unit, wider.end * unit});
  }

 private:
  Index thickness(int axis) const { return axis == 0 && row_axis_ ? 1 : lanes_; }

  Range slices(int axis, Range nodes) const {
    return {nodes.begin / thickness(axis), divide_up(nodes.end, thickness(axis))};
  }

  Range rows_of(const Strip& strip) const {
    const Index first = row_axis_ ? strip.j : domain_.slab.first + strip.i;
    return {first, first + strip.count};
  }

  const Domain<T>& domain_;
  const int row_axis_;  // that a strip's rows follow
  const Index lanes_;
  std::array<std::vector<double>, 3> squares_;
  Box box_{};
  Index stride_ = 0;
  std::vector<double> sums_;  // of each strip: by slices of its columns, and then of its rows
  std::vector<Strip> strips_;
};

}  // namespace oftwave
