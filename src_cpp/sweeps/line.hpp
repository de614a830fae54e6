// The tridiagonal systems that sweeps solve.
#pragma once

#include <algorithm>
#include <optional>
#include <vector>

#include "operator/axis.hpp"

namespace oftwave {

// Row i of a pair of tridiagonal matrices: a mass matrix M with unit diagonal, and K.
struct LineRow {
  double blend_lower = 0, blend_upper = 0;
  Scalar lower, diagonal, upper;
  double share = 0.5;  // see Band
};

using LineMatrices = std::vector<LineRow>;

// M = I, and K the axis itself, which must be a three-point one.
inline LineMatrices line_matrices(const Axis& axis) {
  const Index size = axis.diagonal.size();
  LineMatrices rows(size);
  for (Index i = 0; i < size; ++i) {
    const Scalar neighbour = axis.scale[i] * axis.weights.at(0);
    rows[i] = {0, 0, i > 0 ? neighbour : 0.0, axis.diagonal[i], i + 1 < size ? neighbour : 0.0};
  }
  for (const Axis::Entry& tap : axis.taps) {
    (tap.column < tap.row ? rows[tap.row].lower : rows[tap.row].upper) += tap.value;
  }
  return rows;
}

// The scale s that the sweeps divide by in place of m; see Line.
struct Scaling {
  double floor = 0, reflection = 0;

  Scalar operator()(Scalar m) const {
    const double reflected = reflection * std::max(-m.real(), std::abs(m.imag()));
    return {std::max({m.real(), floor, reflected}), reflection > 0 ? 0 : m.imag()};
  }
};

// Owns the coefficients behind a Line.
template <class T>
class LineSystem {
 public:
  // With a `phase` the line is cyclic: its first row's lower entries belong to the last node, and
  // its last row's upper ones to the first.
  LineSystem(std::optional<Scalar> phase = {}) : phase_(phase) {}

  // (mass M + stiffness K) x = gain M u, factorised once for all lines.
  void set_shared(const LineMatrices& rows, Scalar mass, Scalar stiffness, Scalar gain) {
    bands_.clear();
    pivots_.resize(rows.size());
    blended_ = false;
    borders_.clear();
    Scalar inverse = 0, upper = 0, spike = -1, ahead = 1, behind = 0;
    for (std::size_t i = 0; i < rows.size(); ++i) {
      const LineRow& row = rows[i];
      const Scalar lower = mass * row.blend_lower + stiffness * row.lower;
      const Scalar pivot = mass + stiffness * row.diagonal - lower * upper;
      const Scalar last_inverse = inverse;
      inverse = std::conj(pivot) / (pivot.real() * pivot.real() + pivot.imag() * pivot.imag());
      upper = (mass * row.blend_upper + stiffness * row.upper) * inverse;
      blended_ |= row.blend_lower != 0 || row.blend_upper != 0;
      pivots_[i] = {static_cast<T>(row.blend_lower), static_cast<T>(row.blend_upper),
                    to_pair<T>(lower * last_inverse), to_pair<T>(gain * inverse),
                    to_pair<T>(upper)};
      if (!phase_) continue;
      spike *= -lower * inverse;
      borders_.push_back({to_pair<T>(spike), to_pair<T>(ahead * gain * inverse)});
      behind -= ahead * spike;
      ahead *= -upper;
    }
    if (phase_) borders_.push_back({to_pair<T>(behind), to_pair<T>(ahead)});
  }

  // (coupling m + shift + stiffness K) x = u, where M is the identity.
  void set_plain(const LineMatrices& rows, Scalar coupling, Scalar shift, Scalar stiffness) {
    set_bands(rows, shift, stiffness);
    coupling_ = coupling;
    blended_ = weighted_ = false;
  }

  // (M (s + coupling (s - m)) + stiffness K) x = M u, or M s u if `weighted`.
  void set_blended(const LineMatrices& rows, Scalar stiffness, bool weighted, Scaling scaling = {},
                   Scalar coupling = 0) {
    set_bands(rows, 0, stiffness);
    blended_ = true;
    weighted_ = weighted;
    scaling_ = scaling;
    coupling_ = coupling;
  }

  Line<T> line() const {
    return {static_cast<Index>(pivots_.size() + bands_.size()),
            bands_.empty() ? 2
            : phase_       ? 6
                           : 4,
            pivots_.empty() ? nullptr : pivots_.data(),
            bands_.empty() ? nullptr : bands_.data(),
            to_pair<T>(coupling_),
            blended_,
            weighted_,
            phase_.has_value(),
            static_cast<T>(scaling_.floor),
            static_cast<T>(scaling_.reflection),
            to_pair<T>(phase_.value_or(1)),
            to_pair<T>(1.0 / phase_.value_or(1)),
            borders_.data()};
  }

 private:
  void set_bands(const LineMatrices& rows, Scalar shift, Scalar stiffness) {
    pivots_.clear();
    bands_.resize(rows.size());
    for (std::size_t i = 0; i < rows.size(); ++i) {
      const LineRow& row = rows[i];
      bands_[i] = {static_cast<T>(row.blend_lower),   static_cast<T>(row.blend_upper),
                   to_pair<T>(stiffness * row.lower), to_pair<T>(shift + stiffness * row.diagonal),
                   to_pair<T>(stiffness * row.upper), static_cast<T>(row.share)};
    }
  }

  std::vector<Pivot<T>> pivots_;
  std::vector<Band<T>> bands_;
  std::vector<Border<T>> borders_;
  std::optional<Scalar> phase_;
  Scalar coupling_;
  Scaling scaling_;
  bool blended_ = false, weighted_ = false;
};

}  // namespace oftwave
