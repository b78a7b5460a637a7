//! Writes a `.helium3` file of the specified format.
//!
//! Counts, sizes and field offsets are filled in for other readers, although `decode` ignores them.

use std::collections::HashMap;

use super::instruction::{Argument, Callee, FieldId, Instruction, TypeId};
use super::module::{Demands, HEADER_SIZE, Module, Type};
use crate::isa::he3::code::{CodeBuffer, Literal, Local, Target, write_operands};
use crate::isa::he3::container::{self, EXECUTABLE, LIBRARY, MODULE_MAGIC, STATIC, StringWriter, VERSION, push_words};

/// The bytes that a field is said to take in its object.
const FIELD_SIZE: u32 = 8;

/// Flags of a module, a method and a field that mean nothing to Cairn, but may to another reader.
const DEBUG: u32 = 0x04;
const VIRTUAL: u32 = 0x02;
const PUBLIC: u32 = 0x10;

/// What one type declares itself, and the size of its objects.
#[derive(Clone, Copy, Default)]
struct Members {
    fields: u32,
    methods: u32,
    size: u32,
}

pub(in crate::isa::he3) fn encode(module: &Module) -> Vec<u8> {
    let mut strings = StringWriter::default();
    // `PUSH_STR` counts entries, so the literals must be the first.
    for literal in &module.literals {
        strings.append(literal);
    }

    let mut members = inherited_sizes(module);
    let fields = container::table(module.fields.iter().map(|field| {
        let owner = members.entry(field.owner).or_default();
        let (offset, flags) = if field.is_static { (0, STATIC) } else { (owner.size, 0) };
        owner.fields += 1;
        owner.size += if field.is_static { 0 } else { FIELD_SIZE };
        [field.id.0, field.owner.0, strings.offset(&field.name), field.value_type.0, offset, flags | PUBLIC, 0]
    }));

    let (mut code, mut lines) = (Vec::new(), Vec::new());
    push_words(&mut code, [module.methods.iter().filter(|method| !method.code.is_empty()).count() as u32]);
    let methods = container::table(module.methods.iter().map(|method| {
        members.entry(method.owner).or_default().methods += 1;
        let (body, starts) = encode_code(&method.code);
        let (size, mut offset) = (body.len() as u32, 0);
        if size > 0 {
            push_words(&mut code, [method.id.0, size]);
            offset = code.len() as u32;
            code.extend(body);
            let places = starts.into_iter().zip(&method.lines);
            lines.extend(places.filter_map(|(start, &line)| Some([offset + start as u32, line?, 0, 0])));
        }
        let (name, signature) = (strings.offset(&method.name), strings.offset(&method.signature));
        let result = method.result.unwrap_or(TypeId::VOID).0;
        let flags = if method.is_static { STATIC } else { VIRTUAL };
        let (id, owner, line) = (method.id.0, method.owner.0, method.line.unwrap_or(0));
        [id, owner, name, signature, offset, size, method.locals, method.parameters, result, flags, line, 0]
    }));

    let types = container::table(module.types.iter().map(|entry| {
        let Members { fields, methods, size } = members.get(&entry.id).copied().unwrap_or_default();
        let parent = entry.parent.unwrap_or(TypeId::UNSET).0;
        [entry.id.0, strings.offset(&entry.name), parent, size, fields, methods, 0, type_flags(entry), 0]
    }));

    let mut debug = Vec::new();
    if !lines.is_empty() {
        push_words(&mut debug, [strings.offset(&module.name)]);
        debug.extend(container::table(lines));
    }

    let mut head = MODULE_MAGIC.to_vec();
    let flags = if module.entry.is_some() { EXECUTABLE } else { LIBRARY } | if debug.is_empty() { 0 } else { DEBUG };
    push_words(&mut head, [VERSION, flags, strings.offset(&module.name), strings.offset(&module.version)]);
    let entry = module.entry.map_or(0, |entry| entry.0);
    let main = module.methods.iter().find(|method| Some(method.id) == module.entry);
    let Demands { permissions, level, crowd } = module.demands;
    let tail = [entry, main.map_or(0, |main| main.owner.0), 0, 0, permissions, level, crowd];
    let [interfaces, imports, exports, security] = Default::default();
    let sections = [strings.finish(), types, methods, fields, interfaces, imports, exports, security, debug, code];
    container::join(head, &sections, &tail, HEADER_SIZE)
}

/// Each type with no members yet, and the size of the fields that it inherits. The parents must have no cycle.
fn inherited_sizes(module: &Module) -> HashMap<TypeId, Members> {
    let mut own: HashMap<TypeId, u32> = HashMap::new();
    for field in module.fields.iter().filter(|field| !field.is_static) {
        *own.entry(field.owner).or_default() += FIELD_SIZE;
    }
    let parents: HashMap<_, _> = module.types.iter().filter_map(|entry| Some((entry.id, entry.parent?))).collect();
    let mut members: HashMap<TypeId, Members> = HashMap::new();
    for entry in &module.types {
        let line = std::iter::successors(Some(entry.id), |id| parents.get(id).copied());
        let unsized_line: Vec<_> = line.take_while(|id| !members.contains_key(id)).collect();
        for &id in unsized_line.iter().rev() {
            let size = parents.get(&id).map_or(0, |parent| members[parent].size + own.get(parent).unwrap_or(&0));
            members.insert(id, Members { size, ..Members::default() });
        }
    }
    members
}

fn type_flags(entry: &Type) -> u32 {
    let flags = [
        (!entry.is_interface && !entry.is_record, Type::CLASS),
        (entry.is_interface, Type::INTERFACE),
        (entry.is_record, Type::RECORD),
        (entry.is_abstract, Type::ABSTRACT),
    ];
    flags.into_iter().filter(|&(is_set, _)| is_set).map(|(_, bit)| bit).sum()
}

/// A method's bytes, and where in them each instruction starts.
fn encode_code(code: &[Instruction]) -> (Vec<u8>, Vec<usize>) {
    let mut words = Words(CodeBuffer::default());
    for instruction in code {
        words.0.begin_instruction();
        let start = words.0.bytes.len();
        words.push([u32::from(instruction.code())]);
        instruction.write_operands(&mut words);
        words.0.bytes[start + 2] = ((words.0.bytes.len() - start) / 4 - 1) as u8;
    }
    let starts = words.0.starts.clone();
    (words.0.finish(0), starts)
}

struct Words(CodeBuffer);

impl Words {
    fn push<const N: usize>(&mut self, words: [u32; N]) {
        push_words(&mut self.0.bytes, words);
    }
}

write_operands! { Words, self, operand;
    u32 => self.push([operand]),
    bool => self.push([u32::from(operand)]),
    i64 => self.0.bytes.extend(operand.to_le_bytes()),
    f64 => self.0.bytes.extend(operand.to_le_bytes()),
    Local => self.push([operand.0]),
    Argument => self.push([operand.0]),
    FieldId => self.push([operand.0]),
    TypeId => self.push([operand.0]),
    Literal => self.push([operand.0]),
    Callee => self.push([operand.method.0, operand.arguments]),
    Target => self.0.jump(operand),
}
