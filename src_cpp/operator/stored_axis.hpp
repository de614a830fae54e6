// An Axis in the precision and the layout that the kernels read.
#pragma once

#include "operator/axis.hpp"
#include "parallel/wrapped.hpp"

namespace oftwave {

template <class T>
class StoredAxis {
 public:
  // It is read as a FluxAxis if `staggered`.
  StoredAxis(const Axis& axis, Index lanes, bool staggered) {
    const Index size = axis.diagonal.size(), pitch = round_up(size, lanes);
    const Index radius = axis.weights.size(), depth = staggered ? 2 * radius - 1 : radius;
    if (radius > kMaxRadius || axis.scale.size() != axis.diagonal.size()) {
      throw std::invalid_argument("stencil too wide, or its parts differ in length");
    }
    values_.assign(4 * pitch, 0);
    for (Index i = 0; i < size; ++i) {
      values_[i] = static_cast<T>(axis.diagonal[i].real());
      values_[pitch + i] = static_cast<T>(axis.diagonal[i].imag());
      values_[2 * pitch + i] = static_cast<T>(axis.scale[i].real());
      values_[3 * pitch + i] = static_cast<T>(axis.scale[i].imag());
    }
    values_.insert(values_.end(), axis.weights.begin(), axis.weights.end());
    for (const Axis::Entry& tap : axis.taps) {
      if (std::min(tap.row, tap.column) < 0 || std::max(tap.row, tap.column) >= size) {
        throw std::invalid_argument("tap outside its axis");
      }
      taps_.push_back({tap.row, tap.column, to_pair<T>(tap.value)});
    }
    for (const Image& image :
         periodic_images(size, axis.phase ? depth : 0, axis.phase.value_or(1))) {
      wraps_.push_back({image.node, image.source, to_pair<T>(image.factor)});
    }
    stencil = {size,
               pitch,
               static_cast<int>(radius),
               values_.data() + 4 * pitch,
               values_.data(),
               values_.data() + 2 * pitch,
               taps_.data(),
               static_cast<Index>(taps_.size()),
               wraps_.data(),
               static_cast<Index>(wraps_.size()),
               {}};
    if (axis.bands.empty()) return;
    if (axis.bands.size() != 1u + staggered) throw std::invalid_argument("number of bands");
    const Index terms = 2 * radius + !staggered;
    set_bands(0, axis.bands[0], terms, staggered ? size + depth : size, lanes);
    if (staggered) set_bands(1, axis.bands[1], terms, size, lanes);
  }
  StoredAxis(const StoredAxis&) = delete;

  AxisStencil<T> stencil;

 private:
  void set_bands(int which, const Axis::Bands& bands, Index terms, Index rows, Index lanes) {
    const auto misfits = [&](const auto& term) { return static_cast<Index>(term.size()) != rows; };
    if (static_cast<Index>(bands.size()) != terms ||
        std::any_of(bands.begin(), bands.end(), misfits)) {
      throw std::invalid_argument("the bands do not fit their axis");
    }
    const Index count = 2 * terms * round_up(rows, lanes);
    T* entries = (bands_[which] = Buffer<T>(count)).data();
    for (Index t = 0; t < terms; ++t) {
      for (Index i = 0; i < rows; ++i) {
        T* entry = entries + (i / lanes * terms + t) * 2 * lanes + i % lanes;
        entry[0] = static_cast<T>(bands[t][i].real());
        entry[lanes] = static_cast<T>(bands[t][i].imag());
      }
    }
    stencil.bands[which] = {entries, rows, terms};
  }

  std::vector<T> values_;
  std::vector<Tap<T>> taps_, wraps_;
  Buffer<T> bands_[2];
};

}  // namespace oftwave
