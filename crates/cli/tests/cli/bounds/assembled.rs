//! Makes one kind of program, of loops, calls and tasks, in the assembly text of four instruction sets.

use super::dice::Dice;

const LOCALS: usize = 4;
const GLOBALS: usize = 2;

/// How an instruction set says each thing. `|` stands for a line break, and `#` for a number or a label.
pub struct Dialect {
    pub name: &'static str,
    header: &'static str,
    /// Each leaves a function's argument in local 0.
    function: &'static str,
    main: &'static str,
    ends: [&'static str; 2],
    declare: &'static str,
    int: &'static str,
    /// Reading, and then writing.
    local: [&'static str; 2],
    global: [&'static str; 2],
    /// Add, subtract and multiply.
    operators: [&'static str; 3],
    /// `<`, `<=`, `>`, `>=`, `!=` and `==`.
    tests: [&'static str; 6],
    call: &'static str,
    /// Jumping, and jumping on false, in which `@` is a new label. Without them, control is structured.
    jumps: Option<[&'static str; 2]>,
    /// Each replaces an int by another.
    detours: &'static [&'static str],
    /// Replaces an int by the result of a task that calls a function with it.
    task: Option<&'static str>,
}

pub const DIALECTS: [Dialect; 4] = [
    Dialect {
        name: "casm",
        header: "",
        function: ".function f# v0|store v0",
        main: ".function main|push_int 3|store v0",
        ends: ["ret", "pop|push_null|ret"],
        declare: "",
        int: "push_int #",
        local: ["load v#", "store v#"],
        global: ["import_var g#", "export_var g#"],
        operators: ["add", "sub", "mul"],
        tests: ["lt", "le", "gt", "ge", "ne", "eq"],
        call: "call f# 1",
        jumps: Some(["jmp #", "jmp_if_not #"]),
        detours: &["push_int 0|swap|make_range|len", "yield", "cast str|cap_call str.len 1", "cast float|cast int"],
        task: Some("push_str \"f#\"|spawn 1|await"),
    },
    Dialect {
        name: "he3",
        header: ".class Program|.field g0 Int64 static|.field g1 Int64 static",
        function: ".method f# [argument] static returns=Int64|.locals 4|PUSH argument|STORE_LOCAL 0",
        main: ".method main static|.locals 4|PUSH 3|STORE_LOCAL 0",
        ends: ["RETURN_VAL", "POP|RETURN"],
        declare: "",
        int: "PUSH_I64 #",
        local: ["LOAD_LOCAL #", "STORE_LOCAL #"],
        global: ["LOAD_STATIC g#", "STORE_STATIC g#"],
        operators: ["ADD", "SUB", "MUL"],
        tests: ["LT", "LE", "GT", "GE", "NE", "EQ"],
        call: "CALL f#",
        jumps: Some(["JMP #", "JMPF #"]),
        detours: &["PUSH 15|BIT_AND|NEW_ARRAY Int64|ARRAY_LENGTH", "YIELD", "DUP|CALL Sys.println", "PUSH 1|SHR"],
        task: Some("SPAWN f#|AWAIT"),
    },
    Dialect {
        name: "wir",
        header: ".variable v0 int|.variable v1 int|.variable v2 int|.variable v3 int|.variable g0 int|.variable g1 int",
        function: ".function f# [int] int|vrd v0|vrs v0",
        main: ".main|vrd g0|vrd g1|vrd v0|int 3|vrs v0",
        ends: ["ret", "pop|stp"],
        declare: "vrd v#",
        int: "int #",
        local: ["vrg v#", "vrs v#"],
        global: ["vrg g#", "vrs g#"],
        operators: ["add", "sub", "mul"],
        tests: ["lt", "le", "gt", "ge", "ne", "eq"],
        call: "fnc f#|cll",
        jumps: Some(["lin #", "brc.edge @ #|@:"]),
        detours: &["int 5|mod", "cst real|cst int", "int 7|arr 2 int|int 0|arx int", "vrg v0|cst str|fnc println|cll"],
        task: None,
    },
    Dialect {
        name: "keleusma",
        header: ".data g0 g1",
        function: ".fn f# parameters=1",
        main: ".loop main parameters=1|Stream",
        ends: ["Return", "Yield|Pop|Reset"],
        declare: "",
        int: "Const #",
        local: ["GetLocal #", "SetLocal #"],
        global: ["GetData g#", "SetData g#"],
        operators: ["Add", "Sub", "Mul"],
        tests: ["CmpLt", "CmpLe", "CmpGt", "CmpGe", "CmpNe", "CmpEq"],
        call: "Call f# 1",
        jumps: None,
        detours: &["Const 5|Mod", "Dup|Dup|NewArray 3|Len", "CallNative to_string 1|Len", "NewTuple 1|GetTupleField 0"],
        task: None,
    },
];

fn with(template: &str, part: impl ToString) -> String {
    template.replace('#', &part.to_string())
}

struct Generator<'a> {
    dialect: &'a Dialect,
    dice: Dice,
    /// How many functions can be called from here.
    functions: usize,
    labels: usize,
}

impl Dialect {
    pub fn program(&self, seed: u64) -> String {
        let mut generator = Generator { dialect: self, dice: Dice(seed), functions: 0, labels: 0 };
        let mut parts = vec![format!(".cairn {} 1", self.name), self.header.to_owned()];
        for function in 0..generator.dice.below(3) {
            parts.extend([with(self.function, function), generator.body(2), self.ends[0].to_owned()]);
            generator.functions += 1;
        }
        parts.push(self.main.to_owned());
        parts.extend((0..GLOBALS).map(|global| format!("{}|{}", with(self.int, 2), with(self.global[1], global))));
        parts.extend([generator.body(3), self.ends[1].to_owned()]);
        parts.join("|").replace('|', "\n") + "\n"
    }
}

impl Generator<'_> {
    fn body(&mut self, depth: usize) -> String {
        let Dialect { declare, int, local, .. } = self.dialect;
        let start = |nth| [with(declare, nth), with(int, nth), with(local[1], nth)].join("|");
        format!("{}|{}|{}", (1..LOCALS).map(start).collect::<Vec<_>>().join("|"), self.block(depth), self.number())
    }

    fn label(&mut self) -> String {
        self.labels += 1;
        format!("l{}", self.labels)
    }

    /// How to read one, and how to write it.
    fn variable(&mut self) -> [String; 2] {
        match self.dice.below(LOCALS + GLOBALS) {
            local @ 0..LOCALS => self.dialect.local.map(|template| with(template, local)),
            global => self.dialect.global.map(|template| with(template, global - LOCALS)),
        }
    }

    fn constant(&mut self) -> String {
        with(self.dialect.int, self.dice.one_of(&[0, 0, 1, 2, 3, 6, 12, 20, -4, -6, i64::MAX - 3]))
    }

    fn number(&mut self) -> String {
        let dialect = self.dialect;
        match self.dice.below(10) {
            0..=3 => self.constant(),
            4 => format!("{}|{}|{}", self.number(), self.constant(), self.dice.one_of(&dialect.operators)),
            5 => format!("{}|{}", self.number(), self.dice.one_of(dialect.detours)),
            6 | 7 if self.functions > 0 => {
                let call = self.dice.one_of(&[dialect.call, dialect.call, dialect.task.unwrap_or(dialect.call)]);
                format!("{}|{}", self.number(), with(call, self.dice.below(self.functions)))
            }
            _ => self.variable()[0].clone(),
        }
    }

    /// Leaves the loop that ends at a label, unless the test that is on the stack holds.
    fn leave_unless(&mut self, end: &str) -> String {
        let next = self.label();
        self.dialect.jumps.map_or("Not|BreakIf".to_owned(), |[_, unless]| with(unless, end).replace('@', &next))
    }

    fn counted_loop(&mut self, depth: usize) -> String {
        let (dialect, [read, write]) = (self.dialect, self.variable());
        let (test, operator) = self.dice.one_of(&[(0, 0), (0, 0), (1, 0), (2, 1), (3, 1), (4, 0), (4, 1), (0, 1)]);
        let step = with(dialect.int, self.dice.one_of(&[1, 1, 2, 3]));
        let advance = format!("{read}|{step}|{}|{write}", dialect.operators[operator]);
        let (first, top, end) = (self.number(), self.label(), self.label());
        let against = format!("{}|{}|{}", self.number(), dialect.tests[test], self.leave_unless(&end));
        let body = self.block(depth - 1);
        let pass = match self.dice.below(5) {
            0 => format!("{body}|{advance}|{read}|{against}"),
            1 => format!("{read}|{advance}|{against}|{body}"),
            2 => format!("{read}|{}|{}|{against}|{body}|{advance}", self.constant(), dialect.operators[operator]),
            _ => format!("{read}|{against}|{body}|{advance}"),
        };
        match dialect.jumps {
            Some([jump, _]) => format!("{first}|{write}|{top}:|{pass}|{}|{end}:", with(jump, &top)),
            None => format!("{first}|{write}|Loop|{pass}|EndLoop"),
        }
    }

    fn block(&mut self, depth: usize) -> String {
        (0..=self.dice.below(2)).map(|_| self.statement(depth)).collect::<Vec<_>>().join("|")
    }

    fn statement(&mut self, depth: usize) -> String {
        match self.dice.below(if depth == 0 { 1 } else { 5 }) {
            0 | 1 => format!("{}|{}", self.number(), self.variable()[1]),
            2 => {
                let test = format!("{}|{}|{}", self.number(), self.number(), self.dice.one_of(&self.dialect.tests));
                let (body, end) = (self.block(depth - 1), self.label());
                match self.dialect.jumps {
                    Some(_) => format!("{test}|{}|{body}|{end}:", self.leave_unless(&end)),
                    None => format!("{test}|If|{body}|EndIf"),
                }
            }
            _ => self.counted_loop(depth),
        }
    }
}
