// Which of a slab's lines see nothing but the background, as most do around a compact scatterer.
// They can share one factorisation.
#pragma once

#include "domain.hpp"

namespace oftwave {

struct Background {
  // The background is the medium's value in the grid's first corner. All ranks must take part.
  template <class T>
  explicit Background(const Domain<T>& domain)
      : strips(domain.strip_count(), 1),
        planes(domain.slab.count, 1),
        columns(domain.slab.shape[1]) {
    const Field<T>& m = *domain.medium;
    const Index length = domain.slab.shape[2], height = domain.slab.shape[1];
    const Scalar corner(m.row(0)[0], m.imag ? m.row(0)[m.imag] : 0);
    value = domain.total({domain.slab.first == 0 ? corner : 0}, 1)[0];
    const T re = static_cast<T>(value.real()), im = static_cast<T>(value.imag());
    std::vector<char> rows(domain.slab.count * height);
    const auto mark_rows = [&](int, const Strip& strip, Scalar*) {
      const Rows<T> values = domain.rows(m, strip);
      for (Index r = 0; r < strip.count; ++r) {
        const T* row = values.data + r * values.stride;
        const bool plain =
            std::count(row, row + length, re) == length &&
            (!m.imag || std::count(row + m.imag, row + m.imag + length, im) == length);
        rows[strip.i * height + strip.j + r] = plain;
        strips[strip.index] &= plain;
      }
    };
    domain.reduce(0, mark_rows);
    std::vector<Scalar> others(height);
    for (std::size_t r = 0; r < rows.size(); ++r) {
      planes[r / height] &= rows[r];
      others[r % height] += !rows[r];
    }
    others = domain.total(others, height);
    for (Index j = 0; j < height; ++j) columns[j] = others[j] == 0.0;
  }

  Scalar value;
  std::vector<char> strips;   // by Strip::index
  std::vector<char> planes;   // by i
  std::vector<char> columns;  // by j, along the whole first axis
};

}  // namespace oftwave
