//! Statements: branches, loops, and the ways out of them.

use super::emit::{Fragment, Role};
use super::parser::Nest;
use super::{Compiler, Mode};
use crate::isa::Dialect;
use crate::isa::lox::instruction::Op;
use crate::isa::lox::program::StringId;
use crate::isa::lox::scanner::Kind;

pub(super) struct Loop {
    /// The first instruction of its condition.
    start: usize,
    /// The locals that outlive one run of its body.
    locals: usize,
    breaks: Vec<usize>,
    continues: Vec<usize>,
    /// The increment of a `for`, which goes after the body so that an iteration makes one jump.
    increment: Option<Fragment>,
}

impl Compiler<'_> {
    pub(super) fn statement(&mut self) {
        let compile: fn(&mut Self) = match self.current.kind {
            Kind::LeftBrace => Self::block_statement,
            Kind::Print => Self::print_statement,
            Kind::If => Self::if_statement,
            Kind::Switch => Self::switch_statement,
            Kind::While => Self::while_statement,
            Kind::For => Self::for_statement,
            Kind::Break | Kind::Continue => Self::loop_exit,
            Kind::Return => Self::return_statement,
            Kind::Semicolon if self.dialect == Dialect::Variant => |_| {},
            _ => return self.expression_statement(),
        };
        self.advance();
        compile(self);
    }

    /// The statement that a branch or a loop controls. With its braces, it counts as one level.
    fn body(&mut self) {
        if self.accept(Kind::LeftBrace) {
            self.block_statement();
        } else if self.enter(Nest::Construct) {
            self.statement();
            self.leave(Nest::Construct);
        }
    }

    fn block_statement(&mut self) {
        self.begin_scope();
        self.block();
        self.end_scope();
    }

    fn expression_statement(&mut self) {
        let draft = &self.draft;
        let opens_entry =
            self.mode == Mode::Prompt && draft.role == Role::Script && draft.scope_depth == 0 && draft.here() == 0;
        self.expression();
        if !(opens_entry && self.at(Kind::End)) {
            self.expect(Kind::Semicolon, "Expect ';' after expression.");
        }
        if opens_entry && self.at(Kind::End) { self.show_value() } else { self.emit(Op::PopTop) }
    }

    /// Prints a lone expression at a prompt, but not an assignment, nor the nil of a call made for its effect.
    fn show_value(&mut self) {
        match self.draft.last_op() {
            Some(Op::StoreGlobal | Op::StoreProperty | Op::StoreIndex) => self.emit(Op::PopTop),
            Some(Op::Call | Op::Invoke) => {
                for op in [Op::DupTop, Op::Nil, Op::Equal] {
                    self.emit(op);
                }
                let has_value = self.emit_jump(Op::PopJumpIfFalse);
                self.emit(Op::Return);
                self.land(has_value);
                self.emit(Op::Print);
            }
            _ => self.emit(Op::Print),
        }
    }

    fn print_statement(&mut self) {
        self.expression();
        self.expect(Kind::Semicolon, "Expect ';' after value.");
        self.emit(Op::Print);
    }

    fn return_statement(&mut self) {
        if self.draft.role == Role::Script {
            self.error("Can't return from top-level code.");
        }
        if self.accept(Kind::Semicolon) {
            return self.emit_default_return();
        }
        if self.draft.role == Role::Initializer {
            self.error("Can't return a value from an initializer.");
        }
        self.expression();
        self.expect(Kind::Semicolon, "Expect ';' after return value.");
        self.emit(Op::Return);
    }

    /// Compiles `(condition)`, and gives the jump that is taken if it fails.
    fn condition(&mut self, unopened: &str) -> usize {
        self.expect(Kind::LeftParen, unopened);
        self.expression();
        self.expect(Kind::RightParen, "Expect ')' after condition.");
        self.emit_jump(Op::PopJumpIfFalse)
    }

    /// A whole ladder of `else if`.
    fn if_statement(&mut self) {
        let mut exits = Vec::new();
        loop {
            let otherwise = self.condition("Expect '(' after 'if'.");
            self.body();
            if !self.at(Kind::Else) {
                self.land(otherwise);
                break;
            }
            exits.push(self.emit_jump(Op::JumpForward));
            self.land(otherwise);
            self.advance();
            if !self.accept(Kind::If) {
                self.body();
                break;
            }
        }
        self.land_chain(&exits);
    }

    /// The value stays on the stack, as a local without a name, while the cases are compared with it.
    fn switch_statement(&mut self) {
        self.begin_scope();
        self.expression();
        self.adopt_top(StringId::EMPTY);
        self.expect(Kind::LeftBrace, "Expect '{' before switch cases.");
        let mut exits = Vec::new();
        while self.accept(Kind::Case) {
            self.emit(Op::DupTop);
            self.expression();
            self.emit(Op::Equal);
            let otherwise = self.emit_jump(Op::PopJumpIfFalse);
            self.switch_arm("Expect ':' after case value.");
            exits.push(self.emit_jump(Op::JumpForward));
            self.land(otherwise);
        }
        if self.accept(Kind::Default) {
            self.switch_arm("Expect ':' after 'default'.");
            if self.at(Kind::Case) || self.at(Kind::Default) {
                self.error_at_current("Can't have a case after 'default'.");
            }
        }
        self.expect(Kind::RightBrace, "Expect '}' after switch cases.");
        self.land_chain(&exits);
        self.end_scope();
    }

    fn switch_arm(&mut self, no_colon: &str) {
        let at_end =
            |this: &Self| matches!(this.current.kind, Kind::Case | Kind::Default | Kind::RightBrace | Kind::End);
        self.expect(Kind::Colon, no_colon);
        if at_end(self) {
            self.error_at_current("Expect statement after ':'.");
        }
        if !self.enter(Nest::Construct) {
            return;
        }
        self.begin_scope();
        while !at_end(self) {
            self.declaration();
        }
        self.end_scope();
        self.leave(Nest::Construct);
    }

    fn while_statement(&mut self) {
        let start = self.draft.here();
        let exit = self.condition("Expect '(' after 'while'.");
        self.begin_loop(start, Some(exit), None);
        self.body();
        self.end_loop();
    }

    fn for_statement(&mut self) {
        self.begin_scope();
        self.for_clauses();
        self.body();
        self.end_loop();
        self.end_scope();
    }

    fn for_clauses(&mut self) {
        self.expect(Kind::LeftParen, "Expect '(' after 'for'.");
        if self.accept(Kind::Var) || self.accept(Kind::Const) {
            self.variable_declaration();
        } else if !self.accept(Kind::Semicolon) {
            self.expression_statement();
        }
        let start = self.draft.here();
        let exit = (!self.accept(Kind::Semicolon)).then(|| {
            self.expression();
            self.expect(Kind::Semicolon, "Expect ';' after loop condition.");
            self.emit_jump(Op::PopJumpIfFalse)
        });
        let increment = (!self.accept(Kind::RightParen)).then(|| {
            let start = self.draft.here();
            self.expression();
            self.emit(Op::PopTop);
            self.expect(Kind::RightParen, "Expect ')' after for clauses.");
            self.draft.cut(start)
        });
        self.begin_loop(start, exit, increment);
    }

    fn begin_loop(&mut self, start: usize, exit: Option<usize>, increment: Option<Fragment>) {
        let breaks = Vec::from_iter(exit);
        self.draft.loops.push(Loop { start, locals: self.locals.len(), breaks, continues: Vec::new(), increment });
    }

    fn end_loop(&mut self) {
        let Some(finished) = self.draft.loops.pop() else { return };
        let next_iteration = self.draft.here() as u32;
        if let Some(increment) = finished.increment {
            self.draft.paste(increment);
        }
        // If this jump reaches, so does every jump within the loop.
        self.emit_jump_back(finished.start);
        // It belongs to the loop's head, or a debugger would come to the body's last line twice.
        if let Some([head, .., jump]) = self.draft.function.code.get_mut(finished.start..) {
            jump.line = head.line;
        }
        let end = self.draft.here() as u32;
        for (jumps, target) in [(finished.continues, next_iteration), (finished.breaks, end)] {
            for jump in jumps {
                self.draft.function.code[jump].operand = target;
            }
        }
    }

    /// `break` or `continue`.
    fn loop_exit(&mut self) {
        let breaks = self.previous.kind == Kind::Break;
        let keyword = if breaks { "break" } else { "continue" };
        let Some(mut innermost) = self.draft.loops.pop() else {
            return self.error(&format!("Can't use '{keyword}' outside of a loop."));
        };
        self.expect(Kind::Semicolon, &format!("Expect ';' after '{keyword}'."));
        // A loop that is too large will be refused; its many exits times its many locals must not fill memory first.
        if self.draft.within_reach(innermost.start, self.draft.here()) {
            self.emit_drops(innermost.locals);
        }
        let jump = self.emit_jump(Op::JumpForward);
        if breaks { &mut innermost.breaks } else { &mut innermost.continues }.push(jump);
        self.draft.loops.push(innermost);
    }
}
