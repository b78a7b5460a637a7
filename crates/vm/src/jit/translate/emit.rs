//! A thin layer over Cranelift's function builder, which can go back and add to any block.

use crate::jit::backend::{Backend, preserving_signature};
use crate::jit::helpers::Link;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{
    AliasRegion, AliasRegionData, Block, BlockArg, DataFlowGraph, Function, Inst, InstBuilder, InstInserterBase,
    MemFlagsData, SigRef, Signature, Type, UserFuncName, Value,
};
use smallvec::SmallVec;

/// Parts of memory that do not overlap between two calls, so that Cranelift can reuse a load across other stores.
#[derive(Clone, Copy, Debug)]
pub(super) enum Region {
    Frame,
    /// The machine's and the compiler's own fields.
    Engine,
    Global,
    /// An object's shape and overflow buffer, and the headers of strings and closures.
    Header,
    Field,
    /// The headers of arrays and maps.
    Container,
    /// Their items, and those of cells and closures.
    Item,
}

const REGIONS: [Region; 7] =
    [Region::Frame, Region::Engine, Region::Global, Region::Header, Region::Field, Region::Container, Region::Item];

/// Where something is in memory.
#[derive(Clone, Copy)]
pub(super) struct Address {
    pub region: Region,
    pub base: Value,
    pub offset: usize,
}

impl Region {
    pub fn at(self, base: Value, offset: usize) -> Address {
        Address { region: self, base, offset }
    }
}

impl Address {
    pub fn plus(self, bytes: usize) -> Self {
        Self { offset: self.offset + bytes, ..self }
    }
}

pub(super) struct Emitter<'a> {
    pub backend: &'a Backend,
    pub link: &'a Link,
    pub function: Function,
    /// The block that is being added to, unless control cannot get here.
    current: Option<Block>,
    /// Whether blocks that are made now are rarely run.
    pub is_cold: bool,
    /// How many stores and calls there have been, outside exits.
    pub effects: usize,
    regions: [AliasRegion; REGIONS.len()],
    signatures: Vec<(Signature, SigRef)>,
}

/// Adds one instruction to the end of a block.
pub(super) struct Appender<'f>(&'f mut Function, Block);

impl<'f> InstInserterBase<'f> for Appender<'f> {
    fn data_flow_graph(&self) -> &DataFlowGraph {
        &self.0.dfg
    }

    fn data_flow_graph_mut(&mut self) -> &mut DataFlowGraph {
        &mut self.0.dfg
    }

    fn insert_aux_inst(&mut self, instruction: Inst) {
        self.0.layout.append_inst(instruction, self.1);
    }

    fn insert_built_inst(self, instruction: Inst) -> &'f mut DataFlowGraph {
        self.0.layout.append_inst(instruction, self.1);
        &mut self.0.dfg
    }
}

impl<'a> Emitter<'a> {
    /// Also gives the function's parameters.
    pub fn new(backend: &'a Backend, link: &'a Link, signature: Signature) -> (Self, Vec<Value>) {
        let mut function = Function::with_name_signature(UserFuncName::default(), signature.clone());
        let regions = REGIONS.map(|region| {
            function.dfg.alias_regions.insert(AliasRegionData { user_id: region as u32, description: "".into() })
        });
        let mut this = Self {
            backend,
            link,
            function,
            current: None,
            is_cold: false,
            effects: 0,
            regions,
            signatures: Vec::new(),
        };
        let entry = this.block();
        this.switch_to(entry);
        let parameters = signature.params.iter().map(|parameter| this.parameter(entry, parameter.value_type)).collect();
        (this, parameters)
    }

    /// Drops the loads that nothing uses, which Cranelift would keep. It also says which values something uses.
    pub fn finish(mut self) -> (Function, impl Fn(Value) -> bool + use<>) {
        let stencil = &mut self.function.stencil;
        let (dfg, layout) = (&stencil.dfg, &mut stencil.layout);
        let instructions: Vec<Inst> = layout.blocks().flat_map(|block| layout.block_insts(block)).collect();
        let mut is_used = vec![false; dfg.num_values()];
        for value in instructions.iter().flat_map(|&instruction| dfg.inst_values(instruction)) {
            is_used[value.as_u32() as usize] = true;
        }
        for instruction in instructions {
            if dfg.insts[instruction].opcode().can_load() && !is_used[dfg.first_result(instruction).as_u32() as usize] {
                layout.remove_inst(instruction);
            }
        }
        (self.function, move |value: Value| is_used[value.as_u32() as usize])
    }

    pub fn ins(&mut self) -> impl InstBuilder<'_> {
        let block = self.current.expect("instructions are emitted only where control can get");
        cranelift_codegen::ir::InsertBuilder::new(Appender(&mut self.function, block))
    }

    pub fn block(&mut self) -> Block {
        let block = self.function.dfg.make_block();
        if self.is_cold {
            self.function.layout.set_cold(block);
        }
        block
    }

    pub fn cold_block(&mut self) -> Block {
        let block = self.block();
        self.function.layout.set_cold(block);
        block
    }

    pub fn parameter(&mut self, block: Block, kind: Type) -> Value {
        self.function.dfg.append_block_param(block, kind)
    }

    pub fn switch_to(&mut self, block: Block) {
        if !self.function.layout.is_block_inserted(block) {
            self.function.layout.append_block(block);
        }
        (self.current, self.is_cold) = (Some(block), self.function.layout.is_cold(block));
    }

    pub fn is_reachable(&self) -> bool {
        self.current.is_some()
    }

    /// Leaves the current block, to come back to it or because it has ended.
    pub fn suspend(&mut self) -> Option<Block> {
        self.current.take()
    }

    /// Fills a block that leaves the unit, and comes back.
    pub fn aside(&mut self, block: Block, fill: impl FnOnce(&mut Self)) {
        let before = (self.current, self.is_cold, self.effects);
        self.switch_to(block);
        fill(self);
        (self.current, self.is_cold, self.effects) = before;
    }

    pub fn jump(&mut self, block: Block, arguments: &[Value]) {
        let arguments: SmallVec<[BlockArg; 8]> = arguments.iter().copied().map(BlockArg::from).collect();
        self.ins().jump(block, &arguments);
        self.current = None;
    }

    pub fn branch(&mut self, condition: Value, when_true: Block, when_false: Block) {
        self.ins().brif(condition, when_true, &[], when_false, &[]);
        self.current = None;
    }

    /// Goes on if the condition is `expected`, and otherwise to another block.
    pub fn go_on_if(&mut self, condition: Value, expected: bool, otherwise: Block) {
        let next = self.block();
        if expected {
            self.branch(condition, next, otherwise)
        } else {
            self.branch(condition, otherwise, next)
        }
        self.switch_to(next);
    }

    pub fn int(&mut self, value: i64) -> Value {
        self.ins().iconst(I64, value)
    }

    pub fn address<T>(&mut self, object: *const T) -> Value {
        self.int(object as i64)
    }

    pub fn kind(&mut self, kind: crate::ir::Kind) -> Value {
        self.ins().iconst(I32, kind as i64)
    }

    pub fn add(&mut self, value: Value, amount: i64) -> Value {
        if amount == 0 { value } else { self.ins().iadd_imm_s(value, amount) }
    }

    pub fn compare(&mut self, condition: IntCC, value: Value, constant: i64) -> Value {
        self.ins().icmp_imm_s(condition, value, constant)
    }

    pub fn widen(&mut self, value: Value) -> Value {
        self.ins().uextend(I64, value)
    }

    pub fn reinterpret(&mut self, kind: Type, value: Value) -> Value {
        self.ins().bitcast(kind, MemFlagsData::new(), value)
    }

    /// A field of the machine or of the compiler.
    pub fn engine<T>(&mut self, field: *const T) -> Address {
        Region::Engine.at(self.address(field), 0)
    }

    fn flags(&self, address: Address) -> MemFlagsData {
        MemFlagsData::trusted().with_alias_region(Some(self.regions[address.region as usize]))
    }

    pub fn load(&mut self, kind: Type, address: Address) -> Value {
        let flags = self.flags(address);
        self.ins().load(kind, flags, address.base, address.offset as i32)
    }

    pub fn store(&mut self, address: Address, value: Value) {
        let flags = self.flags(address);
        self.effects += 1;
        self.ins().store(flags, value, address.base, address.offset as i32);
    }

    pub fn call(&mut self, signature: Signature, callee: Value, arguments: &[Value]) -> SmallVec<[Value; 3]> {
        let known = self.signatures.iter().find(|(known, _)| *known == signature).map(|&(_, reference)| reference);
        let reference = known.unwrap_or_else(|| {
            let reference = self.function.import_signature(signature.clone());
            self.signatures.push((signature, reference));
            reference
        });
        self.effects += 1;
        let call = self.ins().call_indirect(reference, callee, arguments);
        self.function.dfg.inst_results(call).into()
    }

    /// Calls a Rust function that gives a word. One that gives nothing leaves that word meaningless.
    pub fn call_helper(&mut self, helper: *const (), arguments: &[Value]) -> Value {
        let types: SmallVec<[Type; 6]> =
            arguments.iter().map(|&argument| self.function.dfg.value_type(argument)).collect();
        let helper = self.address(helper);
        self.call(self.backend.helper_signature(&types, &[I64]), helper, arguments)[0]
    }

    /// Calls a Rust function that takes the link first, keeping every register, and gives whether it succeeded.
    pub fn call_preserving(&mut self, helper: *const (), [first, second, third]: [Value; 3]) -> Value {
        let (wrapper, helper) = (self.int(self.backend.preserving() as i64), self.address(helper));
        self.call(preserving_signature(), wrapper, &[helper, first, second, third]);
        let succeeded = self.engine(self.link.succeeded.as_ptr());
        self.load(I64, succeeded)
    }

    pub fn link_address(&mut self) -> Value {
        self.address(self.link)
    }
}
