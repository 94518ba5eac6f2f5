//! The spanning tree of least impedance.
//!
//! Nodal equations add conductances, so 1 milliohm beside 1 teraohm loses the teraohm, although that may be all
//! that fixes a floating winding's voltage. Equations written on the cutsets of this tree lose nothing: each
//! tree branch is the largest admittance in its own cutset.

use crate::circuit::{GROUND, NodeId};
use crate::device::Network;

#[derive(Clone, Copy)]
struct Step {
    parent: NodeId,
    /// +1 where the branch runs from this node to its parent.
    sign: f64,
    branch: usize,
    depth: usize,
}

pub struct Tree {
    /// For each node, the way toward ground.
    steps: Vec<Step>,
}

impl Tree {
    /// Fails with a node that no branch joins to ground.
    pub fn new(network: &Network, weight: impl Fn(usize) -> f64) -> Result<Self, NodeId> {
        let mut order: Vec<(f64, usize)> =
            (0..network.branches.len()).map(|index| (weight(index), index)).collect();
        order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let count = network.node_count;
        // For each node: its set's leader, its degree in the tree, and the XOR of its tree branches.
        let mut nodes: Vec<[usize; 3]> = (0..count).map(|node| [node, 0, 0]).collect();
        let leader = |nodes: &mut [[usize; 3]], mut node: NodeId| {
            while nodes[node][0] != node {
                nodes[node][0] = nodes[nodes[node][0]][0];
                node = nodes[node][0];
            }
            node
        };
        for &(_, index) in &order {
            let ends = network.branches[index].nodes;
            let [a, b] = ends.map(|node| leader(&mut nodes, node));
            if a != b {
                nodes[a.max(b)][0] = a.min(b);
                for end in ends {
                    nodes[end][1] += 1;
                    nodes[end][2] ^= index;
                }
            }
        }
        if let Some(stray) = (0..count).find(|&node| leader(&mut nodes, node) != GROUND) {
            return Err(stray);
        }
        // Plucking leaves orients the tree: a leaf's one remaining branch leads to its parent.
        let mut steps = vec![Step { parent: GROUND, sign: 0.0, branch: usize::MAX, depth: 0 }; count];
        let mut plucked = Vec::with_capacity(count);
        for mut node in 1..count {
            while node != GROUND && nodes[node][1] == 1 {
                let branch = nodes[node][2];
                let [from, to] = network.branches[branch].nodes;
                let (parent, sign) = if from == node { (to, 1.0) } else { (from, -1.0) };
                steps[node] = Step { parent, sign, branch, depth: 0 };
                plucked.push(node);
                nodes[node][1] = 0;
                nodes[parent][1] -= 1;
                nodes[parent][2] ^= branch;
                node = parent;
            }
        }
        for &node in plucked.iter().rev() {
            steps[node].depth = steps[steps[node].parent].depth + 1;
        }
        Ok(Self { steps })
    }

    /// The tree's branches. Their order numbers the cutsets.
    pub fn branches(&self) -> impl Iterator<Item = usize> {
        self.steps[1..].iter().map(|step| step.branch)
    }

    /// Visits (branch, sign) along the path between two nodes, so that `v(from, to)` is the signed sum.
    #[inline]
    pub fn path(&self, mut from: NodeId, mut to: NodeId, mut visit: impl FnMut(usize, f64)) {
        while from != to {
            let (a, b) = (self.steps[from], self.steps[to]);
            if a.depth >= b.depth {
                visit(a.branch, a.sign);
                from = a.parent;
            } else {
                visit(b.branch, -b.sign);
                to = b.parent;
            }
        }
    }
}
