//! Makes Lox programs of loops, calls and growing values. Many have a bound, and some only look as if they had.

use super::dice::Dice;

pub struct Generator {
    dice: Dice,
    /// The numeric variables that are in scope.
    variables: Vec<String>,
    /// How many functions can be called from here.
    functions: usize,
    names: usize,
}

const PRELUDE: &str = "var total = 1; var text = \"\"; var items = list(); var fresh = list(); var table = map();
class Base { init(n) { this.n = n; } work() { for (var i = 0; i < this.n; i = i + 1) total = total + 1; } }
class Derived < Base { work() { this.extra = text; super.work(); } }
var object = Base(2);
";

impl Generator {
    pub fn program(seed: u64) -> String {
        let mut generator = Self { dice: Dice(seed), variables: vec!["n".into()], functions: 0, names: 0 };
        let mut source = PRELUDE.to_owned();
        for function in 0..generator.dice.below(4) {
            let (body, result) = (generator.block(2), generator.number());
            source += &format!("fun f{function}(n) {{ var fresh = list(); {body} return {result}; }}\n");
            generator.functions += 1;
        }
        format!("{source}var n = {};\n{}\nprint text;\n", generator.dice.below(7), generator.block(3))
    }

    fn variable(&mut self) -> String {
        let position = self.dice.below(self.variables.len());
        self.variables[position].clone()
    }

    fn number(&mut self) -> String {
        match self.dice.below(12) {
            0..=3 => self.dice.below(9).to_string(),
            4..=6 => self.variable(),
            7 => self
                .dice
                .one_of(&["len(items)", "len(fresh)", "len(text)", "len(table)", "total", "object.n", "2.5", "-3"])
                .into(),
            8 if self.functions > 0 => format!("f{}({})", self.dice.below(self.functions), self.number()),
            _ => {
                format!("({} {} {})", self.variable(), self.dice.one_of(&["+", "-", "*", "/"]), 1 + self.dice.below(3))
            }
        }
    }

    fn condition(&mut self) -> String {
        format!("{} {} {}", self.variable(), self.dice.one_of(&["<", "<=", ">", ">=", "==", "!="]), self.number())
    }

    fn block(&mut self, depth: usize) -> String {
        (0..=self.dice.below(3)).map(|_| self.statement(depth)).collect::<Vec<_>>().join("\n")
    }

    fn counted_loop(&mut self, depth: usize) -> String {
        self.names += 1;
        let (counter, start, limit) = (format!("i{}", self.names), self.number(), self.number());
        let directions = [("<", "+"), ("<", "+"), ("<=", "+"), (">", "-"), (">=", "-"), ("!=", "+"), ("<", "-")];
        let ((test, sign), step) =
            (directions[self.dice.below(directions.len())], self.dice.one_of(&["1", "1", "2", "3", "0.3"]));
        self.variables.push(counter.clone());
        let body = self.block(depth - 1);
        self.variables.pop();
        let (test, advance) = (format!("{counter} {test} {limit}"), format!("{counter} = {counter} {sign} {step}"));
        match self.dice.below(3) {
            0 => format!("var {counter} = {start}; while ({test}) {{ {body} {advance}; }}"),
            1 => format!(
                "for (var {counter} = {start}; {test}; {advance}) {{ var fresh = list(); {body} items = fresh; }}"
            ),
            _ => format!("for (var {counter} = {start}; {test}; {advance}) {{ {body} }}"),
        }
    }

    fn statement(&mut self, depth: usize) -> String {
        match self.dice.below(if depth == 0 { 11 } else { 20 }) {
            0 => format!("total = total + {};", self.number()),
            1 => format!("text = text + \"{}\";", "x".repeat(self.dice.below(90))),
            2 => {
                self.dice.one_of(&["text = text + text;", "text = \"ab\" + text;", "print text == text + \"\";"]).into()
            }
            3 => format!("append({}, {});", self.dice.one_of(&["items", "fresh"]), self.number()),
            4 => format!("table[{}] = text;", self.number()),
            5 => self
                .dice
                .one_of(&[
                    "print items;",
                    "items = fresh;",
                    "fresh = list();",
                    "fresh = items;",
                    "print fresh;",
                    "print table;",
                    "text = to_string(items);",
                    "print keys(table);",
                ])
                .into(),
            6 => format!("object = {}({});", self.dice.one_of(&["Base", "Derived"]), self.number()),
            7 => self.dice.one_of(&["object.work();", "{ var bound = object.work; bound(); }"]).into(),
            8 => format!("print {};", self.number()),
            9 => format!(
                "{{ var kept = {}; fun get() {{ kept = kept + 1; return kept; }} total = get(); }}",
                self.number()
            ),
            10 => format!("if ({}) {} = {};", self.condition(), self.variable(), self.number()),
            11..=13 => {
                format!("if ({}) {{ {} }} else {{ {} }}", self.condition(), self.block(depth - 1), self.block(0))
            }
            _ => self.counted_loop(depth),
        }
    }
}
