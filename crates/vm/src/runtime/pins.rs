//! The values that a host holds on to through handles.
//!
//! The machine keeps its own reference to each pin that it has issued, so it can tell when the host has dropped the
//! last of its own. From then on the value is no root, and the pin can be issued again.

use super::memory::Marker;
use super::{Machine, Value};
use std::sync::Arc;

#[derive(Debug)]
pub(crate) struct Pin {
    machine: u64,
    position: usize,
}

#[derive(Default)]
pub(super) struct Pins {
    /// By position. A value is good only while the host has its pin.
    all: Vec<(Arc<Pin>, Value)>,
    free: Vec<usize>,
    /// How many there may be before looking for dropped ones again, which keeps the cost of each constant.
    sweep_at: usize,
}

impl Pins {
    pub fn trace(&self, marker: &mut Marker) {
        self.all.iter().filter(|(pin, _)| Arc::strong_count(pin) > 1).for_each(|&(_, value)| marker.value(value));
    }
}

impl Machine {
    pub fn pin(&mut self, value: Value) -> Arc<Pin> {
        let Pins { all, free, sweep_at } = &mut self.pins;
        if free.is_empty() && all.len() >= *sweep_at {
            free.extend(all.iter().filter(|(pin, _)| Arc::strong_count(pin) == 1).map(|(pin, _)| pin.position));
            *sweep_at = 2 * (all.len() - free.len());
        }
        let position = free.pop().unwrap_or_else(|| {
            all.push((Arc::new(Pin { machine: self.serial, position: all.len() }), value));
            all.len() - 1
        });
        all[position].1 = value;
        all[position].0.clone()
    }

    /// `None` if the pin is another machine's. The value needs a root of its own to outlive the pin.
    #[inline]
    pub fn pinned_by(&self, pin: &Pin) -> Option<Value> {
        (pin.machine == self.serial).then(|| self.pins.all[pin.position].1)
    }
}
