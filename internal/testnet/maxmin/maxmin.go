// Package maxmin works out the ideal division of a link among a tree of groups, hosts and flows.
package maxmin

import "math"

// Node is a flow if it has no children. Its rates may be in any one unit.
type Node struct {
	Weight   float64
	Most     float64 // its ceiling, or what a flow offers; +Inf for neither
	Children []*Node
	Share    float64 // set by Divide
}

// demand returns what the node would take of an unlimited parent.
func (n *Node) demand() float64 {
	if len(n.Children) == 0 {
		return n.Most
	}
	var sum float64
	for _, child := range n.Children {
		sum += child.demand()
	}
	return min(sum, n.Most)
}

// Divide gives the node up to this rate, and its children their weighted max-min shares of that.
func (n *Node) Divide(rate float64) {
	n.Share = min(rate, n.demand())
	// Each round raises the level by what the children that are satisfied leave to the others.
	level := 0.0
	for range n.Children {
		left, weights := n.Share, 0.0
		for _, child := range n.Children {
			if demand := child.demand(); demand <= level*child.Weight {
				left -= demand
			} else {
				weights += child.Weight
			}
		}
		if weights > 0 {
			level = math.Max(level, left/weights)
		}
	}
	for _, child := range n.Children {
		child.Divide(level * child.Weight)
	}
}
