//! Cranelift, set up for this host, and the few fixed functions that all units share.

use super::helpers::{self, Link};
use super::native::{self, Returned};
use super::translate::Translated;
use super::unit::{Status, Unit};
use cranelift_codegen::Context;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{AbiParam, Function, InstBuilder, MemFlagsData, Signature, Type, UserFuncName, Value};
use cranelift_codegen::isa::{CallConv, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use memmap2::Mmap;
use std::cell::{Cell, RefCell};
use std::mem::offset_of;

/// The kind that a unit returns when it has left rather than finished.
pub(super) const LEFT: u32 = 255;
/// The largest native frame. A unit that needs more is not used, so no frame can step over a guard page.
const LARGEST_FRAME: u32 = 4000;

/// Cranelift recurses a little, and its frames are large.
pub(super) fn with_ample_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(1 << 20, 4 << 20, work)
}

fn signature(convention: CallConv, parameters: &[Type], results: &[Type]) -> Signature {
    let list = |types: &[Type]| types.iter().copied().map(AbiParam::new).collect();
    Signature { params: list(parameters), returns: list(results), call_conv: convention }
}

/// A unit takes its function's code, its frame, the fuel that remains, and how many more frames there may be.
/// It gives a kind, a payload and the fuel that remains.
pub(super) fn unit_signature() -> Signature {
    signature(CallConv::Tail, &[I64; 4], &[I32, I64, I64])
}

/// Takes a helper and three arguments for it after the link. A call that keeps every register lets the code around a
/// rare slow path be allocated as if the path were not there.
pub(super) fn preserving_signature() -> Signature {
    signature(CallConv::PreserveAll, &[I64; 4], &[])
}

pub(super) struct Backend {
    isa: OwnedTargetIsa,
    context: RefCell<Context>,
    /// The trampoline from Rust, the stand-in for code that is not compiled, and the call that preserves registers.
    fixed: Vec<Mmap>,
    largest_frame: Cell<u32>,
}

impl Backend {
    pub fn new(link: &Link) -> Option<Self> {
        let mut flags = settings::builder();
        let verify = if cfg!(debug_assertions) { "true" } else { "false" };
        for (name, value) in [("opt_level", "speed"), ("enable_verifier", verify), ("unwind_info", "false")] {
            flags.set(name, value).ok()?;
        }
        let isa = cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()?;
        if isa.pointer_type() != I64 || cfg!(target_endian = "big") {
            return None;
        }
        let mut backend =
            Self { isa, context: RefCell::new(Context::new()), fixed: Vec::new(), largest_frame: Cell::new(64) };
        let link_address = std::ptr::from_ref(link) as i64;

        backend.add_fixed(backend.helper_signature(&[I64; 6], &[]), |_, cursor, parameters| {
            let unit = cursor.func.import_signature(unit_signature());
            let call = cursor.ins().call_indirect(unit, parameters[0], &parameters[1..5]);
            let results = cursor.func.dfg.inst_results(call).to_vec();
            let offsets = [offset_of!(Returned, kind), offset_of!(Returned, bits), offset_of!(Returned, remaining)];
            for (result, offset) in results.into_iter().zip(offsets) {
                cursor.ins().store(MemFlagsData::trusted(), result, parameters[5], offset as i32);
            }
            cursor.ins().return_(&[]);
        })?;
        backend.add_fixed(unit_signature(), |backend, cursor, parameters| {
            let record = cursor.func.import_signature(backend.helper_signature(&[I64; 3], &[]));
            let helper = cursor.ins().iconst(I64, helpers::record_uncompiled as *const () as i64);
            let link = cursor.ins().iconst(I64, link_address);
            cursor.ins().call_indirect(record, helper, &[link, parameters[0], parameters[1]]);
            let left = cursor.ins().iconst(I32, i64::from(LEFT));
            cursor.ins().return_(&[left, parameters[2], parameters[2]]);
        })?;
        backend.add_fixed(preserving_signature(), |backend, cursor, parameters| {
            let helper = cursor.func.import_signature(backend.helper_signature(&[I64; 4], &[]));
            let link = cursor.ins().iconst(I64, link_address);
            cursor.ins().call_indirect(helper, parameters[0], &[link, parameters[1], parameters[2], parameters[3]]);
            cursor.ins().return_(&[]);
        })?;
        link.uncompiled.set(backend.uncompiled());
        Some(backend)
    }

    fn add_fixed(
        &mut self,
        signature: Signature,
        body: impl FnOnce(&Self, &mut FuncCursor<'_>, &[Value]),
    ) -> Option<()> {
        let mut function = Function::with_name_signature(UserFuncName::default(), signature.clone());
        let block = function.dfg.make_block();
        let parameters: Vec<_> =
            signature.params.iter().map(|at| function.dfg.append_block_param(block, at.value_type)).collect();
        let mut cursor = FuncCursor::new(&mut function);
        cursor.insert_block(block);
        body(self, &mut cursor, &parameters);
        self.fixed.push(self.generate(function).ok()?.0);
        Some(())
    }

    /// The signature of a Rust function that is `extern "C"`.
    pub fn helper_signature(&self, parameters: &[Type], results: &[Type]) -> Signature {
        signature(self.isa.default_call_conv(), parameters, results)
    }

    pub fn trampoline(&self) -> usize {
        self.fixed[0].as_ptr() as usize
    }

    pub fn uncompiled(&self) -> usize {
        self.fixed[1].as_ptr() as usize
    }

    pub fn preserving(&self) -> usize {
        self.fixed[2].as_ptr() as usize
    }

    /// Whether `floor` and `ceil` are instructions here, rather than calls that would need linking.
    pub fn rounds_floats(&self) -> bool {
        self.isa.has_round()
    }

    /// No unit's native frame is larger than two to this power.
    pub fn largest_frame_log2(&self) -> u32 {
        self.largest_frame.get().next_power_of_two().trailing_zeros()
    }

    /// The code and the size of its native frame.
    fn generate(&self, function: Function) -> Result<(Mmap, u32), &'static str> {
        let mut context = self.context.borrow_mut();
        context.clear();
        context.func = function;
        let code = context.compile(&*self.isa, &mut ControlPlane::default()).map_err(|error| {
            let is_malformed = matches!(error.inner, cranelift_codegen::CodegenError::Verifier(_));
            debug_assert!(!is_malformed, "{:?}\n{}", error.inner, error.func);
            "the code generator refused it"
        })?;
        // The return address and the frame pointer, with room to spare.
        let frame = code.buffer.frame_layout().map_or(u32::MAX, |layout| layout.frame_to_fp_offset + 32);
        if !code.buffer.relocs().is_empty() || frame > LARGEST_FRAME {
            return Err("its machine code needs a library call or a very large frame");
        }
        Ok((native::executable(code.code_buffer()).ok_or("the system refused executable memory")?, frame))
    }

    pub fn compile(&self, translated: Translated) -> Result<Unit, &'static str> {
        let Translated { function, code, position, mut facts, assumed } = translated;
        // Every collection goes through these.
        facts.managed.sort_unstable_by_key(|object| object.address());
        facts.managed.dedup_by_key(|object| object.address());
        let (machine_code, frame) = self.generate(function)?;
        self.largest_frame.update(|largest| largest.max(frame));
        Ok(Unit {
            code,
            position,
            facts,
            machine_code,
            assumed,
            status: Cell::new(Status::InUse),
            recent: Cell::default(),
        })
    }
}
