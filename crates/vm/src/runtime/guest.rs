//! What a built-in can ask of the machine.
//!
//! Any allocation may collect, but nothing that a built-in was given or has made is freed before it returns. Making a
//! value charges no fuel: the built-in charges first, with [`Machine::charge`], one for each element and
//! [`super::fuel_for_bytes`] for text. See also [`Array`], [`Map`], [`Object`] and [`Str`] for their own methods,
//! [`Machine::write_text`] for a value's text, and [`Machine::equal`], [`Machine::truth`], [`Machine::get_index`],
//! [`Machine::set_index`], [`Machine::length`] and [`Machine::set_field`] for the instructions' own meanings.

use super::memory::Names;
use super::*;
use crate::ir::sizes;
use crate::ir::{ClassId, Layout};
use std::any::{Any, TypeId};
use std::io::{BufRead, Read};

/// The rest of a native call, which runs when its task's turn comes again. It must hold no guest values. If it stops
/// for fuel, an interrupt or the deadline, it is called again when the run goes on.
pub(crate) type Continuation = Box<dyn FnMut(&mut Machine) -> Result<Value, Stop> + Send>;

impl Machine {
    /// The module whose code is running.
    #[inline]
    pub fn instance(&self) -> Gc<Instance> {
        let running = self.running.or_else(|| self.stack.top());
        running
            .map(|running| running.code().instance)
            .or_else(|| self.instances.last().copied())
            .expect("a module is linked")
    }

    /// Charges fuel beyond the instruction's own cost. A charge that does not fit stops the run, so it also keeps a
    /// long loop responsive to interrupts and the deadline.
    #[inline]
    pub fn charge(&mut self, fuel: u64) -> Result<(), Stop> {
        self.meter.charge(fuel)
    }

    /// Fails if the deadline has passed or the host has interrupted: for built-ins that wait.
    #[inline]
    pub fn check_time(&self) -> Result<(), Stop> {
        self.meter.check_time()
    }

    /// Fails unless this many bytes fit under the memory cap now. Call it before filling a large Rust buffer.
    pub fn require_room(&mut self, bytes: usize) -> Result<(), Stop> {
        if bytes > self.heap.buffer_room() {
            self.make_room(bytes)?;
        }
        if bytes > self.heap.buffer_room() { Err(Stop::OutOfMemory) } else { Ok(()) }
    }

    pub fn string(&mut self, bytes: impl AsRef<[u8]>) -> Result<Value, Stop> {
        match *bytes.as_ref() {
            [byte] => self.one_byte_string(byte),
            _ => Ok(Str::new(self, bytes.as_ref(), false)?.into()),
        }
    }

    /// Taking text apart makes many of these, so each is made once.
    #[inline]
    pub(super) fn one_byte_string(&mut self, byte: u8) -> Result<Value, Stop> {
        if let Some(string) = self.one_byte_strings[usize::from(byte)] {
            return Ok(string.into());
        }
        let string = Str::new(self, &[byte], false)?;
        self.one_byte_strings[usize::from(byte)] = Some(string);
        Ok(string.into())
    }

    /// A value's text as a string. It charges as [`Machine::write_text`] does.
    pub fn stringify(&mut self, value: Value) -> Result<Value, Stop> {
        let mut text = self.text();
        self.write_text(value, &mut text)?;
        self.string(text.bytes()?)
    }

    pub fn array(&mut self, items: &[Value]) -> Result<Array, Stop> {
        let array = Array::with_capacity(self, items.len())?;
        items.iter().try_for_each(|&item| array.push(self, item))?;
        Ok(array)
    }

    /// An array of `length` items, each made from its position. It checks the cap, then charges for the items.
    pub fn array_of(&mut self, length: usize, mut item: impl FnMut(usize) -> Value) -> Result<Array, Stop> {
        self.require_room(sizes::array(length))?;
        self.charge(length as u64)?;
        let array = Array::with_capacity(self, length)?;
        (0..length).try_for_each(|position| array.push(self, item(position)))?;
        Ok(array)
    }

    /// The name with this text.
    pub fn name(&mut self, text: impl AsRef<[u8]>) -> Result<Name, Stop> {
        Names::intern(self, text.as_ref())
    }

    /// The name with this text, if any field or method can have it.
    pub fn find_name(&self, text: impl AsRef<[u8]>) -> Option<Name> {
        self.names.find(text.as_ref())
    }

    /// An object of one of the running module's classes.
    pub fn object(&mut self, class: ClassId, fields: &[Value]) -> Result<Object, Stop> {
        self.object_of(self.instance().class(class), fields)
    }

    /// `fields` is either empty or all the fields of a fixed layout.
    pub fn object_of(&mut self, class: Gc<Class>, fields: &[Value]) -> Result<Object, Stop> {
        let shape = class.first_shape(self)?;
        match class.definition {
            _ if fields.len() == shape.len() => Object::new(self, shape, fields),
            Some((instance, id)) if fields.is_empty() && class.layout == Layout::Fixed => {
                let declared = instance.module().classes[id.index()].fields.iter();
                let initial: smallvec::SmallVec<[_; 16]> =
                    declared.map(|&(_, value)| instance.constant(value)).collect();
                Object::new(self, shape, &initial)
            }
            _ => Err(Stop::fault("an object is given the wrong number of fields")),
        }
    }

    /// Writes to the guest's standard output.
    pub fn print(&mut self, bytes: &[u8]) -> Result<(), Stop> {
        self.print_all(&[bytes])
    }

    /// As [`Machine::print`], with no stop between the pieces.
    pub fn print_all(&mut self, pieces: &[&[u8]]) -> Result<(), Stop> {
        self.before_using_stream()?;
        let written = pieces.iter().try_for_each(|piece| self.streams.output.write_all(piece));
        written.map_err(|error| Stop::Output(error.into()))
    }

    /// A slow stream takes far longer than the guest's fuel suggests.
    fn before_using_stream(&self) -> Result<(), Stop> {
        if self.running.is_some() { self.check_time() } else { Ok(()) }
    }

    /// Writes to the guest's standard error, after whatever it has printed.
    pub fn print_error(&mut self, bytes: &[u8]) -> Result<(), Stop> {
        self.before_using_stream()?;
        self.flush()?;
        self.streams.errors.write_all(bytes).map_err(|error| Stop::Output(error.into()))
    }

    pub fn flush(&mut self) -> Result<(), Stop> {
        self.streams.output.flush().map_err(|error| Stop::Output(error.into()))
    }

    /// One line of the guest's standard input without its line ending, or `None` at the end. It charges nothing,
    /// since a line that has been read cannot be read again.
    pub fn read_line(&mut self) -> Result<Option<Vec<u8>>, Stop> {
        self.before_using_stream()?;
        self.flush()?;
        let most = self.heap.cap / 2;
        loop {
            let Streams { input, partial_line, .. } = &mut self.streams;
            let room = most.saturating_sub(partial_line.len());
            match input.by_ref().take(room as u64).read_until(b'\n', partial_line) {
                Ok(_) if partial_line.len() >= most => return Err(Stop::OutOfMemory),
                Ok(_) => break,
                // An input that gives up waiting now and then lets the deadline end the wait.
                Err(error) if error.kind() == std::io::ErrorKind::TimedOut => self.check_time()?,
                Err(error) => return Err(Stop::fault(format!("standard input cannot be read: {error}"))),
            }
        }
        let mut line = std::mem::take(&mut self.streams.partial_line);
        let at_end = line.is_empty();
        if line.pop_if(|byte| *byte == b'\n').is_some() {
            line.pop_if(|byte| *byte == b'\r');
        }
        Ok((!at_end).then_some(line))
    }

    /// The scopes with which a capability was granted, in order: `fs.read` gives its folders.
    pub fn granted<'a>(&'a self, capability: &'a str) -> impl Iterator<Item = &'a str> {
        self.grants.iter().filter(move |grant| grant.capability == capability).map(|grant| grant.scope.as_str())
    }

    /// State that a library keeps for the life of the machine, such as a random generator. It holds no guest values.
    pub fn service<T: Any + Send + Default>(&mut self) -> &mut T {
        let service = self.services.entry(TypeId::of::<T>()).or_insert_with(|| Box::new(T::default()));
        service.downcast_mut().expect("services are keyed by their type")
    }

    /// Ends a native call without a result: `return Err(machine.defer(…))`. The result is the continuation's.
    /// Other tasks run first only if the import is a [`crate::ir::Role::SwitchingCall`].
    pub fn defer(&mut self, continuation: Continuation) -> Stop {
        self.scheduler.deferred = Some(scheduler::Answer::Continued(continuation));
        Stop::Deferred
    }
}
