//! The list of fast forms, and the loop that dispatches on them.
//!
//! Rules for whoever edits a form:
//! 1. A handler either completes its instruction or gives `None` having changed nothing. It never faults or collects.
//!    The one exception is the call of a native, which may do anything.
//! 2. It takes only the cases that its site has recorded, wherever the JIT would speculate on the difference.
//! 3. Anything long or rare goes in a function that is not inlined, and never hand that the cursor: once its address
//!    is taken it leaves the machine registers, and everything takes half as long again.
//!    In a release build, `run_fast_forms` must hardly touch the native stack.

use super::fuse::{Fusion, Link};
use super::handlers::{Cursor, Leave};
use crate::ir::Comparison::{Equal, Greater, GreaterEqual, Less, LessEqual};
use crate::ir::Operator::{Add, BitAnd, BitOr, BitXor, Divide, Multiply, Remainder, ShiftLeft, ShiftRight, Subtract};
use crate::runtime::Machine;

/// Where a handler finds an operand.
pub(super) const REGISTER: bool = false;
pub(super) const CONSTANT: bool = true;
/// What an int operator does on overflow.
const WRAPS: bool = false;
const FAULTS: bool = true;

macro_rules! forms {
    (
        |$cursor:ident| $($name:ident => $handler:expr,)*
        ; $($fused:ident = $first:ident $($link:ident $rest:ident)+,)*
    ) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u16)]
        pub(super) enum Form {
            $($name,)*
            $($fused,)*
        }

        impl Form {
            const ALL: &[Form] = &[$(Form::$name,)* $(Form::$fused,)*];

            /// Of those that fit, the first is chosen.
            pub const FUSED: &[Fusion] =
                &[$(Fusion { form: Form::$fused, first: Form::$first, rest: &[$((Link::$link, Form::$rest)),+] },)*];

            pub fn from_opcode(opcode: u16) -> Self {
                Self::ALL[usize::from(opcode)]
            }

            /// The form of the instruction itself, without the neighbours that it has been fused with.
            pub fn own(self) -> Self {
                match self {
                    $(Self::$fused => Self::$first,)*
                    plain => plain,
                }
            }
        }

        /// One function for each form, so that a fused form can name its parts. Inlined but not optimised, they
        /// would give the loop a native frame of 100 KiB.
        #[expect(non_snake_case, reason = "named after the forms")]
        mod handler {
            use super::*;
            $(
                #[cfg_attr(not(debug_assertions), inline(always))]
                pub(super) fn $name<const LINK: u8>($cursor: &mut Cursor<'_, LINK>) -> Option<()> {
                    $handler
                }
            )*
            $(
                #[cfg_attr(not(debug_assertions), inline(always))]
                pub(super) fn $fused(cursor: &mut Cursor<'_>) -> Option<()> {
                    $first(cursor)?;
                    $($rest(cursor.linked::<{ Link::$link as u8 }>())?;)+
                    Some(())
                }
            )*
        }

        /// Runs one instruction for an observer, under which nothing is fused.
        #[inline(always)]
        pub(super) fn run_one_form(cursor: &mut Cursor<'_>) -> Option<()> {
            match cursor.form() {
                $(Form::$name => handler::$name(cursor),)*
                $(Form::$fused)|* => None,
            }
        }

        /// Runs the newest frame, and those that it calls and returns to, for as long as fast forms will do.
        #[inline(never)]
        pub(super) fn run_fast_forms(machine: &mut Machine) -> Leave {
            let mut cursor = Cursor::new(machine);
            loop {
                let done = match cursor.form() {
                    $(Form::$name => handler::$name(&mut cursor),)*
                    $(Form::$fused => handler::$fused(&mut cursor),)*
                };
                if done.is_none() {
                    return cursor.leave();
                }
            }
        }
    };
}

/// Jumps, and saves a dispatch if the target still has the form that it had when this one was chosen.
macro_rules! jump_then {
    ($cursor:ident, $target:ident) => {{
        $cursor.jump()?;
        if $cursor.form() == Form::$target { $target($cursor.linked::<{ Link::Then as u8 }>()) } else { Some(()) }
    }};
}

forms! { |cursor|
    General => cursor.decline(),
    Nothing => cursor.next(),
    Move => cursor.copy(),
    MoveConstant => cursor.copy_constant(),

    AddInts => cursor.ints::<REGISTER>(Add, WRAPS),
    AddInt => cursor.ints::<CONSTANT>(Add, WRAPS),
    SubtractInts => cursor.ints::<REGISTER>(Subtract, WRAPS),
    SubtractInt => cursor.ints::<CONSTANT>(Subtract, WRAPS),
    MultiplyInts => cursor.ints::<REGISTER>(Multiply, WRAPS),
    MultiplyInt => cursor.ints::<CONSTANT>(Multiply, WRAPS),
    CheckedAddInts => cursor.ints::<REGISTER>(Add, FAULTS),
    CheckedAddInt => cursor.ints::<CONSTANT>(Add, FAULTS),
    CheckedSubtractInts => cursor.ints::<REGISTER>(Subtract, FAULTS),
    CheckedSubtractInt => cursor.ints::<CONSTANT>(Subtract, FAULTS),
    CheckedMultiplyInts => cursor.ints::<REGISTER>(Multiply, FAULTS),
    CheckedMultiplyInt => cursor.ints::<CONSTANT>(Multiply, FAULTS),
    DivideInts => cursor.ints::<REGISTER>(Divide, FAULTS),
    DivideInt => cursor.divide_by_constant(Divide),
    RemainderInts => cursor.ints::<REGISTER>(Remainder, FAULTS),
    RemainderInt => cursor.divide_by_constant(Remainder),
    AndInts => cursor.ints::<REGISTER>(BitAnd, WRAPS),
    AndInt => cursor.ints::<CONSTANT>(BitAnd, WRAPS),
    OrInts => cursor.ints::<REGISTER>(BitOr, WRAPS),
    OrInt => cursor.ints::<CONSTANT>(BitOr, WRAPS),
    XorInts => cursor.ints::<REGISTER>(BitXor, WRAPS),
    XorInt => cursor.ints::<CONSTANT>(BitXor, WRAPS),
    ShiftLeftInts => cursor.ints::<REGISTER>(ShiftLeft, FAULTS),
    ShiftLeftInt => cursor.ints::<CONSTANT>(ShiftLeft, FAULTS),
    ShiftRightInts => cursor.ints::<REGISTER>(ShiftRight, FAULTS),
    ShiftRightInt => cursor.ints::<CONSTANT>(ShiftRight, FAULTS),

    AddFloats => cursor.floats::<REGISTER>(Add),
    AddFloat => cursor.floats::<CONSTANT>(Add),
    SubtractFloats => cursor.floats::<REGISTER>(Subtract),
    SubtractFloat => cursor.floats::<CONSTANT>(Subtract),
    SubtractFromFloat => cursor.constant_with_float(Subtract),
    MultiplyFloats => cursor.floats::<REGISTER>(Multiply),
    MultiplyFloat => cursor.floats::<CONSTANT>(Multiply),
    DivideFloats => cursor.floats::<REGISTER>(Divide),
    DivideFloat => cursor.floats::<CONSTANT>(Divide),
    DivideIntoFloat => cursor.constant_with_float(Divide),
    OtherNumbers => cursor.other_numbers(),
    JoinStrings => cursor.join_strings(),
    AddOrJoin => cursor.add_or_join(),

    NegateInt => cursor.negate_int(),
    NegateFloat => cursor.on_float(|float| -float),
    IntToFloat => cursor.int_to_float(),
    FloatToInt => cursor.float_to_int(),
    SignExtend => cursor.sign_extend(),
    Truth => cursor.truth(),
    CompareNumbers => cursor.compare_numbers(),
    CompareAny => cursor.compare_any(),
    CheckKind => cursor.check_kind(),
    CheckShape => cursor.check_shape(),
    CastKind => cursor.cast_kind(),
    Is => cursor.is(),

    Jump => cursor.jump_forward(),
    Loop => cursor.jump(),
    LoopToIntsNotLess => jump_then!(cursor, IfIntsGreaterEqual),
    LoopToIntNotLess => jump_then!(cursor, IfIntGreaterEqual),
    LoopToIntsGreater => jump_then!(cursor, IfIntsGreater),
    LoopToFloatsNotLess => jump_then!(cursor, UnlessFloatsLess),
    LoopToFloatNotLess => jump_then!(cursor, UnlessFloatLess),
    LoopToFloatsLess => jump_then!(cursor, IfFloatsLess),
    IfTruth => cursor.if_truth(),
    IfIntsEqual => cursor.if_ints::<REGISTER>(Equal, true),
    IfIntsNotEqual => cursor.if_ints::<REGISTER>(Equal, false),
    IfIntsGreater => cursor.if_ints::<REGISTER>(Greater, true),
    IfIntsGreaterEqual => cursor.if_ints::<REGISTER>(GreaterEqual, true),
    IfIntEqual => cursor.if_ints::<CONSTANT>(Equal, true),
    IfIntNotEqual => cursor.if_ints::<CONSTANT>(Equal, false),
    IfIntLess => cursor.if_ints::<CONSTANT>(Less, true),
    IfIntLessEqual => cursor.if_ints::<CONSTANT>(LessEqual, true),
    IfIntGreater => cursor.if_ints::<CONSTANT>(Greater, true),
    IfIntGreaterEqual => cursor.if_ints::<CONSTANT>(GreaterEqual, true),
    IfFloatsEqual => cursor.if_floats::<REGISTER>(Equal, true),
    UnlessFloatsEqual => cursor.if_floats::<REGISTER>(Equal, false),
    IfFloatsLess => cursor.if_floats::<REGISTER>(Less, true),
    UnlessFloatsLess => cursor.if_floats::<REGISTER>(Less, false),
    IfFloatsLessEqual => cursor.if_floats::<REGISTER>(LessEqual, true),
    UnlessFloatsLessEqual => cursor.if_floats::<REGISTER>(LessEqual, false),
    IfFloatEqual => cursor.if_floats::<CONSTANT>(Equal, true),
    UnlessFloatEqual => cursor.if_floats::<CONSTANT>(Equal, false),
    IfFloatLess => cursor.if_floats::<CONSTANT>(Less, true),
    UnlessFloatLess => cursor.if_floats::<CONSTANT>(Less, false),
    IfFloatLessEqual => cursor.if_floats::<CONSTANT>(LessEqual, true),
    UnlessFloatLessEqual => cursor.if_floats::<CONSTANT>(LessEqual, false),
    IfFloatGreater => cursor.if_floats::<CONSTANT>(Greater, true),
    UnlessFloatGreater => cursor.if_floats::<CONSTANT>(Greater, false),
    IfFloatGreaterEqual => cursor.if_floats::<CONSTANT>(GreaterEqual, true),
    UnlessFloatGreaterEqual => cursor.if_floats::<CONSTANT>(GreaterEqual, false),
    IfNumbers => cursor.if_numbers(),
    IfNil => cursor.if_nil(),
    IfEqual => cursor.if_equal::<REGISTER>(),
    IfEqualConstant => cursor.if_equal::<CONSTANT>(),
    IfIs => cursor.if_is(),

    LoadGlobal => cursor.load_global(),
    StoreGlobal => cursor.store_global::<REGISTER>(),
    StoreGlobalConstant => cursor.store_global::<CONSTANT>(),
    NewCell => cursor.new_cell::<REGISTER>(),
    NewCellConstant => cursor.new_cell::<CONSTANT>(),
    LoadCell => cursor.load_cell(),
    StoreCell => cursor.store_cell::<REGISTER>(),
    StoreCellConstant => cursor.store_cell::<CONSTANT>(),
    NewClosure => cursor.new_closure(),
    LoadCapture => cursor.load_capture(),

    NewArray => cursor.new_array(),
    NewMap => cursor.new_map(),
    Append => cursor.append::<REGISTER>(),
    AppendConstant => cursor.append::<CONSTANT>(),
    GetByInt => cursor.get_item(cursor.int_index()),
    GetByFloat => cursor.get_item(cursor.float_index()),
    GetByConstant => cursor.get_item(cursor.constant_index()),
    GetOther => cursor.get_other(),
    SetByInt => cursor.set_item::<REGISTER>(cursor.int_index()),
    SetByFloat => cursor.set_item::<REGISTER>(cursor.float_index()),
    SetByConstant => cursor.set_item::<REGISTER>(cursor.constant_index()),
    SetConstantByInt => cursor.set_item::<CONSTANT>(cursor.int_index()),
    SetConstantByFloat => cursor.set_item::<CONSTANT>(cursor.float_index()),
    SetConstantByConstant => cursor.set_item::<CONSTANT>(cursor.constant_index()),
    SetOther => cursor.set_other(),
    Length => cursor.length(),

    NewObject => cursor.new_object(),
    GetField => cursor.get_field(),
    GetFieldOfAny => cursor.get_field_of_any(),
    GetFieldOfMap => cursor.get_field_of_map(),
    SetField => cursor.set_field::<REGISTER>(),
    SetFieldConstant => cursor.set_field::<CONSTANT>(),
    AddField => cursor.add_field::<REGISTER>(),
    AddFieldConstant => cursor.add_field::<CONSTANT>(),
    SetFieldOfAny => cursor.set_field_of_any::<REGISTER>(),
    SetFieldOfAnyConstant => cursor.set_field_of_any::<CONSTANT>(),
    SetFieldOfMap => cursor.set_field_of_map::<REGISTER>(),
    SetFieldOfMapConstant => cursor.set_field_of_map::<CONSTANT>(),
    BindMethod => cursor.bind_method(),
    FindMethod => cursor.find_method(),

    CallConstant => cursor.call_constant(),
    CallKnown => cursor.call_known(),
    CallAny => cursor.call_any(),
    CallClass => cursor.call_class(),
    Invoke => cursor.invoke(),
    InvokeField => cursor.invoke_field(),
    InvokeAny => cursor.invoke_any(),
    CallNative => cursor.call_native(),
    CallLength => cursor.call_length(),
    CallAppend => cursor.call_append(),
    CallPop => cursor.call_pop(),
    CallHas => cursor.call_has(),
    CallGet => cursor.call_get(),
    CallCharacter => cursor.call_character(),
    CallTruncate => cursor.call_truncate(),
    CallOnFloat => cursor.call_on_float(),
    Return => cursor.return_value::<REGISTER>(),
    ReturnConstant => cursor.return_value::<CONSTANT>(),

    ;

    // The step of a loop, with its test, and before that the last store of its body.
    StoreCountIntsUp = StoreGlobal Then AddInt Then LoopToIntsNotLess,
    FillCountIntsUp = AppendConstant Then CheckedAddInt Then LoopToIntsNotLess,
    SumCountFloatsUp = AddFloats Then AddFloat Then LoopToFloatsNotLess,
    MarkStrideInts = SetConstantByInt Then CheckedAddInts Then LoopToIntsGreater,
    MarkStrideFloats = SetConstantByFloat Then AddFloats Then LoopToFloatsLess,
    CountIntsUp = AddInt Then LoopToIntsNotLess,
    CountIntUp = AddInt Then LoopToIntNotLess,
    CountIntsThrough = AddInt Then LoopToIntsGreater,
    CountInts = AddInt Then Loop,
    CountIntsDown = SubtractInt Then Loop,
    CountIntsTestLast = AddInt FeedsRight IfIntsGreater,
    CheckedCountIntsUp = CheckedAddInt Then LoopToIntsNotLess,
    CheckedCountIntUp = CheckedAddInt Then LoopToIntNotLess,
    CheckedCountIntsThrough = CheckedAddInt Then LoopToIntsGreater,
    CheckedCountInts = CheckedAddInt Then Loop,
    CheckedStrideInts = CheckedAddInts Then LoopToIntsGreater,
    CountFloatsUp = AddFloat Then LoopToFloatsNotLess,
    CountFloatUp = AddFloat Then LoopToFloatNotLess,
    CountFloatsThrough = AddFloat Then LoopToFloatsLess,
    CountFloats = AddFloat Then Loop,
    StrideFloats = AddFloats Then LoopToFloatsLess,
    FollowField = GetField Then Loop,

    // Arguments, with their call.
    GlobalAppend = LoadGlobal Then Move Then Move Then CallAppend,
    GlobalAppendConstant = LoadGlobal Then Move Then MoveConstant Then CallAppend,
    GlobalLength = LoadGlobal Then Move Feeds CallLength,
    GlobalHas = LoadGlobal Then Move Then Move Then CallHas,
    GlobalMoveCall = LoadGlobal Then Move Then CallKnown,
    GlobalSubtractCall = LoadGlobal Then SubtractFloat Then CallKnown,
    GlobalMoveMove = LoadGlobal Then Move Then Move,
    MoveMoveInvoke = Move Then Move Then Invoke,
    MoveMoveInvokeAny = Move Then Move Then InvokeAny,
    MoveMoveCall = Move Then Move Then CallConstant,
    GlobalMove = LoadGlobal Then Move,
    MoveInvoke = Move Feeds Invoke,
    MoveInvokeAny = Move Feeds InvokeAny,
    ArgumentInvoke = Move Then Invoke,
    ArgumentInvokeAny = Move Then InvokeAny,
    MoveCallNative = Move Then CallNative,
    MoveCall = Move Then CallConstant,
    MoveCallKnown = Move Then CallKnown,
    MoveCallAny = Move Then CallAny,
    MoveCallClass = Move Then CallClass,
    SubtractCallKnown = SubtractFloat Then CallKnown,
    SubtractCall = SubtractInt Then CallConstant,
    CheckedSubtractCall = CheckedSubtractInt Then CallConstant,
    FieldInvoke = GetField Feeds Invoke,
    FieldInvokeAny = GetField Feeds InvokeAny,
    MoveMove = Move Then Move,
    MoveMoveConstant = Move Then MoveConstant,
    MoveGlobal = Move Then LoadGlobal,
    MoveField = Move Then GetField,
    TwoConstants = MoveConstant Then MoveConstant,

    // A result, with its return.
    ReturnFloatSum = AddFloats FeedsStored Return,
    ReturnIntSum = AddInts FeedsStored Return,
    ReturnCheckedSum = CheckedAddInts FeedsStored Return,
    ReturnOffsetInt = AddInt FeedsStored Return,
    ReturnField = GetField FeedsStored Return,
    ReturnObject = NewObject FeedsStored Return,
    LastField = AddField Then Return,

    // Chains of arithmetic.
    ScaledDifferenceToGlobal = MultiplyFloat Then MultiplyFloat FeedsRight SubtractFloats FeedsStored StoreGlobal,
    SumOfScaled = MultiplyFloat Then MultiplyFloat FeedsRight AddFloats,
    DifferenceOfScaled = MultiplyFloat Then MultiplyFloat FeedsRight SubtractFloats,
    SumOfProducts = MultiplyFloats Then MultiplyFloats FeedsRight AddFloats,
    ScaledPlusGlobal = MultiplyFloat Then LoadGlobal FeedsRight AddFloats,
    AddProductToGlobal = MultiplyFloats FeedsRight AddFloats FeedsStored StoreGlobal,
    AddScaledToGlobal = MultiplyFloat FeedsRight AddFloats FeedsStored StoreGlobal,
    CheckedMultiplyAddRemainder = CheckedMultiplyInt Feeds CheckedAddInts Feeds RemainderInt,
    MultiplyAddField = MultiplyFloats FeedsRight AddFloats FeedsStored SetField,
    MultiplyAddRemainder = MultiplyInt Feeds AddInt Feeds RemainderInt,
    ScaleAndOffsetInt = MultiplyInt Feeds AddInt,
    ScaleAndAddInts = MultiplyInt Feeds AddInts,
    ScaleRemainder = MultiplyInt Feeds RemainderInt,
    SumRemainder = AddInts Feeds RemainderInt,
    CheckedSumRemainder = CheckedAddInts Feeds RemainderInt,
    QuotientRemainder = DivideInt Feeds RemainderInt,
    RemainderDiffers = RemainderInt Feeds IfIntNotEqual,
    AddProduct = MultiplyFloats FeedsRight AddFloats,
    ProductPlus = MultiplyFloats Feeds AddFloats,
    SubtractProduct = MultiplyFloats FeedsRight SubtractFloats,
    AddScaled = MultiplyFloat FeedsRight AddFloats,
    ScaledPlus = MultiplyFloat Feeds AddFloats,
    SubtractScaled = MultiplyFloat FeedsRight SubtractFloats,
    ScaledMinus = MultiplyFloat Feeds SubtractFloat,
    ScaledTimes = MultiplyFloat Feeds MultiplyFloats,
    TwoProducts = MultiplyFloats Then MultiplyFloats,
    TwoScaled = MultiplyFloat Then MultiplyFloat,
    DifferencePlus = SubtractFloats Feeds AddFloats,
    SumScaled = AddFloats Feeds MultiplyFloat,
    SumIsLess = AddFloats Feeds IfFloatLess,
    SumIsNotGreater = AddFloats Feeds UnlessFloatGreater,
    AddQuotient = DivideFloats FeedsRight AddFloats,

    // A load, with what uses it.
    GlobalAddedToGlobal = LoadGlobal FeedsRight AddFloats FeedsStored StoreGlobal,
    GlobalScaledMinus = LoadGlobal Feeds MultiplyFloat Feeds SubtractFloat,
    FieldsDifference = GetField Then GetField FeedsRight SubtractFloats,
    FieldsSum = GetField Then GetField FeedsRight AddFloats,
    FieldOfField = GetField Feeds GetField,
    TwoFields = GetField Then GetField,
    FieldTruth = GetField Feeds IfTruth,
    FieldIsNil = GetField Feeds IfNil,
    FieldPlusFloat = GetField Feeds AddFloat,
    FieldTimes = GetField Feeds MultiplyFloats,
    AddFloatField = GetField FeedsRight AddFloats,
    SubtractFloatField = GetField FeedsRight SubtractFloats,
    AddIntField = GetField FeedsRight AddInts,
    FieldIsGreater = GetField FeedsRight IfFloatsLess,
    FieldIsNotGreater = GetField FeedsRight UnlessFloatsLess,
    FieldMove = GetField Then Move,
    TwoFieldsOfAny = GetFieldOfAny Then GetFieldOfAny,
    ItemOfItem = GetByFloat Feeds GetByFloat,
    TimesItem = GetByFloat FeedsRight MultiplyFloats,
    ItemTruth = GetByFloat Feeds IfTruth,
    IntItemTruth = GetByInt Feeds IfTruth,
    ItemIsNotGreater = GetByInt FeedsRight IfIntsGreaterEqual,
    CapturedCell = LoadCapture Feeds LoadCell,
    StoreCapturedCell = LoadCapture Feeds StoreCell,
    GlobalPlusFloats = LoadGlobal Feeds AddFloats,
    GlobalPlusFloat = LoadGlobal Feeds AddFloat,
    GlobalScaled = LoadGlobal Feeds MultiplyFloat,
    AddFloatGlobal = LoadGlobal FeedsRight AddFloats,
    SubtractFloatGlobal = LoadGlobal FeedsRight SubtractFloats,
    GlobalPlusInts = LoadGlobal Feeds AddInts,
    GlobalPlusInt = LoadGlobal Feeds AddInt,
    GlobalTimesInt = LoadGlobal Feeds MultiplyInt,
    GlobalField = LoadGlobal Then GetField,

    // A result, with its store.
    FloatSumToGlobal = AddFloats FeedsStored StoreGlobal,
    FloatDifferenceToGlobal = SubtractFloats FeedsStored StoreGlobal,
    IntSumToGlobal = AddInts FeedsStored StoreGlobal,
    IntDifferenceToGlobal = SubtractInts FeedsStored StoreGlobal,
    RemainderToGlobal = RemainderInt FeedsStored StoreGlobal,
    FloatSumToField = AddFloats FeedsStored SetField,
    OffsetFloatToField = AddFloat FeedsStored SetField,
    FloatDifferenceToField = SubtractFloats FeedsStored SetField,
    StoreLoadGlobal = StoreGlobal Then LoadGlobal,
    SetGetField = SetField Then GetField,
    TwoNewFields = AddField Then AddField,
}
