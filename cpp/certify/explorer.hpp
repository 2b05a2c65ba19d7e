// The work on one node: bound it, fix the columns that the bound decides, and split what is left.
#pragma once

#include "certify/relaxation.hpp"

namespace icrfast {

// What became of a node.
struct Explored {
  std::vector<Node> children;
  double floor = kInfinity;  // The least bound among the parts of it that are not in a child.
  Coefficients x;            // a feasible x, and about its f
  double objective = kInfinity;
};

// It belongs to one thread.
class Explorer {
 public:
  Explorer(Regression own, const Prior& prior)
      : regression_(std::move(own)), prior_(prior), relaxation_(regression_, prior) {}
  Explorer(const Explorer&) = delete;

  // Drops every part of the node whose f cannot be under `share` of the best f known. If a deadline
  // ends this, the node keeps its fixed-in and undecided columns, and can be explored again.
  Explored explore(Node& node, double best, double share);

 private:
  bool deserves_curvature(const Node& node);
  Dual relax(Node& node, double cutoff);
  void fix_columns(Node& node, const Dual& dual, double cutoff, double& floor) const;
  Index column_to_split(const Node& node, const Dual& dual) const;

  Regression regression_;
  const Prior& prior_;
  Relaxation relaxation_;
  double savings_ = 0;  // the multiply-adds that curvatures may still take
};

}  // namespace icrfast
