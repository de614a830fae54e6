// Which of a slab's lines see nothing but the background, as most do around a compact scatterer.
// They can share one factorisation.
#pragma once

#include "parallel/domain.hpp"

namespace oftwave {

class Background {
 public:
  // The background is the material in the grid's first corner. All ranks must take part.
  template <class T>
  explicit Background(const Domain<T>& domain)
      : columns(domain.slab.shape[1]),
        rows_(domain.slab.shape[0] * columns.size()),
        first_(domain.slab.first) {
    const Index height = columns.size();
    if (first_ == 0) material = domain.coefficients.at(0, 0, 0);
    if (domain.link) {
      domain.link->sum(reinterpret_cast<double*>(&material), sizeof(material) / sizeof(double));
    }
    const Range own = domain.own();
    meet(domain, own);
    std::vector<Scalar> others(height);
    for (Index r = own.begin * height; r < own.end * height; ++r) others[r % height] += !rows_[r];
    others = domain.total(others, height);
    for (Index j = 0; j < height; ++j) columns[j] = others[j] == 0.0;
  }

  // Looks at these planes, of which this rank must hold the medium.
  template <class T>
  void meet(const Domain<T>& domain, Range planes) {
    const Index height = columns.size();
    run_team(domain.threads, planes.size(), [&](int, Index begin, Index end) {
      for (Index i = planes.begin + begin; i < planes.begin + end; ++i) {
        for (Index j = 0; j < height; ++j) {
          rows_[i * height + j] = domain.coefficients.row_is(i - first_, j, material);
        }
      }
    });
  }

  // Whether it fills `count` rows from row j of the slab's plane i.
  bool fills(Index i, Index j, Index count) const {
    const auto first = rows_.begin() + (first_ + i) * columns.size() + j;
    return std::find(first, first + count, 0) == first + count;
  }

  Material material{};
  std::vector<char> columns;  // by j, along the whole first axis

 private:
  std::vector<char> rows_;  // of the whole grid
  Index first_;
};

}  // namespace oftwave
