//! An upper bound on a size, which stays unknown once it is unknown or too large.

use crate::ir::charges;
use std::iter::Sum;
use std::ops::{Add, AddAssign, Mul};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(in crate::bounds) struct Count(pub u64);

impl Count {
    pub const ZERO: Self = Self(0);
    pub const UNKNOWN: Self = Self(u64::MAX);

    pub fn of(count: usize) -> Self {
        Self(count as u64)
    }

    pub fn known(self) -> Option<u64> {
        (self != Self::UNKNOWN).then_some(self.0)
    }

    /// The fuel for reading or writing this many bytes.
    pub fn fuel_for_bytes(self) -> Self {
        self.charged(charges::fuel_for_bytes)
    }

    /// The fuel for comparing this many bytes.
    pub fn fuel_for_comparing(self) -> Self {
        self.charged(charges::fuel_for_comparing)
    }

    fn charged(self, charge: fn(usize) -> u64) -> Self {
        self.known().and_then(|bytes| bytes.try_into().ok()).map_or(Self::UNKNOWN, |bytes| Self(charge(bytes)))
    }
}

impl From<u64> for Count {
    fn from(count: u64) -> Self {
        Self(count)
    }
}

impl<T: Into<Count>> Add<T> for Count {
    type Output = Self;

    fn add(self, other: T) -> Self {
        Self(self.0.saturating_add(other.into().0))
    }
}

impl<T: Into<Count>> AddAssign<T> for Count {
    fn add_assign(&mut self, other: T) {
        *self = *self + other;
    }
}

/// Nothing, however often it is repeated, is still nothing.
impl<T: Into<Count>> Mul<T> for Count {
    type Output = Self;

    fn mul(self, other: T) -> Self {
        Self(self.0.saturating_mul(other.into().0))
    }
}

impl Sum for Count {
    fn sum<I: Iterator<Item = Self>>(counts: I) -> Self {
        counts.fold(Self::ZERO, Add::add)
    }
}
