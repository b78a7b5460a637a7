//! Fuel, the deadline and interrupts.
//!
//! The account is kept as a `credit` and a `position` along the running function (see [`super::code::Site`]), so what
//! remains is their difference. A fuel check compares that with `floor`, which is set a slice lower each time it is
//! reached. Only then does the machine look at the clock and the interrupt flag, so those limits cost a run nothing.

use super::Stop;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

/// More than any run can use, and small enough that sums of it do not overflow.
const UNLIMITED: i64 = 1 << 61;

pub(crate) struct Meter {
    pub credit: i64,
    pub position: i64,
    /// Never negative.
    pub floor: i64,
    /// The fuel used so far, plus what remains.
    granted: u64,
    /// What the running instruction has been charged beyond its own cost.
    pub(super) surcharge: i64,
    pub deadline: Option<Instant>,
    pub interrupt: Arc<AtomicBool>,
    jitter: u32,
}

impl Meter {
    /// The average fuel between two looks at the clock in the interpreter, where each look is also a sample of what is hot.
    pub const SLICE: i64 = 8192;

    pub fn new(limit: Option<u64>) -> Self {
        let interrupt = Arc::default();
        let mut meter =
            Self { credit: 0, position: 0, floor: 0, granted: 0, surcharge: 0, deadline: None, interrupt, jitter: 1 };
        meter.allow(limit);
        meter
    }

    /// Negative once the limit has been passed.
    #[inline(always)]
    pub fn remaining(&self) -> i64 {
        self.credit - self.position
    }

    #[inline(always)]
    pub fn used(&self) -> u64 {
        self.granted.wrapping_sub(self.remaining() as u64)
    }

    /// Sets what remains, and leaves the progress through the current slice as it is.
    pub fn allow(&mut self, fuel: Option<u64>) {
        self.set_remaining(fuel.map_or(UNLIMITED, |fuel| fuel.min(UNLIMITED as u64) as i64));
    }

    /// Adds to what remains, which first pays for any overrun.
    pub fn add(&mut self, fuel: u64) {
        self.set_remaining((self.remaining() + fuel.min(UNLIMITED as u64) as i64).min(UNLIMITED));
    }

    fn set_remaining(&mut self, remaining: i64) {
        let slice_left = (self.remaining() - self.floor).clamp(-1, 2 * Self::SLICE);
        self.granted = self.used().wrapping_add(remaining as u64);
        self.credit = remaining + self.position;
        self.floor = (remaining - slice_left).max(0);
    }

    /// Moves to another position, in any function, without using fuel.
    #[inline(always)]
    pub fn move_to(&mut self, position: u32) {
        self.credit += i64::from(position) - self.position;
        self.position = position.into();
    }

    #[inline(always)]
    pub fn check(&mut self) -> Result<(), Stop> {
        if self.remaining() < self.floor { self.poll(None) } else { Ok(()) }
    }

    /// Looks at every limit, and starts a new slice.
    #[cold]
    pub fn poll(&mut self, slice: Option<i64>) -> Result<(), Stop> {
        if self.remaining() < 0 {
            return Err(Stop::OutOfFuel);
        }
        self.check_time()?;
        // Slices vary, so that samples do not fall in step with a loop.
        self.jitter = self.jitter.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        let slice = slice.unwrap_or(Self::SLICE / 2 + i64::from(self.jitter >> 8) % Self::SLICE);
        self.floor = (self.remaining() - slice).max(0);
        Ok(())
    }

    /// An interrupt stays raised until whoever reports it to the host lowers it.
    #[inline]
    pub fn check_time(&self) -> Result<(), Stop> {
        if self.interrupt.load(Ordering::Relaxed) {
            Err(Stop::Interrupted)
        } else if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            Err(Stop::TimedOut)
        } else {
            Ok(())
        }
    }

    /// Makes the next check look at the clock, after work that fuel does not measure.
    pub fn poll_soon(&mut self) {
        self.floor = (self.remaining() + 1).max(0);
    }

    #[inline]
    pub(super) fn charge(&mut self, fuel: u64) -> Result<(), Stop> {
        if fuel == 0 {
            return Ok(());
        }
        let fuel = fuel.min(1 << 48) as i64;
        self.credit -= fuel;
        self.surcharge += fuel;
        self.check()
    }

    /// Takes back the surcharge of an instruction that will run again.
    pub(super) fn refund(&mut self) {
        self.credit += std::mem::take(&mut self.surcharge);
    }
}

impl super::Machine {
    /// Whether the fuel can run out.
    #[cfg(feature = "jit")]
    pub fn is_metered(&self) -> bool {
        self.limits.fuel.is_some() || self.meter.remaining() < UNLIMITED / 2
    }

    /// Does work for the host, which the guest's fuel does not pay for. The deadline and interrupts still apply.
    pub fn unmetered<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let Meter { credit, position, floor, granted, surcharge, .. } = self.meter;
        self.meter.allow(None);
        let result = work(self);
        let meter = &mut self.meter;
        (meter.credit, meter.position, meter.floor) = (credit, position, floor);
        (meter.granted, meter.surcharge) = (granted, surcharge);
        result
    }
}
