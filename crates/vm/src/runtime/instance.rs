//! A module joined to one machine: its names interned, its constants made, its globals and imports resolved.

use super::memory::{Marker, Trace};
use super::*;
use crate::ir::sizes::TABLE_ENTRY;
use crate::ir::{self, ClassId, Constant, ConstantId, FunctionId, GlobalId, ImportId, Initial, NameId, Role, Scope};
use std::any::Any;
use std::cell::{Cell, OnceCell};
use std::rc::Rc;
use std::sync::Arc;

/// What a front end makes of a file.
pub(crate) struct Program {
    pub module: ir::Verified,
    pub language: Box<dyn Language>,
}

pub(crate) type HostFunction = Rc<dyn Fn(&mut Machine, &[Value]) -> Result<Value, Stop> + Send>;

pub(crate) struct Native {
    pub name: String,
    pub body: NativeBody,
}

pub(crate) enum NativeBody {
    Builtin(&'static Builtin),
    Host(HostFunction),
    /// Nobody provides it, which is a fault only if it is called.
    Missing,
}

impl Native {
    pub fn shortcut(&self) -> Option<Shortcut> {
        if let NativeBody::Builtin(builtin) = self.body { builtin.shortcut } else { None }
    }
}

impl Trace for Native {
    fn trace(&self, _: &mut Marker) {}
}

pub(crate) struct GlobalCell {
    pub value: Cell<Value>,
    pub(super) defined: Cell<bool>,
    pub(super) constant: Cell<bool>,
    /// How often it has been stored to, counting no further than [`GlobalCell::VARIES`].
    pub(super) stores: Cell<u8>,
    /// Whether compiled code has its value built in.
    pub assumed: Cell<bool>,
}

impl GlobalCell {
    pub(super) const VARIES: u8 = 2;

    pub fn is_constant(&self) -> bool {
        self.constant.get()
    }

    /// If so, no code assumes its value, and a store needs to do nothing but store.
    pub fn varies(&self) -> bool {
        self.stores.get() == Self::VARIES
    }

    /// Whether a plain store is all that is left of a `StoreGlobal` with this mode, for a value other than Unset.
    pub fn takes_plain_stores(&self, mode: ir::Store) -> bool {
        self.varies() && self.defined.get() && (mode == ir::Store::Overwrite || !self.constant.get())
    }
}

impl Trace for GlobalCell {
    fn trace(&self, marker: &mut Marker) {
        marker.value(self.value.get());
    }
}

/// Linking fills the tables in, and until it ends the machine keeps what they will hold.
pub(crate) struct Instance {
    pub program: Arc<Program>,
    /// Numbers the machine's instances from 0.
    pub serial: u64,
    /// Whether the machine has let go of it. Its code may still be called, but is never compiled.
    pub retired: Cell<bool>,
    /// See [`quick::identity_kinds`].
    pub identity_kinds: ir::Kinds,
    /// Whether it can make an array that refuses some elements.
    #[cfg_attr(not(feature = "jit"), expect(dead_code, reason = "only the compiler reads it"))]
    pub has_typed_arrays: bool,
    codes: OnceCell<Box<[Code]>>,
    names: OnceCell<Box<[Name]>>,
    imports: OnceCell<Box<[Gc<Native>]>>,
    classes: OnceCell<Box<[Gc<Class>]>>,
    globals: OnceCell<Box<[Gc<GlobalCell>]>>,
    constants: Box<[Cell<Value>]>,
}

#[inline(always)]
fn linked<T>(table: &OnceCell<Box<[T]>>) -> &[T] {
    table.get().map_or(&[], |table| table)
}

impl Instance {
    #[inline(always)]
    pub fn module(&self) -> &ir::Module {
        &self.program.module
    }

    #[inline(always)]
    pub fn rules(&self) -> &ir::Rules {
        &self.module().rules
    }

    #[inline]
    pub fn language(&self) -> &dyn Language {
        &*self.program.language
    }

    pub fn language_as<T: Language>(&self) -> Option<&T> {
        (self.language() as &dyn Any).downcast_ref()
    }

    #[inline]
    pub fn codes(&self) -> &[Code] {
        linked(&self.codes)
    }

    #[inline(always)]
    pub fn code(&self, id: FunctionId) -> &Code {
        &self.codes()[id.index()]
    }

    #[inline(always)]
    pub fn constant(&self, id: ConstantId) -> Value {
        self.constants[id.index()].get()
    }

    /// Where a constant lives, for as long as the instance does.
    pub fn constant_address(&self, id: ConstantId) -> usize {
        self.constants[id.index()].as_ptr() as usize
    }

    #[inline(always)]
    pub fn name(&self, id: NameId) -> Name {
        linked(&self.names)[id.index()]
    }

    #[inline(always)]
    pub fn import(&self, id: ImportId) -> Gc<Native> {
        linked(&self.imports)[id.index()]
    }

    #[inline(always)]
    pub fn class(&self, id: ClassId) -> Gc<Class> {
        linked(&self.classes)[id.index()]
    }

    #[inline(always)]
    pub fn global(&self, id: GlobalId) -> Gc<GlobalCell> {
        linked(&self.globals)[id.index()]
    }

    pub fn globals(&self) -> impl Iterator<Item = (&ir::Global, Gc<GlobalCell>)> {
        self.module().globals.iter().zip(linked(&self.globals).iter().copied())
    }

    /// Whether a value fits a type of this module.
    #[inline]
    pub fn fits(&self, value: Value, type_id: ir::TypeId) -> bool {
        let Some(entry) = self.module().types.get(type_id.index()) else { return false };
        entry.accepts.contains(value.kind())
            || entry.asks.contains(value.kind())
                && match value.as_object() {
                    Some(object) => self.language().class_fits(entry, &object.class()),
                    None => self.language().value_fits(entry, value),
                }
    }

    /// Whether objects of a shape fit a type of this module.
    pub fn shape_fits(&self, shape: Gc<Shape>, type_id: ir::TypeId) -> bool {
        let (entry, object) = (&self.module().types[type_id.index()], ir::Kind::Object);
        entry.accepts.contains(object) || entry.asks.contains(object) && self.language().class_fits(entry, &shape.class)
    }
}

impl Trace for Instance {
    fn trace(&self, marker: &mut Marker) {
        self.codes().iter().for_each(|code| code.trace(marker));
        linked(&self.names).iter().for_each(|name| marker.value(name.string().into()));
        linked(&self.imports).iter().for_each(|&import| marker.managed(import));
        linked(&self.classes).iter().for_each(|&class| marker.managed(class));
        linked(&self.globals).iter().for_each(|&global| marker.managed(global));
        self.constants.iter().for_each(|constant| marker.value(constant.get()));
    }

    fn owned_bytes(&self) -> usize {
        let module = self.module();
        module.functions.len() * size_of::<Code>()
            + size_of_val(&*self.constants)
            + module.names.len() * size_of::<Name>()
    }
}

impl Machine {
    /// Joins a module to this machine. Nothing of it runs.
    pub fn link(&mut self, program: Arc<Program>) -> Result<Gc<Instance>, Stop> {
        // Nothing that linking makes is garbage, so collecting at each allocation would only take quadratic time.
        let linked = self.without_stress(|machine| machine.link_tables(program));
        let admitted = linked.and_then(|instance| {
            self.instances.push(instance);
            let admitted = self.check_imports(&instance).and_then(|()| instance.language().admit(self, &instance));
            admitted.map(|()| instance).inspect_err(|_| self.retire(instance))
        });
        self.release_kept();
        admitted
    }

    /// Lets go of a module. It is freed once no value or frame refers to it, and its compiled code never runs again.
    pub fn retire(&mut self, instance: Gc<Instance>) {
        instance.retired.set(true);
        self.discard_caches();
        self.instances.retain(|&other| other != instance);
    }

    fn check_imports(&self, instance: &Instance) -> Result<(), Stop> {
        let natives = linked(&instance.imports);
        // No grant would make such a module run, so this is the first thing to say.
        let missing = natives.iter().find(|native| matches!(native.body, NativeBody::Missing));
        if let Some(native) = missing.filter(|_| instance.rules().imports_must_resolve) {
            return Err(Fault::UnknownNative(native.name.clone()).into());
        }
        for native in natives {
            if let NativeBody::Builtin(Builtin { needs: Some(needs), .. }) = native.body
                && self.granted(needs).next().is_none()
            {
                return Err(Stop::denied(format!("the program calls `{}`", native.name), Grant::flag_for(needs)));
            }
        }
        Ok(())
    }

    fn link_tables(&mut self, program: Arc<Program>) -> Result<Gc<Instance>, Stop> {
        let constants = vec![Cell::new(Value::NIL); program.module.constants.len()].into();
        let (retired, codes, names, imports, classes, globals) = Default::default();
        let serial = self.instances_linked;
        self.instances_linked += 1;
        let has_typed_arrays = !program.module.types.is_empty() && program.module.makes_typed_arrays();
        let identity_kinds = quick::identity_kinds(&program.module);
        let instance = Instance {
            program,
            serial,
            retired,
            has_typed_arrays,
            identity_kinds,
            codes,
            names,
            imports,
            classes,
            globals,
            constants,
        };
        let instance = Gc::new(self, instance)?;
        let module = instance.module();

        let ids = (0..module.functions.len() as u32).map(FunctionId);
        instance.codes.get_or_init(|| ids.map(|id| Code::new(instance, id)).collect());
        let names = module.names.iter().map(|name| self.name(name)).collect::<Result<_, _>>()?;
        instance.names.get_or_init(|| names);
        let imports = module.imports.iter().map(|import| {
            let body = self.find_native(&instance, &import.name, import.role).unwrap_or(NativeBody::Missing);
            Gc::new(self, Native { name: import.name.clone(), body })
        });
        let imports = imports.collect::<Result<_, _>>()?;
        instance.imports.get_or_init(|| imports);

        let mut closures = vec![None; module.functions.len()];
        let mut classes: Vec<Gc<Class>> = Vec::with_capacity(module.classes.len());
        for (id, definition) in (0..).map(ClassId).zip(&module.classes) {
            let ir::ClassDefinition { family, layout, equality, binding, .. } = *definition;
            let mut class = Class::named(instance.name(definition.name));
            (class.family, class.layout, class.equality, class.binding) = (family, layout, equality, binding);
            (class.definition, class.parent) = (Some((instance, id)), definition.parent.map(|id| classes[id.index()]));
            class.declared.replace(definition.fields.iter().map(|&(name, _)| instance.name(name)).collect());
            for &(name, function) in &definition.methods {
                let closure = self.shared_closure(&mut closures, instance.code(function))?;
                class.methods.get_mut().entry(instance.name(name)).or_insert(closure);
            }
            classes.push(Gc::new(self, class)?);
        }
        instance.classes.get_or_init(|| classes.into());

        for (cell, constant) in instance.constants.iter().zip(&module.constants) {
            let values = |ids: &[ConstantId]| ids.iter().map(|&id| instance.constant(id)).collect::<Vec<_>>();
            cell.set(match constant {
                Constant::Nil => Value::NIL,
                Constant::Unset => Value::UNSET,
                Constant::Bool(value) => (*value).into(),
                Constant::Int(value) => (*value).into(),
                Constant::Float(bits) => f64::from_bits(*bits).into(),
                Constant::String(text) => self.name(text)?.string().into(),
                Constant::Function(id) => self.shared_closure(&mut closures, instance.code(*id))?.into(),
                Constant::Native(import) => instance.import(*import).into(),
                Constant::Array(items) => self.array(&values(items))?.into(),
                Constant::Object(class, fields) => self.object_of(instance.class(*class), &values(fields))?.into(),
            });
        }
        let globals =
            module.globals.iter().map(|global| self.link_global(&instance, global)).collect::<Result<_, _>>()?;
        instance.globals.get_or_init(|| globals);
        Ok(instance)
    }

    fn shared_closure(&mut self, closures: &mut [Option<Closure>], code: &Code) -> Result<Closure, Stop> {
        match closures[code.id.index()] {
            Some(closure) => Ok(closure),
            None => Ok(*closures[code.id.index()].insert(Closure::new(self, code, &[])?)),
        }
    }

    fn find_native(&self, instance: &Instance, name: &str, role: Role) -> Option<NativeBody> {
        let from_host = self.host_functions.get(name).filter(|_| role != Role::Operation);
        from_host.cloned().map(NativeBody::Host).or_else(|| instance.language().builtin(name).map(NativeBody::Builtin))
    }

    fn link_global(&mut self, instance: &Instance, global: &ir::Global) -> Result<Gc<GlobalCell>, Stop> {
        let known = self.shared_globals.get(&global.name).copied().filter(|_| global.scope == Scope::Shared);
        if let Some(cell) = known.filter(|cell| cell.defined.get()) {
            return Ok(cell);
        }
        let value = match global.initial {
            Initial::Undefined => None,
            Initial::Constant(constant) => Some(instance.constant(constant)),
            Initial::NativeOfSameName => match self.find_native(instance, &global.name, Role::Call) {
                Some(body) => Some(Gc::new(self, Native { name: global.name.clone(), body })?.into()),
                None => None,
            },
        };
        let cell = known.map_or_else(|| self.new_global(), Ok)?;
        cell.value.set(value.unwrap_or(Value::UNSET));
        cell.defined.set(value.is_some());
        cell.constant.set(global.constant);
        match global.scope {
            Scope::Shared => self.share_global(&global.name, cell)?,
            Scope::Task => {
                cell.stores.set(GlobalCell::VARIES);
                self.task_globals.push((cell, cell.value.get()));
            }
            Scope::Module | Scope::Hidden => {}
        }
        Ok(cell)
    }

    /// A global that is not defined.
    pub fn new_global(&mut self) -> Result<Gc<GlobalCell>, Stop> {
        let (defined, constant, stores, assumed) = Default::default();
        Gc::new(self, GlobalCell { value: Cell::new(Value::UNSET), defined, constant, stores, assumed })
    }

    pub fn share_global(&mut self, name: &str, cell: Gc<GlobalCell>) -> Result<(), Stop> {
        self.reserve(name.len() + TABLE_ENTRY)?;
        self.shared_globals.insert(name.to_owned(), cell);
        Ok(())
    }

    /// Stores with no checks, defines the global, and drops the compiled code that assumed its old value.
    pub fn overwrite_global(&mut self, cell: Gc<GlobalCell>, value: Value) {
        cell.defined.set(true);
        cell.value.set(value);
        cell.stores.update(|stores| (stores + 1).min(GlobalCell::VARIES));
        if cell.assumed.take() {
            cell.stores.set(GlobalCell::VARIES);
            self.discard_compiled(Some(cell));
        }
    }
}
