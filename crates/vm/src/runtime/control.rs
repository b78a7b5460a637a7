//! The general path of the instructions that move between frames: calls, returns, throws and yields.
//!
//! Between two steps the newest frame points at what runs next, and the meter's position is that instruction's. After
//! a fault, or a stop inside an instruction, the frame still points at that instruction and the position is past it.

use super::*;
use crate::ir::{Instruction, Role};

/// The exit status that a value stands for.
pub(crate) fn exit_status(value: Value) -> i32 {
    let whole = value.as_int().or(value.as_float().map(|float| float as i64));
    (whole.unwrap_or(0) & 0xFF) as i32
}

impl Machine {
    /// Runs the newest frame's next instruction. Pass what comes of it to [`Machine::recover`] if it is a stop.
    #[inline]
    pub fn step(&mut self) -> Result<Option<Event>, Stop> {
        let frame = self.stack.top().expect("a run has a frame");
        self.begin(frame);
        let result = self.perform(frame);
        self.end(&result);
        // Passing the result on whole would copy it, and a wide copy of what was just written stalls.
        if let Ok(None) = result { Ok(None) } else { result }
    }

    fn perform(&mut self, frame: Activation) -> Result<Option<Event>, Stop> {
        use Instruction::*;
        let code = frame.code();
        let step = code.step(frame.position);
        match step.instruction {
            Call { arguments, .. } | Invoke { arguments, .. } | CallNative { arguments, .. } => {
                match self.prepare_call(frame)? {
                    Prepared::Done if Self::switches_tasks(frame) => {
                        self.advance();
                        return self.pass_in_call();
                    }
                    Prepared::Done => self.advance(),
                    Prepared::Enter(closure) => {
                        self.enter(closure.code(), self.stack.index_of(frame.base()) + arguments.first as usize)?;
                    }
                }
            }
            Return { value } => {
                let value = frame.read(value);
                self.stack.pop();
                return self.returned(value);
            }
            Throw { value } => self.throw(frame.read(value))?,
            Trap { message } => return Err(Stop::fault(code.instance.brief_text(frame.read(message)))),
            Halt { status } => return Err(Stop::Exit(exit_status(frame.read(status)))),
            Yield { value, .. } => return Ok(Some(Event::Yielded(frame.read(value)))),
            EndIteration {} => {
                self.measure_iteration();
                self.counters.iterations += 1;
                // The next iteration's allowance also covers the jump back to its start.
                self.iteration_start = None;
                self.meter.check()?;
                self.advance();
                return Ok(self.reports_iterations.then_some(Event::IterationEnded));
            }
            Spawn { output, callee, arguments } => {
                frame.set(output, self.spawn(frame.read(callee), frame.window(arguments))?);
                self.advance();
            }
            Fork { output, target } => {
                frame.set(output, self.fork(frame, target.index())?);
                self.meter.credit -= i64::from(step.cost.taken);
                self.advance();
            }
            Await { task, .. } => return self.await_task(frame.read(task)),
            Pass {} => {
                self.advance();
                return self.pass();
            }
            EndTask { value } => return self.end_task(Ok(frame.read(value))),
            instruction => match (self.evaluate(frame)?, instruction.target()) {
                (true, Some(target)) => {
                    self.meter.credit -= i64::from(step.cost.taken);
                    self.go_to(code, target.index());
                    if target.index() <= frame.position {
                        self.meter.check()?;
                    }
                }
                _ => self.advance(),
            },
        }
        Ok(None)
    }

    /// Whether the frame is at a call after which other tasks get their turn.
    pub fn switches_tasks(frame: Activation) -> bool {
        let code = frame.code();
        matches!(code.step(frame.position).instruction, Instruction::CallNative { import, .. }
            if code.instance.module().imports[import.index()].role == Role::SwitchingCall)
    }

    /// Goes on from the newest frame's instruction, which has completed.
    #[inline]
    pub fn advance(&mut self) {
        if let Some(frame) = self.stack.top() {
            self.meter.position = frame.code().site(frame.position + 1).reached.into();
            self.stack.go_to(frame.position + 1);
        }
    }

    /// Completes the newest frame's instruction, which was waiting for its result: a yield, an await or a call.
    #[inline]
    pub fn resume_with(&mut self, value: Value) {
        if let Some(frame) = self.stack.top() {
            let code = frame.code();
            code.step(frame.position).instruction.output().inspect(|&output| frame.set(output, value));
            self.meter.move_to(code.site(frame.position).begun);
            self.advance();
        }
    }

    /// Jumps, using no fuel. What the instruction was charged for its size is now for good.
    fn go_to(&mut self, code: &Code, position: usize) {
        self.meter.surcharge = 0;
        self.meter.move_to(code.site(position).reached);
        self.stack.go_to(position);
    }

    /// Gives a function a frame, whose arguments are already in the slots from `base` on.
    pub fn enter(&mut self, code: &Code, base: usize) -> Result<(), Stop> {
        if self.stack.depth() >= self.limits.depth {
            return Err(Fault::CallDepth.into());
        }
        self.grow_stack(base + code.slots as usize, self.stack.depth() + 1)?;
        self.before_call(code);
        self.stack.push(code, base, 0);
        self.meter.move_to(0);
        self.meter.check()
    }

    #[inline]
    pub fn before_call(&self, code: &Code) {
        if !code.has_run()
            && let Some(compiler) = &self.compiler
        {
            compiler.first_call(code);
        }
    }

    /// Hands a result to the caller of a function whose frame is gone.
    #[inline]
    pub fn returned(&mut self, value: Value) -> Result<Option<Event>, Stop> {
        if self.stack.is_empty() {
            return self.end_task(Ok(value));
        }
        self.resume_with(value);
        Ok(None)
    }

    fn throw(&mut self, value: Value) -> Result<(), Stop> {
        let handler = |frame: Activation| frame.code().function().handler_of(frame.code().step(frame.position));
        let mut frames = self.stack.activations().rev().enumerate();
        let found = frames.find_map(|(unwound, frame)| Some((unwound, frame, handler(frame)?)));
        drop(frames);
        let (unwound, frame, handler) = found.ok_or(Fault::Uncaught(value))?;
        (0..unwound).for_each(|_| self.stack.pop());
        frame.set(handler.register, value);
        self.go_to(frame.code(), handler.target.index());
        self.meter.check()
    }

    /// Deals with a stop that the run may survive: a deferred call, or a fault that only ends its task.
    /// Any other comes back, and a fault comes back as [`Stop::Failed`].
    pub fn recover(&mut self, mut stop: Stop) -> Result<Option<Event>, Stop> {
        loop {
            let instance = self.instance();
            let stays_in_task = instance.rules().faults_stay_in_task && !self.scheduler.is_in_first_task();
            let result = match stop {
                Stop::Deferred => self.wait_for_answer(),
                Stop::Fault(fault) if matches!(*fault, Fault::Deadlock) => {
                    return Err(Stop::Failed(self.put_into_words(&instance, &fault)));
                }
                Stop::Fault(fault) => {
                    let mut failure = self.put_into_words(&instance, &fault);
                    // It will be reported only if the first task awaits it, and then with this task's frames.
                    if stays_in_task {
                        let prefix = format!("failed {}: ", instance.language().task_word());
                        std::rc::Rc::make_mut(&mut failure).message.insert_str(0, &prefix);
                    }
                    Err(Stop::Failed(failure))
                }
                Stop::Failed(failure) if stays_in_task => self.end_task(Err(failure)),
                stop => return Err(stop),
            };
            match result {
                Err(next) => stop = next,
                event => return event,
            }
        }
    }
}
