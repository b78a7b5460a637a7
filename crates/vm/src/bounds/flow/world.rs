//! What all the functions of one analysis share: the heap, the constants, the globals and the natives.

use super::overrides::overrides;
use super::shadows::Shadows;
use super::solver::Contexts;
use super::{Nesting, Walk};
use crate::bounds::Library;
use crate::bounds::domain::*;
use crate::ir::price::{Price, Spelling, Work};
use crate::ir::{ClassId, Constant, Equality, FunctionId, GlobalId, Import, Initial, Instruction, Kind, Kinds};
use crate::ir::{Layout, Module, NameId, Role, Scope};
use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// The most globals whose values are followed from step to step, and the most over all functions together.
const MOST_FOLLOWED: (usize, usize) = (64, 1 << 17);
/// The most places that make instances of one class which are told apart. Its methods pay for each at every call.
const MOST_PLACES_OF_CLASS: u32 = 256;
/// The steps that an analysis may take: a fixed number, and some for each instruction.
const BUDGET: (u64, u64) = (4_000_000, 200);

/// The context, step and part of the result that make something, unless it exists before the run.
type PlaceKey = (Option<(ContextId, u32, u8)>, What);

#[derive(Clone, Default)]
pub(in crate::bounds) struct Settings {
    pub assumed_size: Count,
    /// Treats each function alone, with nothing known of its arguments, its callees, the globals or the heap, but for
    /// the length of an array that it makes if no array can grow.
    pub isolated: bool,
    /// Whether a data slot is taken to have no more than the assumed size whenever the host has had control, even if
    /// the program may have stored something larger.
    pub trusts_slots: bool,
    /// How many items an earlier analysis proved are ever added to any one thing that a step makes.
    pub growth: FxHashMap<Site, Count>,
    /// The longest string that an earlier analysis proved the run to make.
    pub longest_string: Option<Count>,
}

pub(in crate::bounds) struct World<'m> {
    pub module: &'m Module,
    pub library: &'m dyn Library,
    pub settings: Settings,
    pub store: Store,
    pub contexts: Contexts,
    pub constants: Vec<Possible>,
    /// The natives that have been looked up.
    pub natives: IndexMap<(&'m str, Role), Option<Price>>,
    /// For each global, a cell with all that it ever holds.
    pub globals: Vec<PlaceId>,
    /// The globals that frames hold after their registers.
    pub followed: Vec<GlobalId>,
    pub shadows: Shadows,
    /// A task whose result stands for that of every task.
    pub tasks: PlaceId,
    pub has_tasks: bool,
    pub has_streams: bool,
    /// Whether equality may look up the keys of maps or the names of fields.
    pub compares_keys: bool,
    pub initializer: Option<NameId>,
    pub spelling: Spelling,
    pub longest_name: Count,
    /// How many names the code defines methods under, which is the most that a class can inherit.
    pub defined_methods: Count,
    /// See [`overrides`].
    pub overrides: FxHashSet<(Site, NameId)>,
    /// Whether anything was assumed of an input or a data slot.
    pub has_inputs: bool,
    /// Whether the length of something that grows was needed, and was not known.
    pub wants_growth: bool,
    /// The classes with a fixed layout that are used, each of which gets one shape.
    pub shaped: FxHashSet<ClassId>,
    pub longest_text: Count,
    /// The most bytes that a stream can carry from one iteration into the next.
    pub retained: Count,
    pub budget: u64,
    nestings: Vec<Option<Rc<Nesting>>>,
    places: FxHashMap<PlaceKey, PlaceId>,
    /// How many places make the instances of each class.
    instances: FxHashMap<PlaceId, u32>,
    arrays_can_grow: bool,
}

impl<'m> World<'m> {
    pub fn new(module: &'m Module, library: &'m dyn Library, settings: Settings) -> Self {
        let instructions = || module.functions.iter().flat_map(|function| &function.steps).map(|step| step.instruction);
        let (mut stores, mut method_names) = (vec![0_usize; module.globals.len()], FxHashSet::default());
        let (mut has_tasks, mut has_streams, mut appends) = (false, false, false);
        for instruction in instructions() {
            match instruction {
                Instruction::StoreGlobal { global, .. } => stores[global.index()] += 1,
                Instruction::DefineMethod { name, .. } => _ = method_names.insert(name),
                Instruction::Spawn { .. } | Instruction::Fork { .. } => has_tasks = true,
                Instruction::Append { .. } => appends = true,
                Instruction::BeginIteration {} => has_streams = true,
                _ => {}
            }
        }
        let varies =
            |id: &GlobalId| stores[id.index()] > usize::from(module.globals[id.index()].scope != Scope::Module);
        let most_followed = MOST_FOLLOWED.0.min(MOST_FOLLOWED.1 / module.functions.len().max(1));
        let followed = (0..module.globals.len() as u32).map(GlobalId).filter(varies);
        let followed: Vec<_> = followed.take(if settings.isolated { 0 } else { most_followed }).collect();
        let needs_shadow = |id: GlobalId| varies(&id) && followed.binary_search(&id).is_err();
        let shadows = if settings.isolated { Shadows::default() } else { Shadows::of(module, needs_shadow) };
        let pushes = |Import { name, role }: &Import| {
            library.price(name, *role).is_some_and(|price| price.work.iter().any(|work| matches!(work, Work::Push(..))))
        };
        let has_native_globals =
            module.globals.iter().any(|global| matches!(global.initial, Initial::NativeOfSameName));
        let steps = instructions().count();
        let names = module.names.iter().map(|name| name.len());
        let names = names.chain(module.functions.iter().map(|function| function.name.len()));
        let names = names.chain(module.imports.iter().map(|import| import.name.len()));
        let initializer = |text: &str| module.names.iter().position(|name| **name == *text.as_bytes());
        let (mut store, spelling) = (Store::new(), library.spelling());
        store.sets.strings.limit = settings.longest_string;
        let mut world = Self {
            module,
            library,
            contexts: Contexts::new(steps),
            constants: Vec::new(),
            natives: IndexMap::new(),
            globals: Vec::new(),
            followed,
            shadows,
            tasks: store.add(What::Task, None),
            has_tasks,
            has_streams,
            compares_keys: module.rules.equal_by_content.contains(Kind::Map)
                || module.classes.iter().any(|it| it.equality == Equality::Fields),
            initializer: module.rules.initializer.and_then(initializer).map(|index| NameId(index as u32)),
            spelling,
            longest_name: Count::of(names.max().unwrap_or(0)) + spelling.extra,
            defined_methods: Count::of(method_names.len()),
            overrides: overrides(module),
            has_inputs: false,
            wants_growth: false,
            shaped: FxHashSet::default(),
            longest_text: Count::ZERO,
            retained: Count::ZERO,
            budget: BUDGET.0 + BUDGET.1 * (steps + module.constants.len()) as u64,
            nestings: vec![None; module.functions.len()],
            places: FxHashMap::default(),
            instances: FxHashMap::default(),
            arrays_can_grow: appends || has_native_globals || module.imports.iter().any(pushes),
            store,
            settings,
        };
        for constant in &module.constants {
            let value = world.constant(constant);
            world.constants.push(value);
        }
        for id in (0..module.globals.len() as u32).map(GlobalId) {
            let (cell, initial) = (world.add(What::Cell, None), world.initial(id));
            world.store.write(cell, Part::Items, initial);
            world.globals.push(cell);
        }
        world
    }

    pub fn is_exhausted(&self) -> bool {
        self.store.sets.work > self.budget
    }

    pub fn join(&mut self, one: Possible, other: Possible) -> Possible {
        self.store.sets.join(one, other)
    }

    pub fn nesting(&mut self, function: FunctionId) -> Rc<Nesting> {
        let nesting = || Rc::new(Nesting::of(&self.module.functions[function.index()]));
        self.nestings[function.index()].get_or_insert_with(nesting).clone()
    }

    fn add(&mut self, what: What, site: Option<Site>) -> PlaceId {
        if !self.settings.isolated {
            return self.store.add(what, site);
        }
        if what != What::Array || self.arrays_can_grow {
            return PlaceId::UNKNOWN;
        }
        let array = self.store.add(what, site);
        self.store.write(array, Part::Items, Possible::ANYTHING);
        array
    }

    /// The place of what the walk's step makes. `level` tells apart the parts of one result.
    pub fn made(&mut self, walk: &Walk<'_>, level: u8, what: What) -> PlaceId {
        self.made_at(walk.context, walk.site(), level, what)
    }

    pub fn made_at(&mut self, context: ContextId, site: Site, level: u8, what: What) -> PlaceId {
        let key = (Some((context, site.1, level)), what);
        if let What::Instance(class) = what
            && !self.places.contains_key(&key)
        {
            let count = self.instances.entry(class).or_default();
            if *count == MOST_PLACES_OF_CLASS {
                return self.place((None, what), None);
            }
            *count += 1;
        }
        self.place(key, Some(site))
    }

    fn place(&mut self, key: PlaceKey, site: Option<Site>) -> PlaceId {
        let place = self.places.get(&key).copied().unwrap_or_else(|| self.add(key.1, site));
        self.places.insert(key, place);
        place
    }

    /// A function that has no captures.
    pub fn function(&mut self, function: FunctionId) -> Possible {
        let place = self.place((None, What::Function(function)), None);
        self.store.value(place)
    }

    /// The number of a native, which is looked up only once.
    pub fn native(&mut self, name: &'m str, role: Role) -> u32 {
        let entry = self.natives.entry((name, role));
        let number = entry.index() as u32;
        entry.or_insert_with(|| self.library.price(name, role));
        number
    }

    fn native_value(&mut self, name: &'m str, role: Role) -> Possible {
        let native = What::Native(self.native(name, role));
        let place = self.place((None, native), None);
        self.store.value(place)
    }

    /// Any plain data of at most this size.
    pub fn data(&mut self, size: Count) -> Possible {
        let place = self.place((None, What::Data(size)), None);
        let placed = self.store.value(place);
        let scalars = Kinds::NUMBERS.union(Kinds::of(&[Kind::Nil, Kind::Bool]));
        let unplaced = self.join(Possible::ANYTHING.only(scalars), Possible::string(size));
        self.join(placed, unplaced)
    }

    pub fn input(&mut self) -> Possible {
        self.has_inputs = true;
        self.data(self.settings.assumed_size)
    }

    fn constant(&mut self, constant: &Constant) -> Possible {
        let module = self.module;
        let place = match constant {
            Constant::Nil => return Possible::NIL,
            Constant::Unset => return Possible::UNSET,
            &Constant::Bool(truth) => return Possible::bools([!truth, truth]),
            &Constant::Int(int) => return Possible::ints(Ints::exactly(int)),
            &Constant::Float(bits) => return Possible::floats(Floats::exactly(f64::from_bits(bits))),
            Constant::String(text) => return Possible::string(Count::of(text.len())),
            &Constant::Function(function) => return self.function(function),
            Constant::Native(import) => {
                let Import { name, role } = &module.imports[import.index()];
                return self.native_value(name, *role);
            }
            Constant::Array(items) => {
                let place = self.add(What::Array, None);
                self.store.write(place, Part::Length, Possible::ints(Ints::exactly(items.len() as i64)));
                items.iter().for_each(|item| self.store.write(place, Part::Items, self.constants[item.index()]));
                place
            }
            Constant::Object(class, fields) => {
                let place = self.add(What::Object(*class), None);
                let fields: Vec<_> = fields.iter().map(|field| self.constants[field.index()]).collect();
                self.fill_object(place, *class, &fields);
                place
            }
        };
        self.store.value(place)
    }

    /// Gives an object with a fixed layout these fields or, if there are none, its class's defaults.
    pub fn fill_object(&mut self, place: PlaceId, class: ClassId, fields: &[Possible]) {
        let class = &self.module.classes[class.index()];
        if class.layout != Layout::Fixed {
            return;
        }
        self.store.sets.work += class.fields.len() as u64;
        self.store.write(place, Part::Length, Possible::ints(Ints::exactly(class.fields.len() as i64)));
        for (position, &(name, default)) in class.fields.iter().enumerate() {
            let value = fields.get(position).copied().unwrap_or_else(|| self.constants[default.index()]);
            self.store.write(place, Part::Field(name), value);
        }
    }

    /// What a global may hold when a run starts.
    pub fn initial(&mut self, id: GlobalId) -> Possible {
        let global = &self.module.globals[id.index()];
        let declared = match global.initial {
            Initial::Constant(constant) => self.constants[constant.index()],
            Initial::NativeOfSameName if self.library.provides(&global.name) => {
                self.native_value(&global.name, Role::Call)
            }
            Initial::NativeOfSameName | Initial::Undefined => Possible::UNSET,
        };
        let from_host = if global.scope == Scope::Module { self.input() } else { Possible::NOTHING };
        self.join(declared, from_host)
    }

    /// All that a global ever holds.
    pub fn ever(&mut self, global: GlobalId) -> Possible {
        self.store.read(self.globals[global.index()]).items
    }

    /// The most items or fields that something made at the place has.
    pub fn length(&mut self, place: PlaceId) -> Count {
        let contents = self.store.read(place);
        let made = match contents.what {
            What::Data(size) => size + Count::of(contents.fields.len()),
            What::Object(class) if self.module.classes[class.index()].layout == Layout::Fixed => {
                return contents.length;
            }
            _ => contents.length + Count::of(contents.fields.len()),
        };
        if !contents.grows {
            return made;
        }
        let added = contents.site.and_then(|site| self.settings.growth.get(&site));
        self.wants_growth |= added.is_none();
        made + added.copied().unwrap_or(Count::UNKNOWN)
    }
}
