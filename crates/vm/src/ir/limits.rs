//! What a file may hold. Each limit is far above real programs, and keeps loading linear in time and memory.

/// The size of a file.
pub(crate) const FILE_BYTES: usize = 64 << 20;
/// How deep source text, JSON, types and constants may nest. Recursion this deep must fit a 256 KiB native stack.
pub(crate) const NESTING: usize = 200;
/// How many times its own size a file may decode to, which overlapping offsets could otherwise inflate.
pub(crate) const EXPANSION: usize = 16;
/// The instructions of one function.
pub(crate) const FUNCTION_INSTRUCTIONS: usize = 1 << 22;
/// The variables and operands that one function holds at once.
pub(crate) const FUNCTION_REGISTERS: usize = 1 << 18;
/// A function's basic blocks times its registers: the size, in bits, of what its flow analyses keep.
pub(crate) const FUNCTION_COMPLEXITY: usize = 1 << 28;
/// The instructions of a whole module, once lowered.
pub(crate) const MODULE_INSTRUCTIONS: usize = 1 << 23;
/// The fuel that all of one function's instructions cost together, which lets 32 bits hold a position in it.
pub(crate) const FUNCTION_COST: u64 = 1 << 29;
/// How deep exception handlers may nest in one function.
pub(crate) const HANDLER_NESTING: u32 = 1000;
/// How many operands one instruction may reorder.
pub(crate) const REORDERED_OPERANDS: u32 = 1024;
/// How many operands a module may reorder in all, beyond [`REORDERED_PER_INSTRUCTION`] for each of its instructions.
/// Each becomes two steps, so a few bytes could otherwise stand for thousands.
pub(crate) const REORDERED_IN_MODULE: usize = 1 << 15;
pub(crate) const REORDERED_PER_INSTRUCTION: usize = 8;
/// How many ancestors a class may have, each of which the search for a method may visit.
pub(crate) const ANCESTORS: usize = 1000;
