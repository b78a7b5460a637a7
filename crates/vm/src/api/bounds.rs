//! A module's worst-case fuel and memory, proved before it runs.

use super::place::{printable, printable_name};
use super::{Config, Error, ErrorKind, Module, Place, Vm};
use crate::bounds::{self, Figures, Library};
use crate::ir::price::{Gives, Price, Size, Spelling, Work};
use crate::ir::{Refusal, Role, Type, Window};
use crate::runtime::{Needs, Program, Stop};
use serde::ser::SerializeStruct;
use std::collections::BTreeMap;

/// What to assume of the world outside a module. Start from the default, and set what you need.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Assumptions {
    /// The largest size of an input or a data slot: the bytes of its strings plus the items of its containers, at
    /// every depth. [`Config::enforced_size`] checks it as the program runs.
    pub size: u64,
    host_functions: BTreeMap<String, HostCost>,
}

impl Assumptions {
    /// The default [size](Assumptions::size).
    pub const DEFAULT_SIZE: u64 = 64;

    /// Declares the cost of a function that the host will [define](Vm::define). Bounds assume that it defines no other.
    pub fn declare(&mut self, name: &str, cost: HostCost) {
        self.host_functions.insert(name.to_owned(), cost);
    }
}

impl Default for Assumptions {
    fn default() -> Self {
        Self { size: Self::DEFAULT_SIZE, host_functions: BTreeMap::new() }
    }
}

/// A promise about every call of a host function. The function must give plain data, and neither call back into the
/// guest, change its values nor [pause](super::Caller::pause).
///
/// Converting its arguments and its result is counted apart from this.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct HostCost {
    /// The most that it [charges](super::Caller::charge).
    pub fuel: u64,
    /// The most that it allocates in the guest's heap, other than its result.
    pub heap_bytes: u64,
    /// The [size](Assumptions::size) of its largest result, which is 0 for a number.
    pub result_size: u64,
}

impl HostCost {
    /// A function that charges at most this much, and whose result is at most this large.
    pub fn new(fuel: u64, result_size: u64) -> Self {
        Self { fuel, heap_bytes: 0, result_size }
    }
}

/// What no run of a module exceeds, on any tier. `None` means that no bound could be proved.
///
/// The figures are for one iteration of a stream, or else for the whole run, in the units of [`Stats`](super::Stats).
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Bounds {
    /// Whether the figures are for one iteration.
    pub per_iteration: bool,
    /// The most fuel.
    pub fuel: Option<u64>,
    /// The most bytes of stack, over all tasks.
    pub stack_bytes: Option<u64>,
    /// The most bytes that are allocated, with no credit for collection.
    pub heap_bytes: Option<u64>,
    /// A [cap](Config::memory) that is enough for the linked module, its stacks, its inputs and all that it makes.
    pub memory_bytes: Option<u64>,
    /// How deep calls can nest.
    pub depth: Option<u64>,
    /// What the figures depend on, as sentences.
    pub assumptions: Vec<String>,
    /// Why and where there is no bound, as sentences. It is empty if every figure has one.
    pub reasons: Vec<String>,
    /// Each function, in the order of the file.
    pub functions: Vec<FunctionBounds>,
    /// Where the most fuel goes: a call or a loop of the entry, then the costliest within that, and so on.
    pub costliest_path: Vec<PathStage>,
}

/// What one call of a function can take, with its callees.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct FunctionBounds {
    /// The function's name.
    pub name: String,
    /// Whether a run can reach it. If so, the figures cover the calls that a run makes, and if not, a host's.
    pub reached: bool,
    /// The most fuel.
    pub fuel: Option<u64>,
    /// The most bytes of stack.
    pub stack_bytes: Option<u64>,
    /// The most bytes that are allocated. The growth of a container is spread over those who make and fill it.
    pub heap_bytes: Option<u64>,
    /// Why and where there is no bound.
    pub reasons: Vec<String>,
}

/// A call or a loop on the costliest path.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct PathStage {
    /// What it is, such as "a call of mix".
    pub what: String,
    /// Where it is.
    #[serde(serialize_with = "as_object")]
    pub place: Place,
    /// The most fuel that it takes, each time that it is reached.
    pub fuel: u64,
}

fn as_object<S: serde::Serializer>(place: &Place, serializer: S) -> Result<S::Ok, S::Error> {
    let mut fields = serializer.serialize_struct("Place", 3)?;
    fields.serialize_field("function", &place.function())?;
    fields.serialize_field("instruction", &place.instruction())?;
    fields.serialize_field("line", &place.line())?;
    fields.end()
}

impl Bounds {
    /// Fails unless a run is proved to stay within these limits, which are those of [`Config`].
    pub fn require(&self, fuel: Option<u64>, memory: Option<usize>) -> Result<(), Error> {
        let limits =
            [("fuel", fuel, self.fuel), ("bytes of memory", memory.map(|bytes| bytes as u64), self.memory_bytes)];
        let problem = limits.into_iter().find_map(|(unit, limit, bound)| match (limit?, bound) {
            (limit, Some(bound)) => {
                (bound > limit).then(|| format!("it may need {bound} {unit}, and the limit is {limit}"))
            }
            (_, None) => Some(self.reasons.join("; ")),
        });
        problem.map_or(Ok(()), |problem| Err(Error::new(ErrorKind::Refused, format!("not proved to fit: {problem}"))))
    }
}

/// The natives that a module would find in a `Vm` with the declared host functions.
struct Surroundings<'a>(&'a Program, &'a Assumptions);

impl Library for Surroundings<'_> {
    fn provides(&self, name: &str) -> bool {
        self.1.host_functions.contains_key(name) || self.0.language.builtin(name).is_some()
    }

    fn price(&self, name: &str, role: Role) -> Option<Price> {
        let Some(cost) = self.1.host_functions.get(name).filter(|_| role != Role::Operation) else {
            return self.0.language.builtin(name)?.price;
        };
        let price = Price::giving(Gives::Data(Size::Fixed(cost.result_size))).after(&[Work::CopyOut]);
        Some(Price { fuel: cost.fuel, bytes: cost.heap_bytes, ..price })
    }

    fn cast(&self, target: &Type) -> Option<Price> {
        self.0.language.cast_price(target)
    }

    fn spelling(&self) -> Spelling {
        self.0.language.spelling()
    }
}

fn analyze(program: &Program, assumptions: &Assumptions) -> bounds::Report {
    bounds::analyze(&program.module, &Surroundings(program, assumptions), assumptions.size)
}

/// What to reserve for an iteration of a stream.
pub(super) fn needs(program: &Program, assumptions: &Assumptions) -> Needs {
    let Figures { fuel, stack_bytes, heap_bytes, .. } = analyze(program, assumptions).run;
    Needs::new(fuel, stack_bytes, heap_bytes)
}

/// Refuses recursion, and loops without a bound.
pub(super) fn require_termination(program: &Program) -> Result<(), Refusal> {
    let assumptions = Assumptions::default();
    let checked = bounds::require_termination(&program.module, &Surroundings(program, &assumptions), assumptions.size);
    checked
        .map_err(|refusal| Refusal { message: format!("{}; --unbounded runs it anyway", refusal.message), ..refusal })
}

impl Module {
    /// The worst-case fuel and memory of a run, under the default [`Assumptions`].
    ///
    /// ```
    /// # use cairn_vm::{Module, Vm};
    /// let module = Module::load("fun square(x) { return x * x; } for (var i = 0; i < 100; i = i + 1) square(i);")?;
    /// let most = module.bounds().fuel.expect("the loop is counted");
    /// let mut vm = Vm::default();
    /// vm.run(&module, ())?;
    /// assert!(vm.stats().fuel <= most);
    /// # Ok::<(), cairn_vm::Error>(())
    /// ```
    pub fn bounds(&self) -> Bounds {
        self.bounds_assuming(&Assumptions::default())
    }

    /// As [`Module::bounds`], with assumptions of your own. It takes time in proportion to the module.
    pub fn bounds_assuming(&self, assumptions: &Assumptions) -> Bounds {
        let report = analyze(&self.program, assumptions);
        let sentences = |reasons: Vec<String>| reasons.into_iter().map(printable).collect::<Vec<_>>();
        let memory_bytes =
            report.live_bytes.zip(report.longest_text).and_then(|(live, text)| self.enough_memory(live, text));
        let mut reasons = sentences(report.run.reasons);
        if memory_bytes.is_none() && reasons.is_empty() {
            reasons
                .push("memory has no bound: a value that is kept or handed to the host has no known size".to_owned());
        }
        let mut assumed =
            vec!["the module runs alone in a new machine, with no host functions but those declared".to_owned()];
        if report.has_inputs {
            assumed.push(format!(
                "no input, and no data slot when the host has control, has a size over {}, counting the bytes of strings \
                 and the items of containers at every depth",
                assumptions.size
            ));
        }
        assumed.extend(assumptions.host_functions.iter().map(|(name, HostCost { fuel, heap_bytes, result_size })| {
            format!("`{name}` charges at most {fuel}, allocates at most {heap_bytes} bytes, and gives a size of at most {result_size}")
        }));
        let functions =
            self.program.module.functions.iter().zip(report.functions).filter(|(function, _)| !function.hidden);
        let functions = functions.map(|(function, (Figures { fuel, stack_bytes, heap_bytes, reasons }, reached))| {
            let (name, reasons) = (printable_name(&function.name), sentences(reasons));
            FunctionBounds { name, reached, fuel, stack_bytes, heap_bytes, reasons }
        });
        let stage =
            |(what, place, fuel)| Some(PathStage { what: printable(what), place: Place::of_refusal(place)?, fuel });
        Bounds {
            per_iteration: report.is_stream,
            fuel: report.run.fuel,
            stack_bytes: report.run.stack_bytes,
            heap_bytes: report.run.heap_bytes,
            memory_bytes,
            depth: report.depth,
            assumptions: assumed,
            reasons,
            functions: functions.collect(),
            costliest_path: report.costliest_path.into_iter().filter_map(stage).collect(),
        }
    }

    fn enough_memory(&self, live_bytes: u64, longest_text: u64) -> Option<u64> {
        /// For the natives that a host defines, and the names that the engine interns.
        const ALLOWANCE: u64 = 4096;
        /// A stream is given a frame for each function beforehand.
        const PER_FUNCTION: u64 = 40;
        // Linking allocates the same in any machine, and has done so before it finds that a grant is missing.
        let mut scratch = Vm::new(&Config { memory: usize::MAX, tier: super::Tier::Interpreter, ..Config::default() });
        _ = scratch.machine.link(self.program.clone());
        let linked = scratch.machine.heap.total_bytes() + PER_FUNCTION * self.program.module.functions.len() as u64;
        let needed = linked.checked_add(live_bytes)?.checked_add(ALLOWANCE)?;
        // The collector wants a 32nd of the cap free, and text may take only half of it.
        Some(needed.checked_add(needed / 16)?.max(longest_text.checked_add(ALLOWANCE)?.checked_mul(2)?))
    }
}

impl Vm {
    /// Checks the data slots, and the arguments in the first frame of a new run or of a module just swapped in.
    #[inline]
    pub(super) fn enforce_sizes_at_start(&mut self) -> Result<(), Error> {
        let Some(frame) = self.machine.enforced_size.and_then(|_| self.machine.stack.top()) else { return Ok(()) };
        self.enforce_sizes(frame.window(Window { first: 0, count: frame.code().parameters }))
    }

    /// Faults the run if [`Config::enforced_size`] is set, and an input or a data slot is larger.
    #[inline]
    pub(super) fn enforce_sizes(&mut self, inputs: &[crate::runtime::Value]) -> Result<(), Error> {
        let Some(instance) = self.machine.enforced_size.and(self.running_instance()) else { return Ok(()) };
        let checked: Result<(), Stop> = inputs.iter().try_for_each(|&input| self.machine.check_input(input).map(drop));
        let checked = checked.and_then(|()| self.machine.check_data_slots(&instance));
        checked.map_err(|stop| self.fail(Error::stopped(&self.machine, stop)))
    }
}
