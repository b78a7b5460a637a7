//! What is known of each variable at one point of a function: its registers, the globals that are followed, and
//! then its shadows.
//!
//! Frames share the parts that they have in common, so a branch or a join costs only as much as what differs.

use super::{Ints, Possible, Sets};
use crate::ir::Kind;
use std::rc::Rc;

/// Names the value that a variable took when control last passed some point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(in crate::bounds) enum Symbol {
    /// A constant, or nothing at all. It is not the same value as anything.
    Anonymous,
    /// On entering the function.
    Entry(u32),
    /// The function's nth capture, which never changes.
    Capture(u32),
    /// Written by a step.
    Step(u32, u32),
    /// Where paths meet at a block.
    Join(u32, u32),
    /// At the start of a pass through the loop with this header.
    Pass(u32, u32),
}

/// Says that a value has the kind of an earlier one, and exceeds it, or its length, by an amount in a range.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::bounds) struct Drift {
    pub base: Symbol,
    pub low: f64,
    pub high: f64,
    /// The most additions that lie between the two.
    pub additions: u8,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::bounds) struct Fact {
    pub value: Possible,
    /// Variables with one identity hold one value, so a test of one tells about the others.
    pub identity: Symbol,
    pub drift: Drift,
}

impl Fact {
    pub const fn new(value: Possible, identity: Symbol) -> Self {
        Self { value, identity, drift: Drift { base: identity, low: 0.0, high: 0.0, additions: 0 } }
    }

    /// What is known of this number, if another that has drifted from the same one is known to lie in a range.
    pub fn implied_by(&self, other: &Self, known: Possible) -> Option<Possible> {
        let (own, theirs) = (self.drift, other.drift);
        let is_related = own.base == theirs.base && matches!(own.base, Symbol::Pass(..));
        let range = match self.value.kinds.single().filter(|_| is_related && self.value.kinds == known.kinds)? {
            Kind::Int => known.ints,
            Kind::Float => known.floats.to_ints(),
            _ => return None,
        };
        let least = own.low.floor() as i128 - theirs.high.ceil() as i128;
        let greatest = own.high.ceil() as i128 - theirs.low.floor() as i128;
        Some(self.value.within(Ints::between(range.low + least, range.high + greatest)))
    }

    fn join(self, other: Self, symbol: Symbol, sets: &mut Sets) -> Self {
        let mut joined = Self::new(sets.join(self.value, other.value), symbol);
        if self.identity == other.identity {
            joined.identity = self.identity;
        }
        let (one, two) = (self.drift, other.drift);
        if one.base == two.base {
            let additions = one.additions.max(two.additions);
            joined.drift = Drift { low: one.low.min(two.low), high: one.high.max(two.high), additions, ..one };
        }
        joined
    }
}

const FAN_BITS: u32 = 3;
const FAN: usize = 1 << FAN_BITS;

/// A tree is at most eight deep, since a function has a limited number of registers and steps.
#[derive(Clone)]
enum Node {
    Leaf(Rc<[Fact; FAN]>),
    Branch(Rc<[Node; FAN]>),
}

#[derive(Clone)]
pub(in crate::bounds) struct Frame {
    root: Node,
    /// How far to shift a variable's number for the root's child.
    shift: u32,
}

impl Frame {
    pub fn new(variables: usize) -> Self {
        let leaf = Node::Leaf(Rc::new([Fact::new(Possible::NOTHING, Symbol::Anonymous); FAN]));
        let mut frame = Self { root: leaf, shift: 0 };
        while FAN << frame.shift < variables {
            let root = Node::Branch(Rc::new(std::array::from_fn(|_| frame.root.clone())));
            frame = Self { root, shift: frame.shift + FAN_BITS };
        }
        frame
    }

    pub fn get(&self, variable: usize) -> &Fact {
        let (mut node, mut shift) = (&self.root, self.shift);
        loop {
            match node {
                Node::Leaf(facts) => return &facts[variable % FAN],
                Node::Branch(children) => (node, shift) = (&children[(variable >> shift) % FAN], shift - FAN_BITS),
            }
        }
    }

    pub fn set(&mut self, variable: usize, fact: Fact) {
        let (mut node, mut shift) = (&mut self.root, self.shift);
        loop {
            match node {
                Node::Leaf(facts) => return Rc::make_mut(facts)[variable % FAN] = fact,
                Node::Branch(children) => {
                    (node, shift) = (&mut Rc::make_mut(children)[(variable >> shift) % FAN], shift - FAN_BITS);
                }
            }
        }
    }

    /// The variables about which the two frames differ.
    pub fn differences(&self, other: &Self, sets: &mut Sets) -> Vec<usize> {
        let (mut found, mut open) = (Vec::new(), vec![(&self.root, &other.root, 0)]);
        while let Some((one, other, prefix)) = open.pop() {
            sets.work += 1;
            match (one, other) {
                (Node::Leaf(one), Node::Leaf(other)) if !Rc::ptr_eq(one, other) => {
                    found.extend((0..FAN).filter(|&at| one[at] != other[at]).map(|at| prefix * FAN + at));
                }
                (Node::Branch(one), Node::Branch(other)) if !Rc::ptr_eq(one, other) => {
                    open.extend((0..FAN).map(|at| (&one[at], &other[at], prefix * FAN + at)));
                }
                _ => {}
            }
        }
        found
    }

    /// Adds another way to reach a block.
    pub fn join(&mut self, other: &Self, block: u32, sets: &mut Sets) {
        for variable in self.differences(other, sets) {
            sets.work += 1;
            let joined = self.get(variable).join(*other.get(variable), Symbol::Join(block, variable as u32), sets);
            self.set(variable, joined);
        }
    }
}
