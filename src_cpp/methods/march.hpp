// The march: a Cycle repeated with its fixed weights.
#pragma once

#include "methods/cycle.hpp"
#include "methods/iteration.hpp"
#include "methods/profiles.hpp"
#include "parallel/lending.hpp"

namespace oftwave {

// The least memory traffic, but no guarantee of convergence. g is read only where it is not zero.
//
// The residual is a wave packet, so each step works in a box around it alone; see Profiles::loud.
// What lies outside counts as last seen. A periodic axis has no ends to skip. Ranks share the box's
// planes among them.
template <class T>
class March : public Iteration<T> {
 public:
  using typename Iteration<T>::FieldPtr;

  // If it `starts_from_zero`, the first box is that of g.
  March(const std::shared_ptr<Cycle<T>>& cycle, FieldPtr v, FieldPtr g,
        bool starts_from_zero = false)
      : Iteration<T>(cycle, std::move(v), std::move(g)), cycle_(*cycle), source_(this->domain_) {
    source_.measure(*this->g_);
    if (starts_from_zero) residual_.emplace(source_);
    const Helmholtz<T>& helmholtz = *cycle_.helmholtz;
    if (helmholtz.phases[0] || !Lending<T>::is_possible(this->domain_)) return;
    lending_.emplace(
        helmholtz.domain, helmholtz.reach(),
        typename Lending<T>::Goods{*this->v_, *this->g_, *scratch_,
                                   [this](Range planes) { return !source_.is_zero(0, planes); },
                                   [this](Range planes) { cycle_.meet(planes); }});
  }

  // Goes to the end of the cycle, but by `most` steps at most, or until the norm is `goal` or less.
  // If it `looks_ahead` into the next step, the norm returned is v's own, and nothing else may
  // change v. Otherwise it is that of the cycle's start.
  double advance() override {
    try {
      const double norm = run();
      if (lending_) lending_->report(), lending_->pause();
      return norm;
    } catch (...) {
      if (lending_) lending_->pause();
      throw;
    }
  }

  bool looks_ahead = true;
  double goal = 0, negligible = 0;
  std::vector<double> decays;  // of a step's correction from node to node, by the grid's axes
  Index margin = 0, most = std::numeric_limits<Index>::max();
  std::vector<double> norms;  // after each step of the last advance that looked ahead
  Index visits = 0;           // to unknowns, by all steps and ranks so far

 private:
  double run() {
    norms.clear();
    for (const Index before = this->steps;;) {
      if (!is_begun_) box_ = next_box();
      if (lending_) lending_->share(box_[0]);
      if (!std::exchange(is_begun_, true)) {
        const double norm = begin_stage();
        if (stage_ == 0) first_norm_ = norm;
        const Index taken = this->steps - before;
        if (taken) norms.push_back(norm);
        if (norm <= goal || (taken && (stage_ == 0 || taken >= most))) return norm;
      }
      cycle_.end_stage(stage_, box_, *this->v_, *scratch_);
      is_begun_ = false;
      ++this->steps;
      visits += box_[0].size() * box_[1].size() * box_[2].size();
      stage_ = (stage_ + 1) % cycle_.size();
      if (stage_ == 0 && !looks_ahead) return first_norm_;
    }
  }

  double begin_stage() {
    if (!residual_) residual_.emplace(this->domain_);
    residual_->start(box_);
    cycle_.begin_stage(
        stage_, box_, *this->v_, *scratch_,
        [&](const Strip& strip) { return source_.is_zero(strip) ? nullptr : this->g_.get(); },
        [&](const Strip& strip) { residual_->add(strip, *scratch_); });
    return residual_->finish();
  }

  Box next_box() const {
    Box box = this->domain_.whole();
    for (std::size_t a = 0; a < decays.size() && residual_; ++a) {
      const int axis = slab_axis(this->domain_.slab.ndim, a);
      if (cycle_.helmholtz->phases.at(axis)) continue;
      box[axis] = residual_->loud(axis, negligible, decays[a], margin);
    }
    return box;
  }

  Cycle<T>& cycle_;
  const FieldPtr scratch_ = this->domain_.make_field();
  Profiles<T> source_;
  std::optional<Profiles<T>> residual_;
  std::optional<Lending<T>> lending_;
  Box box_{};
  Index stage_ = 0;
  bool is_begun_ = false;  // the stage's first pass is done
  double first_norm_ = 0;
};

}  // namespace oftwave
