//! The verifier refuses each kind of bad IR. Each case breaks one thing in a module that is otherwise accepted.

use crate::ir::Instruction::*;
use crate::ir::*;

const NIL: Operand = Operand::Constant(ConstantId(0));
const OUTPUT: Register = Register(3);
const RETURN: Instruction = Return { value: NIL };
const FAR: u32 = 99;

const fn read(register: u32) -> Operand {
    Operand::Register(Register(register))
}

const fn write(register: u32) -> Instruction {
    Move { output: Register(register), source: NIL }
}

const fn window(first: u32, count: u32) -> Window {
    Window { first, count }
}

const fn branch(target: u32) -> Instruction {
    JumpIf { condition: read(0), expected: true, target: Target(target) }
}

const fn call(first: u32) -> Instruction {
    Call { output: Register(first), callee: read(0), arguments: window(first, 0) }
}

/// An entry, and a function `tested` with this code: its parameter is in `r0`, its closure in `r1`, and it has `r2` to
/// `r5`. Its handler is its last instruction, and receives in `r5`.
fn module(code: &[Instruction]) -> Module {
    let function = |name: &str, parameters, captures, code: &[Instruction]| {
        let step = |&instruction| Step { instruction, cost: Cost::default(), origin: Origin::default(), handler: None };
        let (name, steps) = (name.to_owned(), code.iter().map(step).collect());
        let handlers = vec![Handler { target: Target(code.len() as u32 - 1), register: Register(5) }];
        Function {
            name,
            parameters,
            captures,
            registers: 6,
            steps,
            handlers,
            variables: Vec::new(),
            operands: Vec::new(),
            hidden: false,
        }
    };
    let fields = vec![(NameId(0), ConstantId(0)); 2];
    Module {
        rules: Rules::STRICT,
        functions: vec![function("entry", 0, 0, &[RETURN]), function("tested", 1, 1, code)],
        entry: Some(FunctionId(0)),
        constants: vec![Constant::Nil],
        names: vec![b"name".as_slice().into()],
        globals: vec![Global {
            name: "global".into(),
            scope: Scope::Module,
            initial: Initial::Undefined,
            constant: false,
        }],
        imports: Vec::new(),
        classes: vec![ClassDefinition { fields, ..ClassDefinition::new(NameId(0), Family(0)) }],
        types: vec![Type::of("any", Kinds::ALL)],
    }
}

#[track_caller]
fn assert_refused(module: Module, cause: &str) {
    let refusal = Verified::new(module).map(drop).expect_err(cause);
    assert!(refusal.message.contains(cause), "`{refusal}` does not say `{cause}`");
}

#[test]
fn a_bad_operand_is_refused() {
    let (output, none, one) = (OUTPUT, window(2, 0), window(0, 1));
    for (instruction, cause) in [
        (write(6), "no register 6"),
        (Move { output, source: read(6) }, "no register 6"),
        (Move { output, source: Operand::Constant(ConstantId(1)) }, "no constant 1"),
        (NewArray { output, items: window(5, 2) }, "outside the frame"),
        (NewArray { output, items: window(u32::MAX, 2) }, "outside the frame"),
        (branch(2), "no instruction 2"),
        (Fork { output, target: Target(FAR) }, "no instruction 99"),
        (NewClass { output, name: NameId(1) }, "no name 1"),
        (LoadGlobal { output, global: GlobalId(1), checked: false }, "no global 1"),
        (NewClosure { output, function: FunctionId(2), captures: none }, "no function 2"),
        (CallNative { output, import: ImportId(0), arguments: none }, "no import 0"),
        (NewObject { output, class: ClassId(1), fields: none }, "no class 1"),
        (Check { operand: NIL, type_id: TypeId(1) }, "no type 1"),
        (NewClosure { output, function: FunctionId(1), captures: none }, "captures 1 values, but is given 0"),
        (NewClosure { output, function: FunctionId(0), captures: one }, "captures 0 values, but is given 1"),
        (LoadCapture { output, closure: read(1), index: 1 }, "no capture 1"),
        (LoadCapture { output, closure: read(0), index: 0 }, "another function's closure"),
        (write(1), "closure register is overwritten"),
        (Call { output, callee: NIL, arguments: window(1, 1) }, "overwrites the closure register"),
        (NewObject { output, class: ClassId(0), fields: one }, "wrong number of fields"),
        (Invoke { output, name: NameId(0), arguments: none }, "no receiver"),
        (Unary { output, operator: UnaryOperator::SignExtend(0), operand: NIL }, "from 1 to 64 bits"),
        (Unary { output, operator: UnaryOperator::SignExtend(65), operand: NIL }, "from 1 to 64 bits"),
    ] {
        assert_refused(module(&[instruction, RETURN]), cause);
    }
}

#[test]
fn a_bad_table_or_frame_is_refused() {
    type Damage = fn(&mut Module);
    let cases: &[(Damage, &str)] = &[
        (|module| module.entry = Some(FunctionId(FAR)), "no function 99"),
        (|module| module.entry = Some(FunctionId(1)), "captures 1 values"),
        (|module| module.classes[0].name = NameId(FAR), "no name 99"),
        (|module| module.classes[0].parent = Some(ClassId(0)), "no earlier class 0"),
        (|module| module.classes[0].methods.push((NameId(FAR), FunctionId(0))), "no name 99"),
        (|module| module.classes[0].methods.push((NameId(0), FunctionId(1))), "captures 1 values"),
        (|module| module.classes[0].fields[0].0 = NameId(FAR), "no name 99"),
        (|module| module.classes[0].fields[0].1 = ConstantId(FAR), "no constant 99"),
        (|module| module.constants.push(Constant::Function(FunctionId(1))), "captures 1 values"),
        (|module| module.constants.push(Constant::Native(ImportId(0))), "no import 0"),
        (|module| module.constants.push(Constant::Array(vec![ConstantId(1)])), "no earlier constant 1"),
        (|module| module.constants.push(Constant::Object(ClassId(0), vec![ConstantId(0)])), "number of fields"),
        (|module| module.constants.push(Constant::Object(ClassId(0), vec![ConstantId(1); 2])), "no earlier constant"),
        (|module| module.constants[0] = Constant::Object(ClassId(0), Vec::new()), "no earlier constant 0"),
        (|module| module.globals[0].initial = Initial::Constant(ConstantId(FAR)), "no constant 99"),
        (|module| module.types[0].converts = Some(UnaryOperator::Not), "no conversion"),
        (|module| module.rules.callee_is_argument = true, "no place for its callee"),
        (|module| module.functions[1].registers = u32::MAX, "too many variables"),
        (|module| module.functions[1].parameters = 6, "no room for the parameters"),
        (|module| module.functions[1].steps[0].cost.taken = u32::MAX, "too large"),
        (|module| module.functions[1].steps[0].handler = Some(HandlerId(1)), "no handler 1"),
        (|module| module.functions[1].handlers[0].target = Target(2), "no instruction 2"),
        (|module| module.functions[1].handlers[0].register = Register(6), "no register 6"),
        (|module| module.functions[1].handlers[0].register = Register(1), "closure register is overwritten"),
        (|module| module.functions[1].steps[1].instruction = branch(0), "runs off the end"),
        (|module| (module.functions[1].steps, module.functions[1].handlers) = Default::default(), "runs off the end"),
    ];
    let sound = || module(&[call(2), RETURN]);
    Verified::new(sound()).unwrap();
    for (damage, cause) in cases {
        let mut module = sound();
        damage(&mut module);
        assert_refused(module, cause);
    }
}

#[test]
fn a_read_is_refused_unless_every_path_writes_first() {
    let (give, jump) = (Return { value: read(3) }, |target| Jump { target: Target(target) });
    let guarded = |code: &[Instruction]| {
        let mut module = module(code);
        module.functions[1].steps.iter_mut().for_each(|step| step.handler = Some(HandlerId(0)));
        module
    };
    let copy = Move { output: Register(2), source: read(3) };
    let gather = NewArray { output: OUTPUT, items: window(2, 2) };
    let fork = |output| Fork { output: Register(output), target: Target(3) };
    let throw = Throw { value: NIL };
    // Each pair is a sound function and its nearest unsound neighbour.
    for (sound, unsound) in [
        (module(&[write(3), give]), module(&[write(2), give])),
        (module(&[write(2), write(3), gather, give]), module(&[write(2), write(4), gather, give])),
        (module(&[write(3), branch(2), give]), module(&[branch(2), write(3), give])),
        (module(&[write(3), call(4), give]), module(&[write(3), call(2), give])),
        (module(&[write(3), copy, call(4), jump(1)]), module(&[write(3), copy, call(2), jump(1)])),
        (module(&[write(3), fork(2), RETURN, give]), module(&[write(2), fork(2), RETURN, give])),
        (guarded(&[write(3), throw, give]), guarded(&[write(2), throw, give])),
        // A call that throws never writes its output.
        (guarded(&[write(3), call(4), RETURN, give]), guarded(&[write(3), call(3), RETURN, give])),
        // A loop with two ways in.
        (
            module(&[write(3), branch(3), write(3), copy, jump(2)]),
            module(&[write(2), branch(3), write(3), copy, jump(2)]),
        ),
    ] {
        Verified::new(sound).unwrap();
        assert_refused(unsound, "register 3 may be read before it is written");
    }
}
