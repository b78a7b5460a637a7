//! All the state of one virtual machine.

use super::host_classes::SpareClass;
use super::lookups::Lookups;
use super::memory::{AnyGc, Heap, Marker, Names, Stack};
use super::meter::Meter;
use super::pins::Pins;
use super::real_time::Readiness;
use super::scheduler::{Scheduler, Suspended};
use super::scratch::Scratch;
use super::*;
use std::any::{Any, TypeId};
use std::collections::HashMap;
use std::io::{self, BufRead, Write};
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    /// For a whole run, or for each iteration of a stream.
    pub fuel: Option<u64>,
    pub memory: usize,
    pub depth: usize,
    pub gc_stress: bool,
}

/// One `--allow CAPABILITY=SCOPE`.
#[derive(Clone, Debug)]
pub(crate) struct Grant {
    pub capability: String,
    pub scope: String,
}

impl Grant {
    /// The flag that grants a capability, with a placeholder for its scope.
    pub fn flag_for(capability: &str) -> String {
        let scope = match capability {
            "fs.read" | "fs.write" => "DIR",
            "net.http" => "HOST",
            "sys.exec" => "PROGRAM",
            _ => "NAME",
        };
        format!("--allow {capability}={scope}")
    }
}

/// The guest's standard streams, which lead nowhere unless the host connects them.
pub(crate) struct Streams {
    pub input: Box<dyn BufRead + Send>,
    pub output: Box<dyn Write + Send>,
    pub errors: Box<dyn Write + Send>,
    /// What has been read of a line while waiting for the rest.
    pub(super) partial_line: Vec<u8>,
}

/// Why a run has come back to its host, other than by a [`Stop`]. A value in it is good until the run goes on.
#[derive(Debug)]
pub(crate) enum Event {
    Finished(Value),
    /// Go on with [`Machine::resume_with`].
    Yielded(Value),
    /// Only while [`Machine::reports_iterations`] is set.
    IterationEnded,
    /// The task whose turn it is needs this call answered, with [`Machine::answer`].
    Waiting(Ticket),
}

/// The tier above the interpreter.
pub(crate) trait Compiler {
    /// The interpreter has used another slice of fuel, and is now at the start of a function or of a loop.
    fn sample(&self, machine: &mut Machine);

    /// Offers the newest frame, which is at an instruction marked as an entry.
    fn enter(&self, machine: &mut Machine) -> Result<Entered, Stop>;

    /// Hears of a function just before its first call.
    fn first_call(&self, code: &Code);

    /// Drops the code that assumed a global's value or, given none, all code.
    fn discard(&self, global: Option<Gc<GlobalCell>>);

    /// Marks what compiled code refers to.
    fn trace(&self, marker: &mut Marker);

    /// Frees the code that has been dropped, unless some compiled code is running.
    fn release(&self);

    /// Whether [`Compiler::catch_up`] has work to do.
    fn is_behind(&self) -> bool;

    /// Does the work that was put off while [`Machine::in_real_time`] was set.
    fn catch_up(&self, machine: &mut Machine);

    /// What has been compiled, what has not, and where compiled code has been left.
    fn report(&self) -> Vec<CompilerNote>;
}

/// One line of the compiler's report. It is good until the machine next runs.
pub(crate) struct CompilerNote {
    pub code: code::CodeRef,
    /// The instruction at which compiled code was left, or nothing for a note on the whole function.
    pub position: Option<usize>,
    /// How often that happened. It is 0 for a function that was declined.
    pub count: u64,
    /// For a whole function: `compiled`, `inlined`, or why it was declined.
    pub reason: &'static str,
}

/// What came of offering a frame to compiled code.
#[cfg_attr(not(feature = "jit"), expect(dead_code, reason = "only the compiler makes these"))]
pub(crate) enum Entered {
    /// The interpreter must run the newest frame's next instruction on the general path.
    Step,
    /// The interpreter goes on with whichever frame is now the newest.
    Continue,
    /// The function returned this, and its frame is gone.
    Returned(Value),
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Counters {
    pub compiled_fuel: u64,
    pub compiled_functions: u64,
    pub compiled_exits: u64,
    /// What tasks that have ended used of their stacks, added up.
    pub ended_stack_bytes: usize,
    pub iterations: u64,
    pub most_iteration_fuel: u64,
    pub most_iteration_stack_bytes: usize,
    pub most_iteration_heap_bytes: u64,
    /// What the heap holds only because the modules are linked, and the like: not the program's own allocation.
    pub overhead_bytes: u64,
}

/// A machine lives in a box, because compiled code has the addresses of its fields built in.
pub(crate) struct Machine {
    pub meter: Meter,
    /// The running task's stack.
    pub stack: Stack,
    /// The instruction that is on the general path, if one is. Compiled code has no frame to say so.
    pub running: Option<Activation>,
    /// How a native that the interpreter called from a fast form has stopped.
    pub native_stop: Option<Stop>,
    pub heap: Heap,
    pub lookups: Lookups,
    pub limits: Limits,
    /// The size that no input and no data slot may exceed.
    pub enforced_size: Option<u64>,
    pub streams: Streams,
    pub grants: Vec<Grant>,
    /// The program's own command-line arguments.
    pub arguments: Vec<String>,
    pub host_functions: HashMap<String, HostFunction>,
    pub compiler: Option<Rc<dyn Compiler>>,
    /// Counts the times that compiled code was dropped, so that code which is still running can tell.
    pub discards: u64,
    pub counters: Counters,
    pub reports_iterations: bool,
    /// Whether a tool wants to see every instruction, so that no fast form may run more than one.
    pub is_observed: bool,
    /// While set, the compiler neither compiles nor frees. See [`super::real_time`].
    pub in_real_time: bool,
    pub(super) readiness: Readiness,
    pub scratch: Scratch,
    pub instances: Vec<Gc<Instance>>,
    pub shared_globals: HashMap<String, Gc<GlobalCell>>,
    /// Values that the host can still ask for, such as the latest result.
    pub pinned: Vec<Value>,
    pub(super) pins: Pins,
    /// The items and field names of the composites that the host is passing in. They are kept, and so are not roots.
    pub host_items: Vec<Value>,
    pub host_names: Vec<Name>,
    /// Tells this machine from every other in the process, so that a host cannot mix up their handles.
    pub serial: u64,
    pub(super) instances_linked: u64,
    /// Each per-task global with its initial value. The cells hold the running task's values.
    pub(super) task_globals: Vec<(Gc<GlobalCell>, Value)>,
    pub(super) scheduler: Scheduler,
    /// The runs that are waiting for a host function's call back into the guest, outermost first.
    pub(super) outer_runs: Vec<Suspended>,
    /// The fuel and heap bytes used when the current iteration began.
    pub(super) iteration_start: Option<(u64, u64)>,
    pub(super) names: Names,
    pub(super) host_classes: Vec<Gc<Class>>,
    pub(super) spare_classes: Vec<SpareClass>,
    pub one_byte_strings: Box<[Option<Str>; 256]>,
    pub(super) services: rustc_hash::FxHashMap<TypeId, Box<dyn Any + Send>>,
    /// What the running instruction has made, which no frame may refer to yet.
    pub(super) kept: Vec<Value>,
    pub(super) kept_managed: Vec<AnyGc>,
    pub(super) marker: Marker,
    /// How many collections in a row have left almost no room.
    pub(super) tight_collections: u32,
    pub(super) tickets_issued: u64,
}

impl Machine {
    pub fn new(limits: Limits) -> Box<Self> {
        static MACHINES: AtomicU64 = AtomicU64::new(0);
        let (input, output, errors) = (Box::new(io::empty()), Box::new(io::sink()), Box::new(io::sink()));
        Box::new(Self {
            meter: Meter::new(limits.fuel),
            stack: Stack::default(),
            running: None,
            native_stop: None,
            heap: Heap::new(limits.memory, limits.gc_stress),
            lookups: Lookups::default(),
            limits,
            enforced_size: None,
            streams: Streams { input, output, errors, partial_line: Vec::new() },
            grants: Vec::new(),
            arguments: Vec::new(),
            host_functions: HashMap::new(),
            compiler: None,
            discards: 0,
            counters: Counters::default(),
            reports_iterations: false,
            is_observed: false,
            in_real_time: false,
            readiness: Readiness::default(),
            scratch: Scratch::default(),
            instances: Vec::new(),
            shared_globals: HashMap::new(),
            pinned: Vec::new(),
            pins: Pins::default(),
            host_items: Vec::new(),
            host_names: Vec::new(),
            serial: MACHINES.fetch_add(1, Ordering::Relaxed),
            instances_linked: 0,
            task_globals: Vec::new(),
            scheduler: Scheduler::default(),
            outer_runs: Vec::new(),
            iteration_start: None,
            names: Names::default(),
            host_classes: Vec::new(),
            spare_classes: Vec::new(),
            one_byte_strings: Box::new([None; 256]),
            services: rustc_hash::FxHashMap::default(),
            kept: Vec::new(),
            kept_managed: Vec::new(),
            marker: Marker::default(),
            tight_collections: 0,
            tickets_issued: 0,
        })
    }

    pub fn discard_compiled(&mut self, global: Option<Gc<GlobalCell>>) {
        if let Some(compiler) = &self.compiler {
            self.discards += 1;
            compiler.discard(global);
            // Dropping everything is how a module is let go of, which must not wait for the next compilation.
            if global.is_none() && !self.in_real_time {
                compiler.release();
            }
            self.meter.poll_soon();
        }
    }

    /// Forgets everything that was derived from classes' methods.
    pub fn discard_caches(&mut self) {
        self.discard_compiled(None);
        self.lookups.clear();
        self.instances.iter().flat_map(|instance| instance.codes()).for_each(Code::reset_operations);
        self.meter.poll_soon();
    }

    /// The most bytes of registers that have been in use, added up over all tasks.
    pub fn stack_bytes(&self) -> usize {
        self.counters.ended_stack_bytes + self.stack.used_bytes() + self.scheduler.suspended_stack_bytes()
    }

    pub(super) fn begin_iteration(&mut self) {
        self.meter.allow(self.limits.fuel);
        self.iteration_start = Some((self.meter.used(), self.heap.total_bytes()));
    }

    /// Counts the current iteration, as far as it has got, toward the largest so far.
    pub fn measure_iteration(&mut self) {
        self.counters = self.measured();
    }

    /// The counters as they would be if the current iteration ended here.
    #[inline]
    pub fn measured(&self) -> Counters {
        let mut counters = self.counters;
        if let Some((fuel, heap_bytes)) = self.iteration_start {
            let stack_bytes = self.stack.used_bytes();
            counters.most_iteration_fuel = counters.most_iteration_fuel.max(self.meter.used() - fuel);
            counters.most_iteration_stack_bytes = counters.most_iteration_stack_bytes.max(stack_bytes);
            let heap_bytes = self.heap.total_bytes() - heap_bytes;
            counters.most_iteration_heap_bytes = counters.most_iteration_heap_bytes.max(heap_bytes);
        }
        counters
    }

    /// Does work for the host, whose allocations count toward the cap but not as the program's own.
    #[inline]
    pub fn as_overhead<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let before = self.heap.total_bytes();
        let result = work(self);
        let bytes = self.heap.total_bytes() - before;
        self.counters.overhead_bytes += bytes;
        self.iteration_start = self.iteration_start.map(|(fuel, heap_bytes)| (fuel, heap_bytes + bytes));
        result
    }
}
